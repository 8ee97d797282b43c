"""Mistakes between our own layers. As in typed_program.py, each `type: ignore` marks one that
strict mypy must find."""

from typing_extensions import assert_type

from dftree._packed.batch import Batch
from dftree.v1.admin_pb2 import VerifyRequest
from dftree_server._routing.placement import Placement
from dftree_server._workers.shards import Ran, Shards


async def router_to_worker(placement: Placement, batch: Batch) -> None:
    ran = await placement.ask(0, Shards.run, batch)
    assert_type(ran, Ran)
    placement.ask(0, Shards.runn, batch)  # type: ignore[attr-defined]
    placement.ask(0, Shards.run, "batch")  # type: ignore[arg-type]
    placement.ask(0, Shards.run)  # type: ignore[call-arg]
    placement.tell(0, Shards.run, batch, stop_at_error=True)  # type: ignore[call-arg]
    print(ran.outcomes)  # type: ignore[attr-defined]


def fields_of_a_request(request: VerifyRequest) -> None:
    print(request.names)
    print(request.name)  # type: ignore[attr-defined]
    VerifyRequest(names=3)  # type: ignore[arg-type]
