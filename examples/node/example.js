// A dftree client from the .proto files alone. Usage: node example.js [HOST:PORT]

import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const definition = protoLoader.loadSync(["dftree/v1/forest.proto", "dftree/v1/admin.proto"], {
  includeDirs: [fileURLToPath(new URL("../../protos", import.meta.url))],
  longs: String, // a JavaScript number would round keys above 2^53
  enums: String,
  defaults: true,
});
const { ForestService, AdminService } = grpc.loadPackageDefinition(definition).dftree.v1;
const address = process.argv[2] ?? "127.0.0.1:50051";
const forests = new ForestService(address, grpc.credentials.createInsecure());
const admin = new AdminService(address, grpc.credentials.createInsecure());

const forest = `node-${randomUUID()}`;
const call = (rpc, request) => promisify(forests[rpc]).call(forests, { forest, ...request });
const status = () => promisify(admin.Status).call(admin, {});
const key = (intKey) => ({ intKey });
const [top, branch, leaf] = ["9223372036854775807", "9007199254740993", "-1"];

await call("CreateForest", { keys: "TYPE_INT", columns: [{ name: "cost", type: "TYPE_INT" }] });
try {
  // On an empty server these two trees go to different workers, and the link carries one across.
  await call("Add", { vertex: key(top), values: { cost: { intValue: 100 } } });
  await call("Add", { vertex: key(branch), values: { cost: { intValue: 20 } } });
  const before = await status();
  await call("Link", { vertex: key(branch), parent: key(top), requestId: randomUUID() });
  console.log("trees that changed worker:", (await status()).migrations - before.migrations);

  const root = await call("Root", { vertex: key(branch) });
  console.log("root:", root.result.intKey);

  // A batch is columns. A list of one item stands for every row.
  const { results } = await call("Batch", {
    operations: {
      size: 4,
      operations: ["OPERATION_ADD", "OPERATION_SUBTREE_SUM", "OPERATION_PARENT", "OPERATION_DEPTH"],
      vertex: { ints: [leaf, top, leaf, "404"] },
      other: { ints: [branch] },
      column: { texts: ["cost"] },
      values: { cost: { ints: [3] } },
    },
  });
  console.log("batch:", JSON.stringify(unpack(results.cells, 4)));
  for (const { position, reason } of results.failures) console.log(`row ${position}:`, reason);

  await call("Move", { vertex: key(top), parent: key(leaf) }).catch((error) => {
    console.log("move:", grpc.status[error.code], error.metadata.get("dftree-reason")[0]);
  });

  // Decimals are texts, so they stay exact. A nullable column starts with no values.
  const column = "price";
  await call("AddColumn", { column: { name: column, nullableType: "TYPE_DECIMAL", scale: 2 } });
  await call("SetValue", { vertex: key(top), column, value: { decimalValue: "0.1" } });
  await call("SetValue", { vertex: key(branch), column, value: { decimalValue: "0.2" } });
  const sum = await call("SubtreeSum", { vertex: key(top), column });
  const least = await call("SubtreeMin", { vertex: key(leaf), column });
  console.log(`prices: ${sum.result.decimalValue}, least under the leaf: ${least.result}`);
  const prices = await call("Batch", {
    operations: {
      size: 2,
      operations: ["OPERATION_VALUE"],
      vertex: { ints: [top, leaf] },
      column: { texts: [column] },
    },
  });
  console.log("as cells:", JSON.stringify(unpack(prices.results.cells, 2)));

  const pages = forests.Select({
    forest,
    where: [{ column, comparison: "COMPARISON_GREATER", value: { decimalValue: "0" } }],
    fields: [{ column }, { query: "depth" }],
    orderBy: { column },
    descending: true,
  });
  for await (const { keys, values } of pages) {
    const [amounts, depths] = values.map((cells) => unpack(cells, keys.ints.length));
    console.log("dearest:", JSON.stringify(amounts), "at depths", JSON.stringify(depths));
  }
} finally {
  await call("DropForest");
  forests.close();
  admin.close();
}

/** The rows of a Cells message, with null for nothing. Decimals and times are texts. */
function unpack({ kinds, ints, floats, texts }, size) {
  const lists = { KIND_INT: ints, KIND_FLOAT: floats, KIND_TEXT: texts };
  const item = (list, row) => list[list.length === 1 ? 0 : row];
  const implied = Object.keys(lists).find((kind) => lists[kind].length);
  return Array.from({ length: size }, (_, row) => {
    const kind = item(kinds, row) ?? implied;
    if (kind === "KIND_BOOL") return item(ints, row) === "1";
    return kind && kind !== "KIND_NONE" ? item(lists[kind] ?? texts, row) : null;
  });
}
