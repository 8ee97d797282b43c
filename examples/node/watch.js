// Prints the changes of a forest after a revision, through restarts of the server.
//
//     node watch.js HOST:PORT FOREST REVISION

import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const [address, forest, since] = process.argv.slice(2);
const definition = protoLoader.loadSync("dftree/v1/watch.proto", {
  includeDirs: [fileURLToPath(new URL("../../protos", import.meta.url))],
  longs: String,
  oneofs: true,
});
const { WatchService } = grpc.loadPackageDefinition(definition).dftree.v1;

async function* changes(request) {
  for (;;) {
    // Each attempt has a connection of its own, since the last may be dead or lead to a standby.
    const service = new WatchService(address, grpc.credentials.createInsecure(), {
      "grpc.use_local_subchannel_pool": 1,
      "grpc.keepalive_time_ms": 2000, // pings find a connection that has fallen silent
      "grpc.keepalive_timeout_ms": 3000,
    });
    let calls = [];
    try {
      for await (const response of service.watch(request)) {
        request.ifIncarnation = response.incarnation;
        request.ifTerm ??= response.term ?? 0;
        for (const change of response.changes ?? []) {
          calls = calls.concat(change.calls ?? []);
          if (change.more) continue;
          yield { revision: change.revision, calls };
          request.since = change.revision;
          request.ifTerm = change.term ?? 0;
          calls = [];
        }
      }
    } catch (error) {
      if (error.code !== grpc.status.UNAVAILABLE) throw error;
    } finally {
      service.close();
    }
    await sleep(200);
  }
}

for await (const { revision, calls } of changes({ forest, since })) {
  for (const call of calls) console.log(revision, call.call, JSON.stringify(call[call.call]));
}
