"""CSV, TSV and edge lists: text in which a delimiter parts the cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from dftree.errors import InvalidArgument
from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.fast_split import Integers, split
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._tables.header import (
    COMMENT_MARKS,
    HEAD_ROWS,
    Layout,
    Row,
    layout_of,
    named_header,
    table_of,
    tidied,
    usual_width,
)

_DELIMITERS = "\t;,|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[;,\t]*(?=\n)', re.IGNORECASE)
_HEAD_CHARACTERS = 1 << 18
_LONGEST_CELL = 2**31 - 1


def read_delimited(text: str, reading: Reading) -> Table:
    delimiter = reading.options.get("delimiter")
    if stated := _SEP_LINE.match(text):
        delimiter, text = delimiter or stated[1], text[stated.end() :]
    delimiter = reading.notes.delimiter = delimiter or _delimiter_of(text, reading)
    reading.notes.format = "tsv" if delimiter == "\t" else "csv"
    if delimiter == " ":
        text = _single_spaced(text)
    layout = layout_of(_head(text, delimiter), reading)
    body = "".join(text.split("\n", layout.skipped)[layout.skipped :])
    table = _clean_table(body, delimiter, layout, reading)
    return tidied(table or _any_table(body, delimiter, layout, reading), reading)


def has_named_header(text: str, reading: Reading) -> bool:
    return any(named_header(_head(text, delimiter), reading) for delimiter in _DELIMITERS)


def _delimiter_of(text: str, reading: Reading) -> str:
    def evidence(delimiter: str) -> tuple[bool, float]:
        head = _head(text, delimiter)
        width, share = usual_width(head)
        return named_header(head, reading) is not None, share if width > 1 else 0

    found = {delimiter: evidence(delimiter) for delimiter in _DELIMITERS}
    best = max(found, key=found.__getitem__)
    return best if any(found[best]) else " "


def _single_spaced(text: str) -> str:
    """Let any run of blanks part two cells."""
    if text[0] == " " or text[-1] == " " or any(gap in text for gap in ("\t", "  ", " \n", "\n ")):
        return re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    return text


def _head(text: str, delimiter: str) -> list[Row]:
    end = text.find("\n", _HEAD_CHARACTERS)
    rows = _rows(text[:end] if end > 0 else text, delimiter, 0, None)
    return list(islice(rows, HEAD_ROWS))


def _clean_table(body: str, delimiter: str, layout: Layout, reading: Reading) -> Table | None:
    """The fast way, for rows that are all whole and all data."""
    if reading.options.get("footer") or _may_hold_comments(body):
        return None
    grid = split(
        body, delimiter, len(layout.names), lambda done: reading.report("parsing", done, len(body))
    )
    if grid is None:
        return None
    columns = [
        Column(name, *cells)
        if isinstance(cells, Integers)
        else Column.of_texts(name, list(map(str.strip, cells)))
        for name, cells in zip(layout.names, grid.columns, strict=True)
    ]
    return Table(columns, grid.lines + (layout.skipped + 1))


def _may_hold_comments(body: str) -> bool:
    marks = [mark for mark in COMMENT_MARKS if mark[0] in body]
    return any(re.search(f'\n *"?{mark}', "\n" + body) for mark in marks)


def _any_table(body: str, delimiter: str, layout: Layout, reading: Reading) -> Table:
    total = body.count("\n") + 1
    try:
        rows = list(reading.parsing(_rows(body, delimiter, layout.skipped, reading), total))
    except InvalidArgument:
        if delimiter != "\t":
            raise
        reading.warn("quotes do not pair up, so they are read as text")
        lines = enumerate(body.split("\n"), layout.skipped + 1)
        rows = [Row(number, number, line.split("\t")) for number, line in lines]
    return table_of(rows, layout.names, reading)


def _rows(text: str, delimiter: str, skipped: int, strict: Reading | None) -> Iterator[Row]:
    """Split text into rows. Stray quotes are an error of the `strict` reading, if there is one."""
    # The limit is the process's, and by default below the size of a text value.
    csv.field_size_limit(_LONGEST_CELL)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict is not None
    )
    line = skipped + 1
    with suppress(csv.Error):
        for cells in reader:
            yield Row(line, skipped + reader.line_num, cells)
            line = skipped + reader.line_num + 1
        return
    if strict:
        start = text.split("\n")[line - skipped - 1]
        raise strict.error(f"a quote is not closed, or not doubled, in {shown(start)}", line)
