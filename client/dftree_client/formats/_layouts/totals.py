"""`du` gives a folder the size of all that it holds, which a subtree's sum would count again."""

from collections import Counter
from dataclasses import replace

import numpy as np

from dftree_client.formats._base.messages import counted, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.table import Column, Table

# `du -h` rounds each size up to two figures.
_ROUNDING = 0.9
_HEAD = 1000


def without_totals(table: Table, keys: list[str], parents: list[str], reading: Reading) -> Table:
    """Take the children's sizes off each total if that is asked for, or else warn of totals."""
    is_asked = reading.options.get("path_number") == "total"
    has_size = "size" in map(str.lower, table.names)
    # Unless a flag or a header says that the file is a table, this one makes it a list of paths.
    is_stated = reading.options.get("levels") or reading.options.get("paths")
    takes_flag = (has_size or is_stated) and reading.notes.format != "pandas"
    columns = []
    for column in table.columns:
        is_size = column.name.lower() == "size"
        is_wanted = not column.is_text and (is_asked or _head_fits(column, keys, parents))
        own = _own_sizes(column, keys, parents) if is_wanted else None
        if is_asked and is_size and own is None:
            raise reading.error("--path-number is total, but not every size is a whole number")
        are_totals = own is not None and _seem_totals(column, own, reading)
        can_mend = is_size or (are_totals and not has_size)
        if own is not None and is_asked and can_mend:
            if is_size and (short := sum(size < 0 for size in own)):
                reading.warn(f"{counted(short, 'total')} less than the sizes below it, read as 0")
            sizes = [min(max(size, 0) if is_size else size, 2**63 - 1) for size in own]
            columns.append(replace(column, stored=np.array(sizes, column.cells.dtype)))
            reading.totals.add(column.name)
            continue
        if are_totals:
            reading.totals.add(column.name)
            reading.warn(
                f"each {shown(column.name)} seems to include those below it, as in the output of "
                "du, so a subtree's sum would count them again"
                + ("; --path-number total counts each once" if can_mend and takes_flag else "")
            )
        columns.append(column)
    if is_asked and columns != table.columns:
        del reading.options["path_number"]  # it is spent
    return replace(table, columns=columns)


def _head_fits(column: Column, keys: list[str], parents: list[str]) -> bool:
    """A quick look, which spares most columns a long one: a total is no less than its parts."""
    rows = np.flatnonzero(~column.empty[:_HEAD]).tolist()
    sizes = {keys[row]: float(column.cells[row]) for row in rows}
    pairs = ((sizes[parents[row]], sizes[keys[row]]) for row in rows if parents[row] in sizes)
    return bool(column.cells.min(initial=0) < 0) or all(a >= _ROUNDING * b for a, b in pairs)


def _own_sizes(column: Column, keys: list[str], parents: list[str]) -> list[int]:
    """Each cell less those of its children. An empty cell passes its children's on, and stays 0."""
    sizes = dict(zip(keys, column.cells.tolist(), strict=True))
    gaps = {key for key, empty in zip(keys, column.empty.tolist(), strict=True) if empty}
    parent_of = dict(zip(keys, parents, strict=True))
    below: Counter[str] = Counter()
    # A path is longer than its parent's.
    for key in sorted(parent_of, key=len, reverse=True):
        below[parent_of[key]] += below[key] if key in gaps else sizes[key]
    return [0 if key in gaps else sizes[key] - below[key] for key in keys]


def _seem_totals(column: Column, own: list[int], reading: Reading) -> bool:
    sizes = column.cells.astype(np.float64)
    below = sizes - np.array(own, np.float64)
    slack = _ROUNDING if reading.notes.format == "paths" else 1
    return bool(below.any() and (sizes >= slack * below)[below != 0].all())
