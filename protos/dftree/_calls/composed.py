"""Calls that are made of other calls and some work in the caller's process.

Each is a generator that yields a call and is sent its result, so that it is written once for the
embedded forest and both clients.
"""

from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import TypeVar

import numpy as np

from dftree._limits import shown
from dftree._operations import Bulk, Op
from dftree._packed.batch import Call
from dftree._packed.bulk import BulkCall, Exported, KeyList, Listed, Result
from dftree._packed.cells import Cells
from dftree.errors import BatchError, InvalidArgument, NotFound

K = TypeVar("K", bound=int | str)
T = TypeVar("T")
Composed = Generator[Call | BulkCall, Result | float, T]


def copy_subtree(v: K, parent: K | None, keys: Mapping[K, K] | Callable[[K], K]) -> Composed[None]:
    if not isinstance(keys, Mapping) and not callable(keys):
        raise InvalidArgument(f"`keys` must be a mapping or a function, not {shown(keys)}")
    weight = yield Call(Op.WEIGHT, v)  # which an export leaves out
    exported = yield BulkCall(Bulk.EXPORT, v)
    assert isinstance(exported, Exported)
    table = exported.table
    new = {old: _new_key(keys, old) for old in table.keys.tolist(table.size)}
    if parent is not None and parent in new.values():
        raise InvalidArgument(f"{shown(parent)} cannot be both the parent and a key of the copy")
    parents = [parent, *map(new.get, table.parents.tolist(table.size)[1:])]
    weights = Cells.joined(
        [Cells.repeat(weight), table.weights.take(slice(1, None))], [1, table.size - 1]
    )
    copy = table._replace(
        keys=Cells.of([*new.values()]), parents=Cells.of(parents), weights=weights
    )
    yield BulkCall(Bulk.LOAD, rows=copy)


def _new_key(keys: Mapping[K, K] | Callable[[K], K], old: K) -> K:
    new = None
    if isinstance(keys, Mapping):
        with suppress(KeyError):
            new = keys[old]
    else:
        new = keys(old)
    if new is None:
        raise InvalidArgument(f"`keys` has no new key for {shown(old)}")
    return new


def many_ancestors(keys: KeyList, limit: int | None) -> Composed[list[list[int | str] | None]]:
    listed = yield BulkCall(Bulk.MANY_ANCESTORS, keys=keys, limit=limit)
    assert isinstance(listed, Listed) and listed.sizes is not None
    found, ends = listed.keys.tolist(), np.cumsum(np.maximum(listed.sizes, 0)).tolist()
    lists: list[list[int | str] | None] = [found[a:b] for a, b in pairwise([0, *ends])]
    failures: dict[int, Exception] = {}
    for row in np.flatnonzero(listed.sizes < 0).tolist():
        lists[row] = None
        failures[row] = NotFound(f"there is no vertex {shown(keys.cells.item(row))}")
    if failures:
        raise BatchError(failures, lists)
    return lists
