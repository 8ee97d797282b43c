"""One path a line, such as `a/b/c` or `A > B > C`, with a size or an id beside it."""

import re

import numpy as np

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.numerals import bytes_in
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import is_path
from dftree_client.formats._layouts.paths import (
    SEPARATORS,
    by_paths,
    list_their_parents,
    separator_of,
)
from dftree_client.formats._tables.header import Row

_SAMPLE = 1000
_SIZE = r"(?P<number>-?\d[\d.,]*(?:[eE][-+]?\d+|[KMGTP]i?B?)?)"
_UNNUMBERED = re.compile(r"(?P<number>)(?P<path>.+)")
# The ways to put a number beside a path, and what it is unless the caller says.
_NUMBERED = [
    (re.compile(pattern), meaning)
    for pattern, meaning in (
        (r"(?P<number>\d+) - (?P<path>.+)", "id"),
        (rf"{_SIZE}\t(?P<path>.+)", "size"),
        (rf"(?P<path>.+)\t{_SIZE}?", "size"),
        (r"(?P<number>\d+)[,;](?P<path>.+)", "size"),
        (rf"(?P<path>.+?)[,;] ?{_SIZE}", "size"),
        (rf"{_SIZE} +(?![>/] )(?P<path>.+)", "size"),
        (rf"(?P<path>.*[^\s>]) +{_SIZE}", "size"),
    )
]


def looks_like_paths(text: str) -> bool:
    lines = [row.cells[0] for row in _lines(text[: 1 << 16])]
    pattern, _ = _numbering_of(lines)
    paths = [match["path"] if (match := pattern.fullmatch(line)) else line for line in lines]
    # A table with dates or addresses in it has slashes too, but also a delimiter in every line.
    if len(paths) > 1 and any(all(mark in path for path in paths) for mark in "\t,;|"):
        return False
    separator = separator_of(paths)
    if separator not in SEPARATORS and not list_their_parents(paths, separator):
        return False
    return 2 * sum(separator in path for path in paths) >= max(len(paths), 1)


def _numbering_of(lines: list[str]) -> tuple[re.Pattern[str], str]:
    sample = lines[:: len(lines) // _SAMPLE + 1]
    for pattern, meaning in _NUMBERED:
        if 2 * sum(pattern.fullmatch(line) is not None for line in sample) > len(sample):
            return pattern, meaning
    return _UNNUMBERED, "none"


def _lines(text: str) -> list[Row]:
    rows = (Row(at, at, [line.strip()]) for at, line in enumerate(text.split("\n"), 1))
    return [row for row in rows if row.cells[0] and not row.is_comment(0)]


def read_paths(text: str, reading: Reading) -> Table:
    rows = _lines(text)
    del rows[max(len(rows) - (reading.options.get("footer") or 0), 0) :]
    if not rows:
        raise reading.error("has no paths")
    if len(rows) > 1 and any(map(is_path, words := rows[0].cells[0].split())) and len(words) > 1:
        reading.warn(f"skipped the header {shown(rows[0].cells[0])}", rows.pop(0).line)
    texts = [row.cells[0] for row in rows]
    stated = reading.options.get("path_number")
    pattern, usual = (_UNNUMBERED, "none") if stated == "none" else _numbering_of(texts)
    meaning = "size" if stated == "total" else stated or usual
    if usual == "none" != meaning:
        raise reading.error(f"--path-number is {stated}, but most lines have no number")
    matches = [pattern.fullmatch(line) for line in reading.parsing(texts, len(texts))]
    if None in matches:
        row = rows[matches.index(None)]
        message = f"{shown(row.cells[0])} has no {meaning}"
        if meaning == "id":
            raise reading.error(message, row.line, *[{"skip": row.line}] * (row is rows[0]))
        reading.warn(f"{message}, but is read as a path", row.line)
    paths = [_unquoted(m["path"] if m else line) for m, line in zip(matches, texts, strict=True)]
    for row, path in zip(rows, paths, strict=True):
        if "\t" in path and not stated:
            raise reading.error(f"{shown(path)} holds a tab", row.line, {"format": "tsv"})
    columns = [Column.of_texts("path", paths, str)]
    if meaning != "none":
        numbers = [bytes_in(m["number"] or "") if m else "" for m in matches]
        columns.append(Column.of_texts(meaning, numbers))
    if meaning == "size" and not stated:
        # In `2020 tax/a` and `a/Chapter 1` the number is part of a name.
        telling = len(set(paths)) == len(paths) and len(set(columns[1].texts())) > 1
        if not telling and not any(mark in texts[0] for mark in "\t,;"):
            message = f"the number in {shown(texts[0])} may be a size or part of the path"
            remedies = ({"path_number": meaning} for meaning in ("size", "none"))
            raise reading.error(message, rows[0].line, *remedies)
        reading.warn("the numbers beside the paths are read as sizes")
    table = Table(columns, np.array([row.line for row in rows], np.intp))
    return by_paths(table, columns[0], reading)


def _unquoted(path: str) -> str:
    return path[1:-1].replace('""', '"') if len(path) > 2 and path[0] == path[-1] == '"' else path
