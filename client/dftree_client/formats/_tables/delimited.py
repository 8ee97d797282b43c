"""CSV, TSV and edge lists: text in which a delimiter parts the cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading, Refusal, start_after
from dftree_client.formats._columns.fast_split import Integers, Part, split
from dftree_client.formats._columns.numerals import NUMERAL
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._tables.dumps import TAXDUMP_COLUMNS, taxdump_as_tsv, unframed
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
_BLANK_LINES = re.compile(r"\n*")
_LINE = re.compile(r".*\n|.+")
_INDENT = re.compile(r'^ *"?[ \xa0\u3000]*', re.MULTILINE)
_HEAD_CHARACTERS = 1 << 18
_LONGEST_HEAD = 1 << 20
_LONGEST_CELL = 2**31 - 1


def read_delimited(text: str, reading: Reading) -> Table:
    delimiter = reading.options.get("delimiter")
    is_taxdump = False
    if reading.options.get("footer") is None:
        text = unframed(text)
    if not (delimiter or reading.options.get("header")) and (tsv := taxdump_as_tsv(text)):
        is_taxdump, text, delimiter = True, tsv, "\t"
    if stated := _SEP_LINE.match(text):
        delimiter, text = delimiter or stated[1], text[stated.end() :]
    delimiter = reading.notes.delimiter = delimiter or _delimiter_of(text, reading)
    reading.notes.format = "tsv" if delimiter == "\t" else "csv"
    if delimiter == " ":
        text = _single_spaced(text)
    layout = layout_of(_head(text, delimiter), reading)
    if is_taxdump:
        names = [*TAXDUMP_COLUMNS, *layout.names[len(TAXDUMP_COLUMNS) :]]
        layout = layout._replace(names=names[: len(layout.names)])
    if reading.options.get("depths"):
        lines = enumerate(_INDENT.findall(text), 1)
        reading.indents = {line: len(gap) - gap.count('"') for line, gap in lines if gap}
    start = start_after(text, layout.skipped)
    table = _clean_table(text, start, delimiter, layout, reading)
    return tidied(table or _any_table(text[start:], delimiter, layout, reading), reading)


def has_named_header(text: str, reading: Reading) -> bool:
    return any(named_header(_head(text, delimiter), reading) for delimiter in _DELIMITERS)


def is_even_table(text: str) -> bool:
    """Whether a delimiter parts every row alike, and the first row has no number."""
    for head in (_head(text, delimiter) for delimiter in _DELIMITERS):
        width, share = usual_width(head)
        if width > 1 and share == 1 and not any(map(NUMERAL.fullmatch, head[0].filled())):
            return True
    return False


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
    blank = _BLANK_LINES.match(text)
    start = blank.end() if blank else 0
    # Far past the size of a head, a row is cut short: it has too many cells, or a long one.
    end = text.find("\n", start + _HEAD_CHARACTERS, start + _LONGEST_HEAD)
    rows = _rows(text[start : end if end > 0 else start + _LONGEST_HEAD], delimiter, start, None)
    head = list(islice(rows, HEAD_ROWS))
    is_cut = end < 0 and len(text) > start + _LONGEST_HEAD and len(head) < HEAD_ROWS
    return head[:-1] if is_cut and len(head) > 1 else head


def _clean_table(
    text: str, start: int, delimiter: str, layout: Layout, reading: Reading
) -> Table | None:
    """The fast way, for rows that are all whole and all data."""
    stop = _before_footer(text, start, delimiter, reading.options.get("footer") or 0)
    if stop is None or _may_hold_comments(text, start):
        return None
    grid = split(
        text,
        delimiter,
        len(layout.names),
        lambda done: reading.report("parsing", done, len(text)),
        reading.limit("max_cell"),
        slice(start, stop),
    )
    if grid is None:
        return None
    columns = [_column(*each) for each in zip(layout.names, grid.columns, strict=True)]
    return Table(columns, np.add(grid.lines, layout.skipped + 1, out=grid.lines))


def _before_footer(text: str, start: int, delimiter: str, rows: int) -> int | None:
    """Where the last rows start, unless one of them spans lines. Empty rows do not count."""
    stop = len(text)
    while rows and stop > start:
        end, stop = stop, max(text.rfind("\n", start, stop), start)
        line = text[stop:end]
        if line.count('"') % 2 or '""' in line:
            return None
        rows -= bool(line.replace(delimiter, "").replace('"', "").strip())
    return stop


def _column(name: str, cells: Part) -> Column:
    if isinstance(cells, Integers):
        return Column(name, *cells)
    return (
        Column.of_texts(name, cells) if isinstance(cells, list) else Column.of_packed(name, cells)
    )


def _may_hold_comments(text: str, start: int) -> bool:
    starts = [f' *"?{mark}' for mark in COMMENT_MARKS if text.find(mark[0], start) >= 0]
    return any(
        re.compile(mark).match(text, start) or re.compile(f"\n{mark}").search(text, start)
        for mark in starts
    )


def _any_table(body: str, delimiter: str, layout: Layout, reading: Reading) -> Table:
    total = body.count("\n") + 1
    try:
        rows = _rows(body, delimiter, layout.skipped, reading)
        return table_of(reading.parsing(rows, total), layout.names, reading)
    except _StrayQuote:
        if delimiter != "\t":
            raise
    reading.warn("quotes do not pair up, so they are read as text")
    lines = enumerate(body.split("\n"), layout.skipped + 1)
    rows = (Row(number, number, line.split("\t")) for number, line in lines)
    return table_of(rows, layout.names, reading)


class _StrayQuote(Refusal):
    pass


def _rows(text: str, delimiter: str, skipped: int, strict: Reading | None) -> Iterator[Row]:
    """Split text into rows. Stray quotes are an error of the `strict` reading, if there is one."""
    # The limit is the process's, and by default below the size of a text value.
    csv.field_size_limit(_LONGEST_CELL)
    line, start = skipped + 1, 0
    longest = strict.limit("max_cell") if strict else len(text)

    def lines() -> Iterator[str]:
        """Those of a row are counted as they come, since a quoted cell may have no end."""
        nonlocal start
        for number, match in enumerate(_LINE.finditer(text), skipped + 1):
            if number == line:
                start = match.start()
            elif strict and match.start() - start > longest:
                raise strict.past_limit("max_cell", "a quote is not closed for", line)
            yield match[0]

    reader = csv.reader(
        lines(), delimiter=delimiter, skipinitialspace=True, strict=strict is not None
    )
    with suppress(csv.Error):
        for cells in reader:
            yield Row(line, skipped + reader.line_num, cells)
            line = skipped + reader.line_num + 1
        return
    if strict:
        opening = shown(text[start : start + 200].partition("\n")[0])
        message = f"a quote is not closed, or not doubled, in {opening}"
        raise _StrayQuote(strict.located(message, line))
