"""The top of a tree as lines of text, fetched in a few calls for each level."""

import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from dftree._values.column_types import ColumnType, Declared
from dftree.errors import BatchError
from dftree_client._cli import output
from dftree_client._cli.datasets import Forest, Key

_LONGEST_LABEL = 60


class _Strokes(NamedTuple):
    branch: str
    last: str
    trunk: str


_BOXES, _ASCII = _Strokes("├── ", "└── ", "│   "), _Strokes("|-- ", "`-- ", "|   ")


class Row(NamedTuple):
    """A vertex or, with no key, a note of the siblings that are left out."""

    text: str
    key: Key | None = None


@dataclass
class _Vertex:
    key: Key
    degree: int = 0
    children: list["_Vertex"] = field(default_factory=list)


def outline(forest: Forest, tops: list[Key], trees: int, depth: int, width: int) -> list[Row]:
    """The rows for `tops`, which are the first of so many trees, and for what is below them."""
    roots = [_Vertex(key) for key in tops]
    _grow(forest, roots, depth, width)
    strokes = _BOXES if sys.stdout.encoding.lower().startswith("utf") else _ASCII
    rows = []
    # Each with what stands before it on its own line, and before its children on theirs.
    pending: list[tuple[_Vertex | str, str, str]] = [(root, "", "") for root in reversed(roots)]
    while pending:
        item, lead, indent = pending.pop()
        if isinstance(item, str):
            rows.append(Row(lead + item))
            continue
        rows.append(Row(f"{lead}{item.key}", item.key))
        below: list[_Vertex | str] = [*item.children]
        if below and item.degree > len(below):
            below.append(f"... {item.degree - len(below):,} more")
        for position, child in enumerate(reversed(below)):
            stroke, trunk = (strokes.branch, strokes.trunk) if position else (strokes.last, "    ")
            pending.append((child, indent + stroke, indent + trunk))
    if trees > len(tops):
        rows.append(Row(f"... {output.counted(trees - len(tops), 'more tree')}"))
    return rows


def _grow(forest: Forest, level: list[_Vertex], depth: int, width: int) -> None:
    while level and depth:
        for vertex, degree in zip(
            level, _ask(forest.many.degree, [v.key for v in level]), strict=True
        ):
            vertex.degree = degree or 0
        places = [(vertex, i) for vertex in level for i in range(min(vertex.degree, width))]
        keys = _ask(forest.many.child, [vertex.key for vertex, _ in places], [i for _, i in places])
        for (parent, _), key in zip(places, keys, strict=True):
            if key is not None:
                parent.children.append(_Vertex(key))
        level, depth = [child for vertex in level for child in vertex.children], depth - 1


def lines(forest: Forest, rows: list[Row], columns: Mapping[str, Declared]) -> Iterator[str]:
    """Numbers stand left of the tree, where neither long keys nor wide letters can shift them."""
    keys = [row.key for row in rows if row.key is not None]
    summed = [name for name, type_ in columns.items() if ColumnType.of(type_).has_sums]
    sums = [_ask(forest.many.subtree_sum, keys, name) for name in summed]
    figures = zip(*map(_figures, [_ask(forest.many.subtree_size, keys), *sums]), strict=True)
    labels = [iter(_ask(forest.many.value, keys, name)) for name in columns if name not in summed]
    table = [["vertices", *summed, ""]]
    for text, key in rows:
        if key is None:
            table.append([""] * (1 + len(summed)) + [text])
        else:
            named = [_clipped(output.word(x)) for x in map(next, labels) if x and x != key]
            table.append([*next(figures), "  ".join([text, *named])])
    return output.table(table, right=range(1 + len(summed)))


def _ask(call: Callable[..., Any], keys: list[Key], *more: str | list[int]) -> list[Any]:
    """`None` stands for a vertex that was erased meanwhile, or a sum that is out of range."""
    try:
        results = call(keys, *more) if keys else []
    except BatchError as error:
        results = error.results
    return results if isinstance(results, list) else results.tolist()


def _figures(numbers: list[int | float | Decimal | None]) -> list[str]:
    """One column, with its decimal points under each other."""
    floats = [abs(number) for number in numbers if isinstance(number, float) and number]
    form = ",f" if any(isinstance(number, Decimal) for number in numbers) else ","
    if floats:
        form = ",.2f" if 0.1 <= min(floats) <= max(floats) < 1e15 else ",.6g"
    return ["?" if number is None else format(number, form) for number in numbers]


def _clipped(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 3] + "..."
