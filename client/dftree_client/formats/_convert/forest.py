"""From a table to the rows that `load` takes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dftree._values.column_types import Declared
from dftree._values.text_list import TextList
from dftree.errors import DftreeError
from dftree_client.formats._base.advice import advice
from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.reading import Reading, Refusal, Remedy
from dftree_client.formats._base.results import Keys
from dftree_client.formats._columns.export_spelling import WEIGHT
from dftree_client.formats._columns.fast_split import Mask
from dftree_client.formats._columns.numerals import NUMERAL
from dftree_client.formats._columns.table import NO_ROW, Cells, Column, Table
from dftree_client.formats._columns.vocabulary import (
    UNNAMED,
    folded,
    id_rank,
    is_order_of_tasks,
    parent_rank,
)
from dftree_client.formats._convert.id_and_parent import id_and_parent
from dftree_client.formats._convert.keys import key_cells, of_one_type, parent_cells
from dftree_client.formats._convert.links import Links
from dftree_client.formats._convert.packed_forest import PackedForest
from dftree_client.formats._convert.sums import refuse_totals, warn_of_sums
from dftree_client.formats._convert.value_types import ValueTypes, mostly_numbers
from dftree_client.formats._convert.words import Typed, as_texts, as_values
from dftree_client.formats._layouts.choice import (
    has_outline,
    levels_instead,
    with_guessed_layout,
    with_stated_layout,
)
from dftree_client.formats._layouts.depths import holds_depths

_WEIGHT_NAMES = ("weight", "edgeweight", "branchlength")
_OF_EDGES = ("newick", "graphml", "gml")
_MOST_ROWS_TO_TRY = 50_000


def forest_of(table: Table, reading: Reading) -> PackedForest:
    notes, headers = reading.notes, table.names
    table, ids, parents = _with_ends(_without_units(table, reading), reading)
    notes.rows = len(table.lines)
    reading.report("checking", 0, notes.rows)
    if not notes.rows:
        reading.warn("there are no rows")
    notes.id, notes.parent = ids.name, parents.name
    rest = [column for column in table.columns if column not in (ids, parents)]

    if not parents.is_text and holds_depths(parents):
        reading.doubt(f"{shown(parents.name)} looks like the levels of an outline, not parents")
    refuse_totals(ids, parents, table, reading)
    levels = levels_instead(table, ids, parents, reading)
    ids = key_cells(ids, table, reading)
    ids, parents = of_one_type([ids, parent_cells(parents, ids, table, reading)], table, reading)
    try:
        links = Links(ids, parents, table, reading)
    except Refusal as refusal:
        raise Refusal(str(refusal), [*refusal.remedies, *levels]) from None
    # In a true list of parents and children, only the one root is its own parent or has no row.
    if levels and len(links.made) + np.count_nonzero(links.parents.empty) > 1:
        _warn_of_levels(levels[0], table, reading)
    notes.made_roots = links.made
    roots = links.parents.empty

    value_types = ValueTypes(rest, table, reading)
    weights = _weights(rest, roots, table, reading)
    values = [
        value_types.typed(column, wanted, more_gaps=bool(links.made))
        for column, wanted in _named([c for c in rest if c is not weights], table, reading)
    ]
    notes.column_types = {column.name: column.type.declared for column in values}
    counts: list[tuple[Column, Mask]] = [(column, column.empty) for column in values]
    if weights:
        weights = value_types.typed(weights, float)
        notes.weight = weights.name
        counts.append((weights, weights.empty & ~roots))
        if weights.cells[roots].any():
            reading.warn(f"a root has no edge above it, so its {shown(weights.name)} is dropped")
    for column, empty in counts:
        links.warn_of_lost_values(column)
        if count := int(np.count_nonzero(empty & links.kept)):
            notes.empty_cells[column.name] = count

    warn_of_sums(links, values, table, reading)
    _warn_of_inexact(values, reading)
    if reading.options.get("path_number") and notes.format != "paths":
        reading.warn("--path-number fits no column of this table, so it changes nothing")
    if notes.levels or notes.paths or notes.depths or notes.codes:
        notes.id, notes.parent = notes.id if notes.id in headers else None, None

    def rows(cells: Cells, made: ArrayLike) -> Cells:
        """The cells of the rows that are kept, and then those of the roots that are made."""
        if notes.duplicate_rows:
            cells = cells[links.kept]
        if links.made:
            cells = np.concatenate([cells, np.full(len(links.made), made, cells.dtype)])
        return cells

    reading.report("checking", notes.rows, notes.rows)
    keys, up = links.ids.stored, links.up
    made = [str(key).encode() for key in links.made] if links.ids.is_packed else links.made
    above = rows(links.parents.stored, "" if ids.is_text else 0), rows(roots, True)
    if notes.duplicate_rows:
        up = np.where(up == NO_ROW, NO_ROW, np.cumsum(links.kept)[up] - 1)
    return PackedForest(
        keys=_as_keys(rows(keys, np.array(made, keys.dtype))),
        parents=as_texts(*above) if ids.is_text else np.ma.MaskedArray(*above),
        up=rows(up, NO_ROW),
        weights=rows(np.where(weights.empty | roots, 1.0, weights.cells), 1) if weights else None,
        values={
            c.name: as_values(c.type, rows(c.stored, "" if c.is_text else 0), rows(c.unset, True))
            for c in values
        },
        notes=notes,
    )


def _with_ends(table: Table, reading: Reading) -> tuple[Table, Column, Column]:
    table = with_stated_layout(table, reading)
    try:
        ids, parents = id_and_parent(table, reading)
        is_guess = not (table.linked or reading.options.get("parent"))
        if is_guess and is_order_of_tasks(parents.name) and has_outline(table):
            raise reading.error(f"{shown(parents.name)} gives the order of tasks, not parents")
        return table, ids, parents
    except Refusal as refusal:
        if table.linked:
            raise
        table = with_guessed_layout(table, refusal, reading)
    return table, *id_and_parent(table, reading)


def _warn_of_levels(remedy: Remedy, table: Table, reading: Reading) -> None:
    sound = []
    if len(table.lines) <= _MOST_ROWS_TO_TRY:
        with suppress(DftreeError):
            forest_of(table, again := reading.again(remedy))
            sound = [] if again.is_suspect else [remedy]
    reading.warn(
        f"{shown(reading.notes.parent)} and {shown(reading.notes.id)} are read as parent and id, "
        "but may be levels whose names recur" + advice(sound)
    )


def _without_units(table: Table, reading: Reading) -> Table:
    """A row of units under the header has no first cell, and words where others have numbers."""
    if not reading.notes.header or len(table.lines) < 2:
        return table
    lacking = [column for column in table.columns if column.text(0) in ("", "-")]
    filled = table.without(*lacking).columns
    if table.columns[0] not in lacking or any(id_rank(column.name) == 0 for column in filled):
        return table
    if any(NUMERAL.fullmatch(c.text(0)) or not NUMERAL.fullmatch(c.text(1)) for c in filled):
        return table
    # It lacks a cell that all others have, which no root does, and no row refers to it.
    unfilled = [c.name for c in lacking if not c.empty[1:].any()]
    if all(parent_rank(name) < UNNAMED for name in unfilled) or len(lacking) < 2:
        return table
    if not table.columns[0].empty[0] and any(c.among({"-"})[1:].any() for c in lacking):
        return table
    units = listed(column.text(0) for column in table.columns if not column.empty[0])
    reading.warn(f"skipped a row of units: {units}", table.line(0))
    return table.take(slice(1, None))


def _warn_of_inexact(values: list[Typed], reading: Reading) -> None:
    """Name the columns whose sums, minima or maxima `exact` would change, or cannot keep right."""
    if reading.exact:
        plain = (c for c in values if c.type.base is not str and not c.type.nullable)
        if filled := [column.name for column in plain if column.empty.any()]:
            reading.warn(
                f"empty cells in {listed(filled)} are stored as 0, false or the start of 1970, "
                "since the column's type has no `?`"
            )
        return
    stated = reading.options.get("column_types") or ()
    numbers = [
        c for c in values if c.type.has_sums and not c.type.nullable and c.name not in stated
    ]
    gapped = ((c.name, c.cells[~c.empty]) for c in numbers if c.empty.any() and not c.empty.all())
    zeroed = [name for name, cells in gapped if cells.min() > 0 or cells.max() < 0]
    if zeroed:
        reading.warn(
            f"empty cells in {listed(zeroed)} are 0, which a minimum or maximum counts; "
            "--exact leaves them unset"
        )
    if rounded := [column.name for column in numbers if column.is_rounded]:
        reading.warn(
            f"the decimals in {listed(rounded)} are floats, so their sums may be a little off; "
            "--exact keeps them exact"
        )


def _as_keys(cells: Cells) -> Keys | TextList:
    if cells.dtype.kind == "S":
        return TextList(cells, np.zeros(len(cells), np.bool_))
    return cells.tolist() if cells.dtype.kind == "O" else cells


def _weights(columns: list[Column], roots: Mask, table: Table, reading: Reading) -> Column | None:
    if (name := reading.options.get("weight")) is not None:
        return table.column(name, "--weight", reading) if name else None
    named = [column for column in columns if folded(column.name) in _WEIGHT_NAMES]
    if not named:
        return None
    # The weight of a part or a parcel is a value to sum. An edge's is at every vertex but a root.
    column, word = named[0], folded(named[0].name)
    of_edges = word != "weight" or np.array_equal(column.empty, roots)
    # An export of a forest with such values has both, the edges' first.
    has_both = table.linked and [c.name for c in named].count(WEIGHT) > 1
    is_sure = has_both or (of_edges and reading.notes.format in _OF_EDGES)
    if word in map(folded, reading.options.get("column_types") or ()) and not is_sure:
        if not (of_edges and roots.any()):
            return None
    elif (of_edges or has_both) and (not column.is_text or mostly_numbers(column)):
        return column
    reading.warn(f"column {shown(column.name)} holds values; --weight makes it the edges' weights")
    return None


def _named(
    columns: list[Column], table: Table, reading: Reading
) -> list[tuple[Column, Declared | None]]:
    """Each column under a name of its own, spelled as in `column_types`, with its type there."""
    wanted = reading.options.get("column_types") or {}
    spellings = {folded(name): name for name in wanted if name not in table.names}
    named: dict[str, Column] = {}
    for column in columns:
        name = column.name or f"column {table.columns.index(column) + 1}"
        name = unique = name if name in wanted else spellings.get(folded(name), name)
        while unique in named or (unique != name and unique in table.names):
            unique += "_"
        if unique != column.name:
            reading.warn(f"the column headed {shown(column.name)} is named {shown(unique)}")
        named[unique] = replace(column, name=unique)
    if absent := [name for name in wanted if name not in named]:
        reading.warn(f"there is no column of values named {listed(absent)}")
    return [(column, wanted.get(name)) for name, column in named.items()]
