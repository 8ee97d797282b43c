"""Questions about a list of keys: `many.ancestors`, `lca_of` and `induced`.

Each shard that holds some of the keys is given them all, and answers for its own.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._limits import NO_LIMITS, shown
from dftree._operations import Bulk, Op
from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall, Exported, Listed, bound
from dftree._packed.cells import NOTHING, Cells, Keys, Kind
from dftree._packed.table import Table
from dftree._values.column_types import Declared
from dftree.errors import LimitExceeded, NotFound
from dftree_engine._core import ForestCore, ancestors_of, checked_keys, in_preorder, preorder
from dftree_engine._trees import Trees, checked_columns, numbered

MAX_ASKED = 1_000_000  # keys whose ancestors one call lists, so that their sizes fit a message
MAX_ANCESTORS = 1 << 24  # in one answer, which could otherwise be quadratic in the forest


class Share(NamedTuple):
    """Which of the keys a shard holds, and its answer for those."""

    held: NDArray[np.bool_]
    answer: Listed | Trees
    columns: Mapping[str, Declared] = {}

    @property
    def cells(self) -> int:
        return len(self.answer.keys) * (
            3 + len(self.columns) if isinstance(self.answer, Trees) else 1
        )


def _own_keys(core: ForestCore, call: BulkCall) -> tuple[NDArray[np.bool_], Keys]:
    keys = checked_keys(*call.keys, core.key_type, NO_LIMITS)
    held = core.holds(Cells.of_keys(keys), len(keys))
    return held, keys[held]


def many_ancestors(core: ForestCore, call: BulkCall) -> Share:
    if call.keys.size > MAX_ASKED:
        raise LimitExceeded(
            f"`many.ancestors` takes at most {MAX_ASKED:,} keys, not {call.keys.size:,}"
        )
    held, keys = _own_keys(core, call)
    depths = core.run(Batch.on(Op.DEPTH, keys)).checked().words
    sizes = np.minimum(np.broadcast_to(depths, len(keys)), bound("limit", call.limit))
    _check_ancestors(int(sizes.sum()))
    return Share(held, Listed(ancestors_of(core, keys, sizes), sizes))


def _check_ancestors(count: int) -> None:
    if count > MAX_ANCESTORS:
        raise LimitExceeded(
            f"`many.ancestors` gives at most {MAX_ANCESTORS:,} keys: ask less, or set a `limit`"
        )


def lca_of(core: ForestCore, call: BulkCall) -> Share:
    """It is that of the first and the last in pre-order."""
    held, keys = _own_keys(core, call)
    keys = in_preorder(core, keys)
    return Share(held, Listed(_lcas(core, keys[:1], keys[-1:])[1]))


def _lcas(core: ForestCore, keys: Keys, others: Keys) -> tuple[NDArray[np.bool_], Keys]:
    """Which pairs have one, and those."""
    cells = core.run(Batch.on(Op.LCA, keys)._replace(other=Cells.of_keys(others))).checked()
    joined = ~cells.where(Kind.NONE, len(keys))
    return joined, cells.keys(core.key_type, len(keys))[joined]


def induced(core: ForestCore, call: BulkCall) -> Share:
    """In pre-order, neighbours have all the lcas that any pairs have. Once those are among the
    vertices, each one's parent is its lca with the one before it."""
    held, keys = _own_keys(core, call)
    keys = in_preorder(core, keys)
    keys = in_preorder(core, np.concatenate([keys, _lcas(core, keys[:-1], keys[1:])[1]]))
    joined, parents = _lcas(core, keys[:-1], keys[1:])
    below, above = 1 + np.flatnonzero(joined), Cells.of_keys(parents)
    rows = np.full(len(keys), -1, np.int32)
    rows[below] = numbered(keys, core.key_type).find(above, len(below))
    edges = core.run(Batch.on(Op.DISTANCE, keys[below])._replace(other=above)).checked()
    columns = core.column_types()
    cells = {
        name: core.run(Batch.on(Op.VALUE, keys)._replace(column=Cells.repeat(name))).checked()
        for name in columns
    }
    weights = Cells.blank(len(keys)).put(below, edges)
    table = Table(len(keys), Cells.of_keys(keys), NOTHING, weights, cells)
    _, lengths, values = checked_columns(table, core.key_type, columns, NO_LIMITS)
    trees = Trees(keys, preorder(rows)[1], lengths, values)
    return Share(held, trees, columns)


def combined(call: BulkCall, shares: Sequence[Share]) -> Listed | Exported:
    if call.op is Bulk.MANY_ANCESTORS:
        return _interleaved(shares)
    if not (held := np.logical_or.reduce([share.held for share in shares])).all():
        raise NotFound(f"there is no vertex {shown(call.keys.cells.item(int(held.argmin())))}")
    first = shares[0].answer
    if isinstance(first, Listed):
        return first if len(shares) == 1 else Listed(first.keys[:0])  # no tree is on two shards
    trees = Trees.joined([share.answer for share in shares if isinstance(share.answer, Trees)])
    key_type = str if trees.keys.dtype == object else int
    return Exported(trees.by_root().as_table(), key_type, shares[0].columns)


def _interleaved(shares: Sequence[Share]) -> Listed:
    """A key that no shard holds has a size of -1."""
    parts = [(held, answer) for held, answer, _ in shares if isinstance(answer, Listed)]
    sizes, sources = np.full((2, len(parts[0][0])), -1, np.int64)
    for source, (held, part) in enumerate(parts):
        assert part.sizes is not None
        sizes[held], sources[held] = part.sizes, source
    if len(parts) == 1:
        return Listed(parts[0][1].keys, sizes)
    _check_ancestors(sum(len(part.keys) for _, part in parts))
    sources = np.repeat(sources, np.maximum(sizes, 0))
    keys = np.empty(len(sources), parts[0][1].keys.dtype)
    for source, (_, part) in enumerate(parts):
        keys[sources == source] = part.keys
    return Listed(keys, sizes)
