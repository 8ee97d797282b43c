"""From a table to the two ends of each edge."""

from itertools import combinations

from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._base.results import GraphData, Keys
from dftree_client.formats._columns.table import Column, Table, first
from dftree_client.formats._columns.vocabulary import NULLS, ends_among
from dftree_client.formats._convert.keys import key_cells, of_one_type, respelled_as_ints

_SAMPLE = slice(1000)
_MOST_ENDS = 30


def graph_of(table: Table, reading: Reading) -> GraphData:
    notes = reading.notes
    notes.rows = len(table.lines)
    if not notes.rows:
        reading.warn("there are no rows")
    ends = _ends(table, reading)
    notes.ends = ends[0].name, ends[1].name
    if unused := [column.name for column in table.columns if column not in ends]:
        reading.warn(f"a graph holds no values, so these columns are left out: {listed(unused)}")
    sources, targets = (key_cells(column, table, reading) for column in ends)
    if sources.is_text and not targets.is_text:
        sources = respelled_as_ints(sources, table, reading)
    elif targets.is_text and not sources.is_text:
        targets = respelled_as_ints(targets, table, reading)
    sources, targets = of_one_type([sources, targets], table, reading)
    for column in (sources, targets):
        if column.is_text and (nulls := column.among(NULLS)).any():
            row = first(nulls)
            reading.warn(
                f"{shown(column.text(row))} in column {shown(column.name)} is taken as a vertex; "
                "if it stands for none, remove such rows",
                table.line(row),
            )
    reading.report("checking", notes.rows, notes.rows)
    return GraphData(sources=_keys(sources), targets=_keys(targets), notes=notes)


def _ends(table: Table, reading: Reading) -> list[Column]:
    if names := reading.options.get("ends"):
        return [table.column(name, "--ends", reading) for name in names]
    if positions := ends_among(table.names):
        return [table.columns[position] for position in positions]
    if len(table.columns) == 2:
        return table.columns
    cells = [set(column.take(_SAMPLE).texts()) for column in table.columns[:_MOST_ENDS]]
    pairs = list(combinations(range(len(cells)), 2))
    meeting = [(one, other) for one, other in pairs if cells[one] & cells[other]]
    if len(table.columns) > 2 and reading.notes.header == 0:
        # In `a likes b` the kind of an edge stands between its ends.
        is_triple = meeting == [(0, 2)] and table.columns[1].is_text and table.columns[2].is_text
        if not is_triple:
            return table.columns[:2]
    raise reading.error(
        f"cannot tell which of {listed(table.names)} are the ends of edges",
        None,
        *({"ends": [table.names[at] for at in pair]} for pair in (meeting or pairs)[:3]),
    )


def _keys(column: Column) -> Keys:
    return column.cells.tolist() if column.is_text else column.cells
