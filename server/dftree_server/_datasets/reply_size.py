"""Keeps a batch's reply within what its caller takes, so that a write is never left unreported.

Numbers take room that is known beforehand, so a batch with too many is refused. Texts get the room
that is left, and the reads of those that do not fit fail alone.
"""

import numpy as np

from dftree._operations import Op, Returns
from dftree._packed.batch import Batch, Outcome
from dftree._packed.cells import NOTHING, Cells, Kind
from dftree._values.column_types import ColumnType
from dftree.errors import LimitExceeded
from dftree_server._routing.placement import Placement

MAX_REPLY_HEADER = "dftree-max-reply-bytes"
_SPARE_BYTES = 320 << 10  # for the first failures, and the names of columns
_AS_INTS = {Returns.INT, Returns.BOOL, Returns.TWO_COUNTS}
_SPELT_BYTES = 30  # a decimal or a time as text


def room_for_texts(batch: Batch, placement: Placement, max_reply_bytes: int) -> int:
    """Raises if the reply might pass its limit even without them."""
    returns = {Op(code).returns for code in np.unique(batch.ops).tolist()}  # type: ignore[call-arg]
    kinds: set[int] = {Kind.INT} if returns & _AS_INTS else set()
    if Returns.FLOAT in returns:
        kinds.add(Kind.FLOAT)
    if Returns.KEY in returns:
        kinds.add(Kind.TEXT if placement.key_type is str else Kind.INT)
    if Returns.VALUE in returns:
        named = placement.columns.keys() & batch.column.objects.tolist()
        kinds |= {ColumnType.of(placement.columns[name]).kind for name in named}
    sizes: dict[int, int] = {Kind.INT: 8, Kind.FLOAT: 8, Kind.BOOL: 8, Kind.TEXT: 2}
    a_row = 2 + sum(sizes.get(kind, 8 + _SPELT_BYTES) for kind in kinds)  # its kind and its reason
    if (needed := batch.size * a_row + _SPARE_BYTES) > max_reply_bytes:
        raise LimitExceeded(
            f"the reply could take {needed} bytes, but this client takes {max_reply_bytes}: send a "
            f"smaller batch, or raise its limit and say so in the metadata `{MAX_REPLY_HEADER}`"
        )
    return max_reply_bytes - needed


def within(outcome: Outcome, max_message_bytes: int, room: int | None) -> Outcome:
    """Fail the reads whose texts would pass the server's limit, or the room that the caller has.
    No write gives a text."""
    if not outcome.results.holds(Kind.TEXT):
        return outcome
    rows = np.flatnonzero(outcome.results.where(Kind.TEXT, outcome.size))
    texts = outcome.results.take(rows).keys(str, len(rows))
    over = np.cumsum(np.fromiter(map(len, texts), np.int64, len(rows))) > max_message_bytes
    limit = f"max_message_bytes, which is {max_message_bytes}"
    if room is not None:
        sizes = np.fromiter(map(len, map(str.encode, texts)), np.int64, len(rows))
        unsendable = np.cumsum(sizes + 3 * (sizes > 127)) > room  # with the bytes of a long length
        if unsendable.sum() > over.sum():
            over, limit = unsendable, f"what this client takes: see `{MAX_REPLY_HEADER}`"
    if over.any():
        error = LimitExceeded(f"the batch's texts pass {limit}")
        outcome.results = Cells.joined([outcome.results], [outcome.size]).put(rows[over], NOTHING)
        outcome.failures |= dict.fromkeys(rows[over].tolist(), error)
    return outcome
