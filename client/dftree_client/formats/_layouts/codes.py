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
_ROUND_PART = re.compile(r"[0-9]{2}0$")
_DIGITS = re.compile(r"[0-9][^\W_]+")
_LEADING_ZERO = re.compile(r"[\W_]0[0-9]+$")
_DIAGNOSIS = re.compile(r"[A-Z][0-9][0-9A-Z](?:\.|$|-)")  # as ICD-10 has them
_MOST_DIGITS = 18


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
        parents = _padded_parents(codes)
        if nested := [row for row, parent in enumerate(parents) if parent != NO_ROW]:
            example = f"{shown(codes[nested[0]])} is under {shown(codes[parents[nested[0]]])}"
            reading.warn(f"zeros at the end of a code are read as padding, so {example}")
    elif not is_outline_number(column.name):
        parents = _within_parts(codes, parents, reading)
    return linked(table, ids, parents, reading)


def _padded_parents(codes: list[str]) -> list[int]:
    """`1100` is under `1000`, and `1-1100` under `1-1000`. `1-11` is beside `1-10`."""
    if not any(map(_MARK.search, codes)):
        return _parents([code.rstrip("0") for code in codes])
    bare = [_ZERO_PARTS.sub("", code) for code in codes]
    known = set(bare)
    padded = {code for code in known if _ROUND_PART.search(code)}
    if not padded or any(_one_less(code) in known for code in padded):
        return _parents(bare)
    return _extended([code.rstrip("0") if code in padded else code for code in bare])


def _within_parts(codes: list[str], parents: list[int], reading: Reading) -> list[int]:
    """`A01.00` is under `A01.0`, while `1.10` comes after `1.9`."""
    closer = {
        row: up
        for row, up in enumerate(_extended(codes))
        if up not in (NO_ROW, parents[row])
        and _MARK.search(codes[up][:-1])
        and _DIGITS.fullmatch(codes[row], len(codes[up]) - 1)
    }
    known, longer = set(codes), [codes[row] for row in closer]
    has_zeros = any(map(_LEADING_ZERO.search, longer))
    if not has_zeros and all(_one_less(code) in known for code in longer):
        return parents
    row, up = next(iter(closer.items()))
    one, other = shown(codes[row]), shown(codes[up])
    if has_zeros or all(map(_DIAGNOSIS.match, codes)):
        reading.warn(f"each digit after a mark is read as a level, so {one} is under {other}")
        return [closer.get(row, parent) for row, parent in enumerate(parents)]
    reading.warn(f"the parts of a code are read as whole numbers, so {one} is not under {other}")
    return parents


def _one_less(code: str) -> str:
    """`1.9` for `1.10`, and `1-009` for `1-010`."""
    head = code.rstrip("0123456789")
    digits = code[len(head) :][-_MOST_DIGITS:]
    return head + str(int(digits or 0) - 1).zfill(len(digits) if digits.startswith("0") else 0)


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
