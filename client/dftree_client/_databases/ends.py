"""Which columns hold the id and the parent: by the table's keys, or else as for a file."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from dftree._limits import shown
from dftree.errors import InvalidArgument
from dftree_client._databases.source import Cells, Source
from dftree_client.formats._base.advice import advice
from dftree_client.formats._base.options import ColumnOptions
from dftree_client.formats._base.reading import Reading, Refusal
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import parent_rank
from dftree_client.formats._convert.id_and_parent import id_and_parent


def find_ends(
    source: Source, id_: str | None, parent: str | None, sample: Callable[[], Cells]
) -> tuple[str, str]:
    """`id_` and `parent` are what the user gave. Rows are sampled only if the keys do not tell."""
    names = _table({column.name: [] for column in source.columns})
    reading = Reading(source.name, {}, ColumnOptions)
    id_ = id_ and names.column(id_, "--id", reading).name
    parent = parent and names.column(parent, "--parent", reading).name
    if id_ and parent:
        return _detected(source, names, id_, parent)

    references = [
        (to, from_)
        for to, from_ in source.self_references
        if id_ in (None, to) and parent in (None, from_)
    ]
    if references:
        rank = min(parent_rank(from_) for _, from_ in references)
        best = [ends for ends in references if parent_rank(ends[1]) == rank]
        if len(best) > 1:
            choices = " or ".join(f"--id {shown(to)} --parent {shown(from_)}" for to, from_ in best)
            raise InvalidArgument(f"{source.name} refers to itself in several ways; give {choices}")
        return best[0]

    cells = sample()
    table = _table(cells)
    if id_ or len(source.primary_key) != 1 or parent in source.primary_key:
        return _detected(source, table, id_, parent)
    # The primary key may be a surrogate, beside a code that the parents refer to.
    with suppress(InvalidArgument):
        ends = _detected(source, table, source.primary_key[0], parent)
        if not set(cells[ends[0]]).isdisjoint(cells[ends[1]]):
            return ends
    with suppress(InvalidArgument):
        return _detected(source, table, None, parent)
    return _detected(source, table, source.primary_key[0], parent)


def _table(cells: Cells) -> Table:
    columns = [Column.of_texts(name, [cell or "" for cell in cells[name]]) for name in cells]
    return Table(columns, np.arange(max(map(len, cells.values()), default=0)))


def _detected(source: Source, table: Table, id_: str | None, parent: str | None) -> tuple[str, str]:
    reading = Reading(source.name, {"id": id_, "parent": parent}, ColumnOptions)
    if len(table.columns) < 2:
        raise reading.error("has no two columns that could be the id and the parent")
    try:
        ids, parents = id_and_parent(table, reading)
    except Refusal as refusal:
        choices = advice(refusal.remedies) or "; name them with --id and --parent"
        raise InvalidArgument(f"{refusal}{choices}") from None
    return ids.name, parents.name
