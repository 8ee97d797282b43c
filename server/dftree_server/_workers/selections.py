"""A worker's tasks for `select`. Between its turns, a selection is kept under a ticket."""

from dftree._packed.questions import Question, Selected
from dftree_engine._inner import Outline, ShardSelection, Unfinished
from dftree_server._workers.shards import Shards


def answer(
    shards: Shards, shard: int, ticket: int, forest_id: str, question: Question, allowance: int
) -> Selected:
    selection = shards.selections.pop(ticket, None)
    selection = selection or ShardSelection(shards.forest(shard), forest_id, question)
    try:
        return selection.answer(allowance)
    except Unfinished:
        shards.selections[ticket] = selection
        raise


def outline(
    shards: Shards, shard: int, ticket: int, forest_id: str, question: Question, allowance: int
) -> Outline:
    return _kept(shards, shard, ticket, forest_id, question).outline(allowance)


def page(
    shards: Shards,
    shard: int,
    ticket: int,
    forest_id: str,
    question: Question,
    offset: int,
    limit: int,
    more: bool,
    allowance: int,
) -> Selected:
    return _kept(shards, shard, ticket, forest_id, question).page(offset, limit, more, allowance)


def drop(shards: Shards, shard: int, ticket: int) -> None:
    shards.selections.pop(ticket, None)


def _kept(
    shards: Shards, shard: int, ticket: int, forest_id: str, question: Question
) -> ShardSelection:
    if ticket not in shards.selections:
        shards.selections[ticket] = ShardSelection(shards.forest(shard), forest_id, question)
    return shards.selections[ticket]
