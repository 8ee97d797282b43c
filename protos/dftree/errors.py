"""The errors that dftree raises, alike in the embedded engine and through a server."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

__all__ = [
    "AlreadyExists",
    "BatchError",
    "Compacted",
    "Conflict",
    "CycleError",
    "DataLoss",
    "DeadlineExceeded",
    "DftreeError",
    "InvalidArgument",
    "LimitExceeded",
    "NotFound",
    "OutOfRange",
    "PermissionDenied",
    "Unauthenticated",
    "Unavailable",
]


class DftreeError(Exception):
    """The base of every dftree error.

    `status` names the gRPC status code that the error travels as, and `reason` is the reason in
    its `google.rpc.ErrorInfo`.

    A `many` call that writes may be sent as several batches. If the error ended one, `ran` is how
    many of the first rows had run, and `failures` has those of them that failed. The next
    `in_doubt` rows may or may not have run, and the rest have not.
    """

    status: ClassVar[str] = "INTERNAL"
    reason: ClassVar[str] = "INTERNAL"
    ran: int = 0
    in_doubt: int = 0
    failures: Mapping[int, Exception] = MappingProxyType({})


class NotFound(DftreeError):
    """There is no such vertex, column, forest or graph."""

    status = reason = "NOT_FOUND"


class AlreadyExists(DftreeError):
    """The key or name is taken."""

    status = reason = "ALREADY_EXISTS"


class CycleError(DftreeError):
    """The update would make a vertex its own ancestor."""

    status, reason = "FAILED_PRECONDITION", "CYCLE"


class InvalidArgument(DftreeError):
    """An argument has the wrong type or form."""

    status = reason = "INVALID_ARGUMENT"


class OutOfRange(DftreeError):
    """An index is past the end, or a number does not fit its type."""

    status = reason = "OUT_OF_RANGE"


class Conflict(DftreeError):
    """The forest is not at the revision that the request depends on."""

    status, reason = "ABORTED", "CONFLICT"
    _found: tuple[int, int] | None = None  # the revision and incarnation that it is at


class Compacted(DftreeError):
    """The changes after that revision are older than the server keeps.

    `oldest` is the oldest revision that a watch can start after.
    """

    status, reason = "OUT_OF_RANGE", "COMPACTED"
    oldest: int = 0


class LimitExceeded(DftreeError):
    """The request is past a limit, which the message names."""

    status, reason = "RESOURCE_EXHAUSTED", "LIMIT_EXCEEDED"


class Unavailable(DftreeError):
    """The server cannot answer now. A write may or may not have been applied."""

    status = reason = "UNAVAILABLE"


class DeadlineExceeded(Unavailable):
    """No reply came in time. A write may or may not have been applied."""

    status = reason = "DEADLINE_EXCEEDED"


class Unauthenticated(DftreeError):
    """The server wants a token, and got none that it knows."""

    status = reason = "UNAUTHENTICATED"


class PermissionDenied(DftreeError):
    """The token does not allow the call."""

    status = reason = "PERMISSION_DENIED"


class DataLoss(DftreeError):
    """Stored data or a backup is damaged, or a forest failed its check."""

    status = reason = "DATA_LOSS"


class BatchError(DftreeError):
    """Some operations of a batch failed.

    `failures` maps their positions to their errors. `results` holds what the call would have
    returned, with nothing at those positions, or at any position if an atomic batch was undone.
    """

    def __init__(self, failures: Mapping[int, Exception], results: Any) -> None:
        super().__init__(failures, results)
        self.failures: dict[int, Exception] = dict(sorted(failures.items()))
        self.results = results

    def __str__(self) -> str:
        position, error = next(iter(self.failures.items()))
        return (
            f"{len(self.failures)} of {len(self.results)} operations failed, "
            f"the first at position {position}: {error}"
        )
