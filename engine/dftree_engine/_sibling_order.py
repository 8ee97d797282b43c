"""`sort_children`, as the moves that it comes to."""

import numpy as np

from dftree._calls.fields import question_of
from dftree._operations import Bulk, Op
from dftree._packed.batch import Batch
from dftree._packed.bulk import UNBOUNDED, BulkCall
from dftree._packed.cells import Cells, Ints
from dftree_engine._core import ForestCore
from dftree_engine._selections import ShardSelection
from dftree_engine._signals import signals_deferred
from dftree_engine._sorting import argsorted
from dftree_engine._trees import numbered


def sort_children(core: ForestCore, call: BulkCall) -> Batch:
    """Returns the moves that it has made."""
    children = core.listing(Bulk.CHILDREN.method, call.vertex, None, 1, UNBOUNDED)
    order: Ints
    if call.by is None:
        order = argsorted(children)[:: -1 if call.descending else 1]
    else:
        question = question_of(call.vertex, None, (), 1, 1, None, False, 0, None, None)
        question = question._replace(order_by=call.by, descending=call.descending)
        keys = ShardSelection(core, core.identity, question).answer().keys
        order = numbered(children, core.key_type).find(Cells.of_keys(keys), len(keys))
    # The first ones stay for as long as they are in order. The others go to the end, one by one.
    descents = np.flatnonzero(order[1:] < order[:-1])
    moved = order[descents[0] + 1 :] if len(descents) else order[:0]
    moves = Batch.on(Op.MOVE, children[moved])._replace(other=Cells.repeat(call.vertex))
    with signals_deferred():
        core.run(moves).checked()
    return moves
