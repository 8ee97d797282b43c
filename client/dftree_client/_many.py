"""Runs a `many` call as batches that each fit a message, and tells how far it got if one fails."""

from collections.abc import Callable

from dftree._operations import Op
from dftree._packed.batch import Batch, Outcome
from dftree._wire import codec
from dftree.errors import Conflict, DftreeError, LimitExceeded, Unavailable
from dftree_client._transport import Plan


def may_have_run(error: DftreeError) -> bool:
    """Of a write with no `if_revision`, whose only `Conflict` says that its results were let go."""
    return isinstance(error, Unavailable | Conflict) or type(error) is DftreeError


def in_batches(op: Op, batch: Batch, run: Callable[[Batch], Plan[Outcome]]) -> Plan[Outcome]:
    pending = list(codec.spans(batch.size, batch.columns()))[::-1]
    outcome = Outcome.blank(batch.size)
    while pending:
        rows = pending.pop()
        size = rows.stop - rows.start
        try:
            part = yield from run(batch.take(rows))
        except DftreeError as error:
            if isinstance(error, LimitExceeded) and "max_batch_size" in str(error) and size > 1:
                pending += _divided(rows, (size + 1) // 2)
                continue
            if op.writes:
                _note_progress(error, outcome, rows)
            raise
        if not op.writes and (fitted := _rows_that_fitted(part)):
            pending += _divided(slice(rows.start + fitted, rows.stop), fitted)
            part.failures = {row: error for row, error in part.failures.items() if row < fitted}
        outcome.put(rows, part)
    return outcome


def _divided(rows: slice, step: int) -> list[slice]:
    """The last first."""
    starts = range(rows.start, rows.stop, step)
    return [slice(start, min(start + step, rows.stop)) for start in reversed(starts)]


def _rows_that_fitted(outcome: Outcome) -> int:
    """How many came before the reply's texts reached their limit, or 0 if they did not."""
    crowded_out = (
        row
        for row, error in outcome.failures.items()
        if isinstance(error, LimitExceeded) and "max_message_bytes" in str(error)
    )
    return min(crowded_out, default=0)


def _note_progress(error: DftreeError, outcome: Outcome, rows: slice) -> None:
    error.ran, error.failures = rows.start, dict(sorted(outcome.failures.items()))
    error.in_doubt = rows.stop - rows.start if may_have_run(error) else 0
    if rows.stop - rows.start < outcome.size:
        failed = f", and {len(error.failures)} of those failed" if error.failures else ""
        doubt = f"; the next {error.in_doubt} may have run" if error.in_doubt else ""
        error.args = (
            f"{error} (of {outcome.size} rows the first {error.ran} ran{failed}{doubt}; "
            "the rest were not applied)",
        )
