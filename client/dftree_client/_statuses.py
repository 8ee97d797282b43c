"""What the status of a failed RPC says: which error it is, and whether the request can have run.

Every error of the server's has a reason in a trailer. A status without one comes from gRPC or a
proxy, perhaps after the server applied the request. So whatever its code it is `Unavailable`, but
for the few that turn a request away before the server sees it.
"""

from collections.abc import Iterable

import grpc

from dftree._wire.codec import ERRORS, OLDEST_TRAILER, REASON_TRAILER
from dftree._wire.rpcs import FOUND_TRAILER
from dftree.errors import (
    Compacted,
    Conflict,
    DeadlineExceeded,
    DftreeError,
    LimitExceeded,
    PermissionDenied,
    Unauthenticated,
    Unavailable,
)

_REFUSALS = {
    "UNAUTHENTICATED": Unauthenticated,
    "PERMISSION_DENIED": PermissionDenied,
    "UNIMPLEMENTED": DftreeError,
}


def servers_error(failure: grpc.RpcError) -> DftreeError | None:
    """None if the status is not from a dftree server."""
    # The blocking and the asyncio API each have a type of pair of their own.
    trailers: Iterable[Iterable[str]] = failure.trailing_metadata() or ()  # type: ignore[assignment]
    found = {key: value for key, value in trailers}  # noqa: C416 (they are not tuples)
    if not (reason := found.get(REASON_TRAILER)):
        return None
    error = ERRORS.get(reason, DftreeError)(failure.details() or "")
    if isinstance(error, Compacted):
        error.oldest = int(found.get(OLDEST_TRAILER, 0))
    if isinstance(error, Conflict) and FOUND_TRAILER in found:
        revision, incarnation = map(int, found[FOUND_TRAILER].split())
        error._found = revision, incarnation
    return error


def foreign_error(failure: grpc.RpcError, address: str) -> DftreeError:
    status, text = failure.code().name, failure.details() or ""
    if status == "DEADLINE_EXCEEDED":
        return DeadlineExceeded(f"the server at {address} did not reply in time")
    if status in ("UNAVAILABLE", "CANCELLED"):
        return Unavailable(f"cannot reach the server at {address}: {text}")
    if status == "RESOURCE_EXHAUSTED" and _is_too_large(text):
        return LimitExceeded(f"the request is larger than the server's max_message_bytes: {text}")
    if status in _REFUSALS and "RST_STREAM" not in text:
        return _REFUSALS[status](f"{status} from {address}: {text}")
    if text.startswith(("Exception iterating requests", "Exception serializing request")):
        return DftreeError(f"the request could not be made: {text}")
    return Unavailable(f"the reply from {address} was lost: {status}: {text}")


def _is_too_large(text: str) -> bool:
    """As the server's gRPC words it. A proxy that finds a reply too large is a client."""
    return "Received message larger than max" in text and "CLIENT" not in text


def never_sent(failure: grpc.RpcError) -> bool:
    return (failure.details() or "").startswith("failed to connect to all addresses")
