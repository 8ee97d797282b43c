"""Finding the id and parent columns, by their headers and by which one's cells are in the other."""

import re
from typing import NamedTuple

import numpy as np

from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import NULLS, UNNAMED, folded, id_rank, parent_rank
from dftree_client.formats._convert.keys import without_fraction

_SAMPLE = 300
_ENOUGH = 0.5
_UNTOLD, _UNFIT = "hold the id and the parent", ", as no column's cells are clearly among another's"


class _Pair(NamedTuple):
    ids: Column
    parents: Column
    fit: float
    """The share of the parents that are among the ids."""

    @property
    def rank(self) -> tuple[int, int]:
        # `parent_code` says that the ids are in `code` as surely as a header `id` does.
        stem = re.sub("^parent|parent$", "", folded(self.parents.name))
        sure = stem and stem == folded(self.ids.name)
        return 0 if sure else id_rank(self.ids.name), parent_rank(self.parents.name)


def id_and_parent(table: Table, reading: Reading) -> tuple[Column, Column]:
    id_name, parent_name = reading.options.get("id"), reading.options.get("parent")
    given_id = table.column(id_name, "--id", reading) if id_name else None
    given_parent = table.column(parent_name, "--parent", reading) if parent_name else None
    if table.linked:
        given_id, given_parent = given_id or table.columns[0], given_parent or table.columns[1]
    if given_id and given_parent:
        if given_id is given_parent:
            raise reading.error(f"--id and --parent are both {shown(given_id.name)}")
        return given_id, given_parent
    if len(table.columns) < 2:
        raise reading.error(f"has only the column {listed(table.names)}, not an id and a parent")
    # What the forest holds as values is neither, unless the table has nothing else.
    values = set(map(folded, reading.options.get("existing_columns") or ()))
    left = [
        c for c in table.columns if c in (given_id, given_parent) or folded(c.name) not in values
    ]
    table = Table(left, table.lines) if len(left) > 1 else table
    others = [column for column in table.columns if column not in (given_id, given_parent)]
    named = [given_parent] if given_parent else [c for c in others if parent_rank(c.name) < UNNAMED]
    ids = [given_id] if given_id else [column for column in others if _could_be_ids(column)]
    pairs = _fitting(ids, named or others, reading)
    if not named and len(others) > 1:
        # Levels and counts fall among ids 1, 2, 3... by chance, but leave no root's cell empty.
        pairs = [p for p in pairs if p.parents.is_text or p.parents.empty.any()]
    if not pairs and (named or len(others) == 1):
        pairs = _by_name([given_id] if given_id else others, named or others, table)
    best = [pair for pair in pairs if pair.rank == min(pair.rank for pair in pairs)]
    if len(best) == 1:
        return best[0].ids, best[0].parents
    raise reading.error(
        f"cannot tell which of {listed(table.names)} {_UNTOLD}{'' if best else _UNFIT}",
        None,
        *({"id": pair.ids.name, "parent": pair.parents.name} for pair in best),
    )


def is_dead_end(message: str) -> bool:
    """Whether a refusal is that of `id_and_parent`, and no flag was found to mend it."""
    return message.endswith((_UNTOLD, _UNFIT))


def _could_be_ids(column: Column) -> bool:
    sample = column.take(slice(_SAMPLE)).texts()
    return id_rank(column.name) == 0 or len(set(sample) - {""}) >= 0.7 * len(sample)


def _fitting(ids: list[Column], parents: list[Column], reading: Reading) -> list[_Pair]:
    """For each column of parents, the columns of ids that hold most of them."""
    samples = {column: _sample(column, reading) for column in parents}
    wanted = {text for sample in samples.values() for text in sample}
    held = {
        column: set(map(without_fraction, column.take(column.among(wanted)).texts()))
        for column in ids
        if any(column is not parent for parent in parents)
    }
    fitting = []
    for parent, sample in samples.items():
        pairs = [
            _Pair(column, parent, sum(without_fraction(t) in found for t in sample) / len(sample))
            for column, found in held.items()
            if sample and column is not parent
        ]
        most = max((pair.fit for pair in pairs), default=0)
        fitting += [pair for pair in pairs if pair.fit == most >= _ENOUGH]
    return fitting


def _sample(column: Column, reading: Reading) -> list[str]:
    """Some parents, each both as written and as it was before a data frame made it a float."""
    rows = np.flatnonzero(~column.empty)
    markers = {*NULLS, str(reading.options.get("root_marker"))}
    texts = column.take(rows[:: len(rows) // _SAMPLE + 1]).texts()
    return [form for t in texts if t not in markers for form in (t, without_fraction(t))]


def _by_name(ids: list[Column], parents: list[Column], table: Table) -> list[_Pair]:
    """What is left to go by when the parents have no rows: all are roots, or already loaded."""
    pairs = [_Pair(one, other, 0) for one in ids for other in parents if one is not other]
    only_choice = len(ids) == 1 or len(table.columns) == 2
    return [pair for pair in pairs if only_choice or pair.rank[0] < UNNAMED]
