"""Names that are indented below their parents', with blanks, bullets or the lines of `tree`."""

import re

import numpy as np

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.numerals import bytes_in
from dftree_client.formats._columns.table import NO_ROW, Column, Table
from dftree_client.formats._layouts.depths import parents_by_depth
from dftree_client.formats._layouts.parent_rows import keys_from, linked

_BRANCH = re.compile(r"[ \xa0│|]*(?:[├└]─+|[|`]--(?= )|[+\\]---(?=[^-+]))[ \xa0]?")
_INDENT = re.compile(r"(\s*)(?:[-*+•] +)?")
_SIZE = re.compile(r"\[ *(\d[\d.,]*[KMGTP]?)\]  ")
_REPORT = re.compile(r"(?:.* used in )?\d+ director(?:y|ies)(?:, \d+ files?)?")
_WINDOWS_TITLE = "Volume serial number is "
_TAB = 4
_BULLET = re.compile(r"[-*+•] ")
_MARKDOWN, _ORG = re.compile(r"(#{1,6}) +"), re.compile(r"(\*+) +")


def is_drawn(head: list[str]) -> bool:
    return 2 * sum(_BRANCH.match(line) is not None for line in head) >= max(len(head), 1)


def is_indented(head: list[str]) -> bool:
    """Whether the lines are indented as an outline is, and are not a table that is aligned."""
    names = [line.strip() for line in head]
    if len(head) < 2 or head[0][0].isspace() or not any(line[0].isspace() for line in head):
        return False
    delimited = max(sum(mark in name for name in names) for mark in ",;|")
    if any("\t" in name for name in names) or 3 * delimited >= 2 * len(names):
        return False
    words = [line[_indent(line)[1] :].split() or [""] for line in head]
    firsts = {each[0] for each in words}
    linking = sum(not firsts.isdisjoint(each[1:]) or each[0].isdigit() for each in words)
    return 2 * linking < len(head)


def is_headed(lines: list[str]) -> bool:
    """Whether the lines are headings of several levels, or bullets below headings."""
    if not (heading := _heading_of(lines)):
        return False
    marks = {match[1] for match in map(heading.match, lines) if match}
    return len(marks) > 1 or any(_BULLET.match(line) for line in lines)


def _heading_of(lines: list[str]) -> re.Pattern[str] | None:
    """The headings of Markdown or Org, if they and bullets are all that stands at the margin."""
    heading = _ORG if any(line.startswith("** ") for line in lines) else _MARKDOWN
    margin = (line for line in lines if not line[0].isspace())
    fits = all(heading.match(line) or _BULLET.match(line) for line in margin)
    return heading if fits and lines and heading.match(lines[0]) else None


def _indents(lines: list[str], reading: Reading) -> list[tuple[int, int]]:
    """As `_indent`. A heading, or a line with no bullet, is above the bullets at the margin."""
    indents = [_indent(line) for line in reading.parsing(lines, len(lines))]
    if heading := _heading_of(lines):
        matches = list(map(heading.match, lines))
        lowest = max(len(match[1]) for match in matches if match)
        pairs = zip(matches, indents, strict=True)
        return [(len(m[1]) - lowest - 1, m.end()) if m else indent for m, indent in pairs]
    if indents[:1] == [(0, 0)] and any(map(_BULLET.match, lines)):
        return [(-1, 0) if indent == (0, 0) else indent for indent in indents]
    return indents


def _indent(line: str) -> tuple[int, int]:
    """How deep a line is, in columns, and where its name starts."""
    if branch := _BRANCH.match(line):
        return len(branch[0].rstrip()), branch.end()
    indent = _INDENT.match(line)
    assert indent
    return len(indent[1].expandtabs(_TAB)), indent.end()


def read_outline(text: str, reading: Reading) -> Table:
    rows = [(at, line.rstrip()) for at, line in enumerate(text.split("\n"), 1)]
    rows = [(at, line) for at, line in rows if line.strip(" \t\xa0│|")]
    if rows and _REPORT.fullmatch(rows[-1][1].strip()):
        rows.pop()
    if len(rows) > 2 and rows[1][1].startswith(_WINDOWS_TITLE):
        del rows[:2]
    del rows[max(len(rows) - (reading.options.get("footer") or 0), 0) :]
    indents = _indents([line for _, line in rows], reading)
    names = [line[start:] for (_, line), (_, start) in zip(rows, indents, strict=True)]
    parents = parents_by_depth(depth for depth, _ in indents)
    depth_below: dict[int, int] = {}
    for row, (parent, (depth, _)) in enumerate(zip(parents, indents, strict=True)):
        if depth >= 0 and depth_below.setdefault(parent, depth) != depth and not reading.is_suspect:
            above = "no other" if parent == NO_ROW else shown(names[parent])
            message = f"{shown(names[row])} lines up with no line above, and goes under {above}"
            reading.doubt(message, rows[row][0])
    columns = []
    sizes = [_SIZE.match(name) for name in names]
    if len(names) > 1 and all(sizes[1:]):
        names = [n[size.end() :] if size else n for n, size in zip(names, sizes, strict=True)]
        columns.append(Column.of_texts("size", [bytes_in(s[1]) if s else "" for s in sizes]))
    column = Column.of_texts("name", names, str)
    table = Table([column, *columns], np.array([at for at, _ in rows], np.intp))
    return linked(table, keys_from(column, parents, reading, twins=True), parents, reading)
