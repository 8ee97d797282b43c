"""A user's program, for `mypy --strict`. Each `type: ignore` marks a mistake that mypy must find,
since in strict mode one that is not needed is itself an error."""

from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

from dftree.errors import BatchError
from dftree.types import Fixed
from dftree_client import AsyncClient, AsyncRemoteForest, Client, RemoteForest, RemoteGraph
from dftree_engine import Forest, Graph, Objects


def blocking() -> None:
    with Client("127.0.0.1:50051") as client:
        org = client.create_forest("org", keys=str, columns={"salary": int, "title": str})
        assert_type(org, RemoteForest[str])
        org.load(["ceo", "cto"], [None, "ceo"], values={"salary": [300, 200]})
        org.add("dev", "cto", values={"salary": 100, "title": "engineer"})
        assert_type(org.root("dev"), str)
        assert_type(org.with_timeout(1).lca("dev", "cto"), str | None)
        assert_type(org.depth("dev"), int)
        assert_type(org.distance("dev", "ceo"), float | None)
        assert_type(org.subtree_sum("cto", "salary"), int | float | Any)
        assert_type(org.children("ceo"), list[str])
        assert_type(org.many.parent(["dev"]), list[str | None])
        assert_type(org.many.depth(org.descendants("ceo")), NDArray[np.int64])
        org.many.move(org.leaves("ceo"), "ceo")
        org.many.move(org.leaves("ceo"), org.children("ceo"), weight=[1, 2.5])
        org.many.set_value(["dev", "cto"], "salary", [1, 2])
        export = org.export()
        assert_type(export.keys, list[str])
        org.load(export.keys, export.parents, values=export.values, weights=export.weights)
        try:
            assert_type(org.batch(atomic=True).cut("dev").depth("dev").run(), list[Any])
        except BatchError as error:
            assert_type(error.failures, dict[int, Exception])

        shop = client.create_forest("shop", columns={"price": Fixed(2) | None, "on": date | None})
        shop.add(1, values={"price": Decimal("0.10"), "on": date.today()})
        shop.add_to_subtree(1, "price", Decimal(1))
        shop.set_value(1, "price", None)

        numbered = client.create_forest("numbered")
        assert_type(numbered.many.root(np.arange(3)), NDArray[np.int64])
        assert_type(client.forest("numbered", keys=int).parent(1), int | None)
        assert_type(client.status().workers[0].vertices, int)
        network = client.create_graph("network", keys=str)
        assert_type(network, RemoteGraph[str])
        assert_type(network.bridges(), list[tuple[str, str]])
        assert_type(network.many.connected(["a"], "b"), NDArray[np.bool_])

        org.depth(1)  # type: ignore[arg-type]
        numbered.move(1, "ceo")  # type: ignore[arg-type]
        org.many.depth([1, 2])  # type: ignore[list-item]
        org.batch().cut(1)  # type: ignore[arg-type]
        org.batch().children("ceo")  # type: ignore[attr-defined]
        org.parent("dev").upper()  # type: ignore[union-attr]
        org.set_value("dev", "title", b"bytes")  # type: ignore[arg-type]
        network.add_edge("a", 2)  # type: ignore[arg-type]
        client.create_forest("floats", keys=float)  # type: ignore[type-var]


async def with_asyncio() -> None:
    async with AsyncClient() as client:
        org = await client.forest("org", keys=str)
        assert_type(org, AsyncRemoteForest[str])
        assert_type(await org.parent("dev"), str | None)
        assert_type(await org.many.root(["dev"]), list[str])
        assert_type((await org.export()).parents, list[str | None])
        assert_type(await org.batch().cut("dev").run(), list[Any])
        assert_type(await (await client.create_graph("network")).blocks(), list[list[int]])

        await org.cut(1)  # type: ignore[arg-type]
        org.cut("dev")  # type: ignore[unused-coroutine]


def embedded() -> None:
    words = Objects({"join": lambda a, b: a + b}, default="")
    forest = Forest(keys=str, columns={"size": int, "words": words})
    assert_type(forest.ancestors("a"), list[str])
    assert_type(Forest().root(1), int)
    assert_type(Forest().export().keys, NDArray[np.int64])
    assert_type(Graph(keys=str).articulation_points(), list[str])

    forest.cut(1)  # type: ignore[arg-type]
    Graph().add_edge("a", "b")  # type: ignore[arg-type]
