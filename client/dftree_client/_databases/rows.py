"""Rows as `sync` takes them, and what becomes of those whose parent is missing."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import compress, dropwhile
from typing import Any

from dftree._limits import shown
from dftree._values.column_types import Declared
from dftree._values.kinds import Value
from dftree.errors import AlreadyExists, BatchError, CycleError, InvalidArgument
from dftree.types import ForestInfo, SyncResult
from dftree_client import RemoteForest
from dftree_client.formats._base.messages import counted, listed

Key = int | str
Forest = RemoteForest[Any]  # only the server knows the type of the keys
USUAL_ROOT_MARKERS = frozenset([0, -1, "", "0", "-1"])
"""Parents that mean none, unless a row has that id."""


@dataclass
class Rows:
    """Its attributes are those of `ForestData`."""

    keys: list[Key]
    parents: list[Key | None]
    values: dict[str, list[Value]]
    key_type: type
    columns: dict[str, Declared]
    weights: None = None

    def check_is_forest(self) -> None:
        """What a server would check, for a dry run that has no forest to ask."""
        parents = dict(zip(self.keys, self.parents, strict=True))
        if len(parents) < len(self.keys):
            ((key, _),) = Counter(self.keys).most_common(1)
            raise AlreadyExists(f"several rows have the id {shown(key)}")
        for start in self.keys:
            path: dict[Key, None] = {}
            at: Key | None = start
            while at is not None and at in parents:
                path[at], parent = None, parents.pop(at)
                at = None if parent == at else parent
            if at is not None and at in path:
                raise CycleError(f"these rows form a cycle: {listed(dropwhile(at.__ne__, path))}")

    def cut_orphans(
        self, existing: Callable[[Collection[Key]], Iterable[Key]] | None = None
    ) -> dict[Key, Key]:
        """Make a root of each row whose parent has no row and is not among the `existing`
        vertices. Returns those rows' keys, each with the parent that it lacks."""
        missing = {parent for parent in self.parents if parent is not None}.difference(self.keys)
        if missing and existing:
            missing -= set(existing(missing))
        orphans = {}
        for row, parent in enumerate(self.parents) if missing else ():
            if parent is not None and parent in missing:
                self.parents[row] = None
                if parent not in USUAL_ROOT_MARKERS:
                    orphans[self.keys[row]] = parent
        return orphans


def among(forest: Forest, keys: Collection[Key]) -> set[Key]:
    """Those of the keys that the forest has."""
    asked = list(keys)
    try:
        found = forest.many.contains(asked)
    except BatchError as error:  # some could be no vertex's key, being empty or too long
        found = error.results
    return set(compress(asked, found))


def warnings_of(orphans: Mapping[Key, Key]) -> list[str]:
    if not orphans:
        return []
    key, parent = next(iter(orphans.items()))
    return [
        f"warning: made a root of {counted(len(orphans), 'row')} whose parent has no row, "
        f"such as {shown(key)} under {shown(parent)}"
    ]


def refuse_emptying(has_rows: bool, forest: ForestInfo) -> None:
    """A source that is empty by mistake must not prune everything."""
    if forest.vertices and not has_rows:
        raise InvalidArgument(
            f"the source has no rows, so pruning would remove all {forest.vertices:,} of the "
            "forest's vertices; give --force if that is meant"
        )


def summary(synced: SyncResult, name: str, *, is_new: bool, dry_run: bool = False) -> str:
    return (
        f"{'would sync' if dry_run else 'synced'} {'the new ' * is_new}forest {shown(name)}: "
        f"{synced.added:,} added, {synced.moved:,} moved, {synced.updated:,} updated, "
        f"{synced.removed:,} removed"
    )
