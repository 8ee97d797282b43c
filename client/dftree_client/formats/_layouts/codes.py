"""Codes that extend their parents': `1.2.1` under `1.2`, or `1111` under `111`."""

import re
from dataclasses import replace

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.table import NO_ROW, Column, Table
from dftree_client.formats._columns.vocabulary import is_code, is_outline_number
from dftree_client.formats._layouts.parent_rows import linked, stated_ids

_MARK = re.compile(r"[\W_]")
_PADDING = re.compile(r"(?<!\.0)(?:\.0)+\.?$|\.$")
_ZERO_PARTS = re.compile(r"(?:[\W_]0+)+$")


def by_codes(table: Table, column: Column, reading: Reading) -> Table:
    codes = column.texts()
    if len(set(codes)) < len(codes):
        seen: dict[str, int] = {}
        row = next(row for row, code in enumerate(codes) if seen.setdefault(code, row) != row)
        if codes[row]:
            raise reading.error(
                f"the code {shown(codes[row])} is at {reading.at(table.line(seen[codes[row]]))} "
                "too; a spreadsheet makes 1.1 of 1.10 unless the column is text",
                table.line(row),
            )
    if (ids := stated_ids(table, reading)) is None:
        ids = replace(column, declared=str) if column.is_text else column
        table = table.without(column)
    parents = _parents(codes)
    if set(parents) == {NO_ROW} and len(set(map(len, codes))) == 1:
        parents = _parents(list(map(_without_zeros, codes)))
        if nested := [row for row, parent in enumerate(parents) if parent != NO_ROW]:
            example = f"{shown(codes[nested[0]])} is under {shown(codes[parents[nested[0]]])}"
            reading.warn(f"zeros at the end of a code are read as padding, so {example}")
    return linked(table, ids, parents, reading)


def _without_zeros(code: str) -> str:
    return _ZERO_PARTS.sub("", code) if _MARK.search(code) else code.rstrip("0")


def _parents(codes: list[str]) -> list[int]:
    # `1.0` and `1.` head what `1` does.
    bare = [_PADDING.sub("", code) for code in codes]
    codes = bare if len(set(bare)) == len(set(codes)) else codes
    # Where marks part the codes, neither is 1.10 under 1.1 nor 10 under 1.
    in_parts = _extended([_MARK.sub("\0", code) + "\0" if code else "" for code in codes])
    return in_parts if max(in_parts, default=NO_ROW) != NO_ROW else _extended(codes)


def _extended(codes: list[str]) -> list[int]:
    """For each code, the longest that it starts with. Sorted, the codes are in pre-order."""
    parents = [NO_ROW] * len(codes)
    path: list[int] = []
    for row in sorted(filter(codes.__getitem__, range(len(codes))), key=codes.__getitem__):
        while path and (
            codes[row] == codes[path[-1]] or not codes[row].startswith(codes[path[-1]])
        ):
            path.pop()
        if path:
            parents[row] = path[-1]
        path.append(row)
    return parents


def repeats_codes(column: Column) -> bool:
    """Whether it would be the numbers of an outline, but for one that comes twice."""
    if not is_outline_number(column.name) or column.empty.any():
        return False
    codes = column.distinct().texts
    return len(codes) < len(column.empty) and set(_parents(codes)) != {NO_ROW}


def holds_codes(column: Column, is_first: bool) -> bool:
    codes = column.texts()
    if not (is_first or is_code(column.name)) or not all(codes) or len(set(codes)) < len(codes):
        return False
    # Among rows that are merely numbered, 10 extends 1 by chance.
    if not column.is_text and len(codes) > 0.5 * (float(column.cells.max()) - column.cells.min()):
        return False
    nested = sum(parent != NO_ROW for parent in _parents(codes))
    return nested > 0 if is_outline_number(column.name) else 2 * nested >= len(codes)
