"""Names that are indented below their parents', with blanks, bullets or the lines of `tree`."""

import re

import numpy as np

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.numerals import bytes_in
from dftree_client.formats._columns.table import NO_ROW, Column, Table
from dftree_client.formats._layouts.depths import parents_by_depth
from dftree_client.formats._layouts.parent_rows import keys_from, linked
from dftree_client.formats._trees.headings import Rows, heading_of, without_prose

_BRANCH = re.compile(
    r"[ \xa0│┃|]*(?:[├└╰┣┗][─━]+┬?|(?:[|`+]--|[+\\]-)(?= )|[+\\]---(?=[^-+]))[ \xa0]?"
)
_LEFT_OF_DRAWING = re.compile(r"^\| |[│├└┬]")
_INDENT = re.compile(r"(\s*)(?:[-*+•] +)?")
_SIZE = re.compile(r"\[ *(\d[\d.,]*[KMGTP]?)\]  ")
_REPORT = re.compile(r"(?:.* used in )?\d+ director(?:y|ies)(?:, \d+ files?)?|No subfolders exist")
_WINDOWS_TITLE = re.compile(r"Volume serial number is |Vol.* [\dA-F]{4}[-:][\dA-F]{4}$")
# A folder as `tree` draws it on Windows, or a drive with a file below it.
_WINDOWS = re.compile(r"^(?:(?:[├└]───|[+\\]---)[^-+─\s]|[A-Z]:[.\\].*\n[│|]   )", re.MULTILINE)
_MAVEN_MARGIN = "[INFO] "
_TAB = 4
_BULLET = re.compile(r"[-*+•] ")
_LAST_CELL = re.compile(r'(?:[,;]|[,;|\s]"?[-($€£]{0,2}\d[\d,]{0,20}(?:\.\d+)?[)%]?"?)$')
_SAMPLE = 1000


def is_drawn(head: list[str]) -> bool:
    branches = sum(_BRANCH.match(line.removeprefix(_MAVEN_MARGIN)) is not None for line in head)
    return 2 * branches >= max(len(head), 1) or _is_of_windows(head)


def _is_of_windows(head: list[str]) -> bool:
    """There `tree /F` draws no branch to a file, and files may be most of the lines.

    Three lines are the title and the drive.
    """
    drawn = sum(line[0] in " │├└|+\\" for line in head)
    return 2 * drawn >= len(head) - 3 and _WINDOWS.search("\n".join(head)) is not None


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


def _indents(
    lines: list[str], heading: re.Pattern[str] | None, reading: Reading
) -> list[tuple[int, int]]:
    """As `_indent`. A heading, or a line with no bullet, is above the bullets at the margin."""
    indents = [_indent(line) for line in reading.parsing(lines, len(lines))]
    if heading:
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


def _rows(text: str, reading: Reading) -> Rows:
    """Without what the program that drew the tree put around it."""
    lines = text.split("\n")
    if text.lstrip().startswith(_MAVEN_MARGIN):
        lines = [line.removeprefix(_MAVEN_MARGIN) for line in lines]
    rows = [(at, line.rstrip()) for at, line in enumerate(lines, 1)]
    rows = [(at, line) for at, line in rows if line.strip(" \t\xa0│|")]
    if rows and _REPORT.fullmatch(rows[-1][1].strip()):
        rows.pop()
    if len(rows) > 2 and _WINDOWS_TITLE.match(rows[1][1]):
        del rows[:2]
    del rows[max(len(rows) - (reading.options.get("footer") or 0), 0) :]
    if _is_of_windows([line for _, line in rows[:_SAMPLE]]):
        return [(at, line.replace("│", " ").replace("|", " ")) for at, line in rows]
    return rows


def _check_drawing(rows: Rows, names: list[str], parents: list[int], reading: Reading) -> None:
    for row, ((at, line), name) in enumerate(zip(rows, names, strict=True)):
        if _LEFT_OF_DRAWING.search(name):
            raise reading.error(f"{shown(line)} is not one branch and one name", at)
        is_alone = parents[row] == NO_ROW and name == line and parents[row + 1 : row + 2] != [row]
        if is_alone and not reading.is_suspect:
            reading.doubt(f"{shown(name)} is no part of the drawn tree, but is read as a root", at)


def _check_for_amounts(rows: Rows, names: list[str], reading: Reading) -> None:
    """Numbers that tell names apart, as in `Part 1` and `Part 2`, are not amounts."""
    cells = {row: cell for row, name in enumerate(names) if (cell := _LAST_CELL.search(name))}
    stems = {names[row][: cell.start()] for row, cell in cells.items()}
    if 2 * len(cells) >= len(names) and 2 * len(stems) > max(len(cells), 2):
        row = max(cells)
        reading.doubt(
            f"{shown(names[row])} may be a name and an amount, but an outline has no columns or "
            "header, so each whole line is a key",
            rows[row][0],
        )


def read_outline(text: str, reading: Reading) -> Table:
    rows = _rows(text, reading)
    if heading := heading_of([line for _, line in rows], reading):
        rows = without_prose(rows, heading, reading)
    lines = [line for _, line in rows]
    indents = _indents(lines, heading, reading)
    names = [line[start:] for (_, line), (_, start) in zip(rows, indents, strict=True)]
    parents = parents_by_depth(depth for depth, _ in indents)
    if is_drawn(lines[:_SAMPLE]):
        _check_drawing(rows, names, parents, reading)
    depth_below: dict[int, int] = {}
    for row, (parent, (depth, _)) in enumerate(zip(parents, indents, strict=True)):
        if depth >= 0 and depth_below.setdefault(parent, depth) != depth and not reading.is_suspect:
            above = "no other" if parent == NO_ROW else shown(names[parent])
            message = f"{shown(names[row])} lines up with no line above, and goes under {above}"
            reading.doubt(message, rows[row][0])
    if not heading:
        _check_for_amounts(rows, names[:_SAMPLE], reading)
    columns = []
    sizes = [_SIZE.match(name) for name in names]
    if len(names) > 1 and all(sizes[1:]):
        names = [n[size.end() :] if size else n for n, size in zip(names, sizes, strict=True)]
        columns.append(Column.of_texts("size", [bytes_in(s[1]) if s else "" for s in sizes]))
    column = Column.of_texts("name", names, str)
    table = Table([column, *columns], np.array([at for at, _ in rows], np.intp))
    return linked(table, keys_from(column, parents, reading, twins=True), parents, reading)
