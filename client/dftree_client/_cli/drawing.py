"""An outline as lines of text, with the size and sums of what each line stands for."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from dftree._values.column_types import ColumnType, Declared
from dftree.errors import BatchError, OutOfRange
from dftree_client._cli import output
from dftree_client._cli.datasets import Forest, Key
from dftree_client._cli.outline import Vertex

Total = int | float | Decimal | None

_LONGEST_LABEL = 60
_MOST_TREES_SUMMED = 100_000
_ROUNDING = 1e-14  # of a sum of floats, relative to its parts


class _Strokes(NamedTuple):
    branch: str
    last: str
    trunk: str


_BOXES, _ASCII = _Strokes("├── ", "└── ", "│   "), _Strokes("|-- ", "`-- ", "|   ")


class Row(NamedTuple):
    """A vertex or, with no key, a note of those that are left out beside the `drawn` ones."""

    text: str
    key: Key | None = None
    parent: Key | None = None
    drawn: Sequence[Vertex] = ()


def rows_of(roots: list[Vertex], trees: int) -> list[Row]:
    """For the first of so many trees."""
    strokes = _BOXES if sys.stdout.encoding.lower().startswith("utf") else _ASCII
    rows = []
    # Each with what stands before it on its own line, and before its children on theirs.
    pending: list[tuple[Vertex | Row, str, str]] = [(root, "", "") for root in reversed(roots)]
    while pending:
        item, lead, indent = pending.pop()
        if isinstance(item, Row):
            rows.append(item._replace(text=lead + item.text))
            continue
        rows.append(Row(lead + output.safe(str(item.key)), item.key))
        below: list[Vertex | Row] = [*item.children]
        if below and (more := item.degree - len(below)) > 0:
            below.append(Row(f"... {more:,} more", None, item.key, item.children))
        for position, child in enumerate(reversed(below)):
            stroke, trunk = (strokes.branch, strokes.trunk) if position else (strokes.last, "    ")
            pending.append((child, indent + stroke, indent + trunk))
    if trees > len(roots):
        rows.append(Row(f"... {output.counted(trees - len(roots), 'more tree')}", drawn=roots))
    return rows


def lines(forest: Forest, rows: list[Row], columns: Mapping[str, Declared]) -> Iterator[str]:
    """Numbers stand left of the tree, where neither long keys nor wide letters can shift them.

    The lines are safe to print. A deep tree's are long, and nearly all strokes of our own.
    """
    keys = [row.key for row in rows if row.key is not None]
    summed = [name for name, type_ in columns.items() if ColumnType.of(type_).has_sums]
    totals = [figures(_totals(forest, rows, keys, name)) for name in (None, *summed)]
    table = [[*cells, "|"] for cells in (["vertices", *summed], *zip(*totals, strict=True))]
    heading, *numbers = (line[:-1] for line in output.table(table, range(len(totals))))
    labels = [iter(_ask(forest.many.value, keys, name)) for name in columns if name not in summed]
    yield heading.rstrip()
    for row, left in zip(rows, numbers, strict=True):
        values = () if row.key is None else map(next, labels)
        named = (output.safe(_clipped(output.word(x))) for x in values if x and x != row.key)
        yield "  ".join([left + row.text, *named]).rstrip()


def _totals(forest: Forest, rows: list[Row], keys: list[Key], column: str | None) -> list[Total]:
    """For each row, the sum of a column, or else the vertices, in all that the row stands for."""
    parents = [row.parent for row in rows if row.parent is not None]
    if column is None:
        drawn = dict(zip(keys, _ask(forest.many.subtree_size, keys), strict=True))
        below = [drawn[parent] and drawn[parent] - 1 for parent in parents]
    else:
        drawn = dict(zip(keys, _ask(forest.many.subtree_sum, keys, column), strict=True))
        below = _ask(forest.many.reduce_child_subtrees, parents, column, "sum", "sum")
    wholes = dict(zip(parents, below, strict=True))

    def rest(row: Row) -> Total:
        whole = total_of_all_trees(forest, column) if row.parent is None else wholes[row.parent]
        parts = [drawn[vertex.key] for vertex in row.drawn]
        if whole is None or None in parts:
            return None
        left = whole - sum(parts)
        noise = isinstance(left, float) and abs(left) < _ROUNDING * sum(map(abs, parts))
        return 0.0 if noise else left

    return [rest(row) if row.key is None else drawn[row.key] for row in rows]


def total_of_all_trees(forest: Forest, column: str | None) -> Total:
    """The sum of a column, or else the vertices. `None` if it does not fit or costs too much."""
    info, field = forest.info(), ("subtree_sum", column)
    if column is None:
        return info.vertices
    with suppress(OutOfRange):
        if info.trees <= _MOST_TREES_SUMMED:
            total: Total = sum(forest.select(max_depth=0, fields=[field]).values[field])
            return total
    return None


def _ask(call: Callable[..., Any], keys: list[Key], *more: str) -> list[Any]:
    """`None` stands for a vertex that was erased meanwhile, or a sum that is out of range."""
    try:
        results = call(keys, *more) if keys else []
    except BatchError as error:
        results = error.results
    return results if isinstance(results, list) else results.tolist()


def figures(numbers: list[Total]) -> list[str]:
    """One column, with its decimal points under each other."""
    floats = [abs(number) for number in numbers if isinstance(number, float) and number]
    form = ",f" if any(isinstance(number, Decimal) for number in numbers) else ","
    if floats:
        form = ",.2f" if 0.1 <= min(floats) <= max(floats) < 1e15 else ",.6g"
    return ["?" if number is None else format(number, form) for number in numbers]


def _clipped(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 3] + "..."
