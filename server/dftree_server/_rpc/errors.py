"""The one place where an error becomes a gRPC status."""

import logging
from typing import TypeAlias

import grpc
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2

from dftree._wire.codec import OLDEST_TRAILER, REASON_TRAILER
from dftree._wire.rpcs import FOUND_TRAILER
from dftree.errors import Compacted, Conflict, DftreeError, LimitExceeded, Unavailable
from dftree_server._datasets.sequencer import OUT_OF_MEMORY, Interrupted
from dftree_server._storage.store import StoreError
from dftree_server._workers.worker import WorkerLost

Context: TypeAlias = "grpc.aio.ServicerContext[bytes, Message | bytes]"

_log = logging.getLogger(__name__)
# A status travels as metadata, which starts to fail at 8 KiB. The text is sent twice, and
# percent-encoding may triple it.
_LONGEST_MESSAGE_BYTES = 1000


def as_dftree_error(error: Exception) -> DftreeError:
    if isinstance(error, DftreeError):
        return error
    if isinstance(error, MemoryError):
        return LimitExceeded(OUT_OF_MEMORY)
    if isinstance(error, WorkerLost):
        return Unavailable("a worker is being replaced")
    if isinstance(error, StoreError):
        return Unavailable(f"the store cannot be read: {error}")
    _log.error("a request failed", exc_info=error)
    return DftreeError("the server failed: see its log")


def blamed(error: Exception, starved: bool, work_timeout: float) -> Exception:
    """A request that cost a worker its life would do so again, so it must not invite a retry."""
    if isinstance(error, Interrupted | WorkerLost):
        if starved:
            return LimitExceeded(OUT_OF_MEMORY)
        if isinstance(error, Interrupted) and error.seconds >= work_timeout:
            return LimitExceeded(f"the request ran past work_timeout, which is {work_timeout:g}")
    return error


async def abort(context: Context, error: DftreeError, *more: tuple[str, str]) -> None:
    code = grpc.StatusCode[error.status]
    text = str(error).encode(errors="replace")[:_LONGEST_MESSAGE_BYTES].decode(errors="ignore")
    status = status_pb2.Status(code=code.value[0], message=text)
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=error.reason, domain="dftree"))
    trailers: tuple[tuple[str, str | bytes], ...] = (
        ("grpc-status-details-bin", status.SerializeToString()),
        (REASON_TRAILER, error.reason),
        *more,
    )
    if isinstance(error, Compacted):
        trailers += ((OLDEST_TRAILER, str(error.oldest)),)
    if isinstance(error, Conflict) and error._found:
        trailers += ((FOUND_TRAILER, "{} {}".format(*error._found)),)
    # gRPC keeps this frame for a while, and the error's own would keep a refused request's rows.
    error.__traceback__ = error.__context__ = error.__cause__ = None
    await context.abort(code, text, trailers)
