"""Where the cells of the chart go. Each level is a column, and the whole chart is 1 high.

┌─────┬─────┬─────┐   A vertex's height is shared out among its children, the rest of them
│ ceo │ cto │ dev │   that are too thin to draw, and its own value, which is left blank.
│     │     ├─────┘   Each gets the magnitude of its sum over that of all the parts, so parts
│     ├─────┤         of opposite signs fit even where they cancel out. The rest gets what
│     │ cfo │         its members would have got, as far as they are known.
│     ├─────┤
│     │ 9 more
│     ├─────┘
└─────┘
"""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from dftree_client._cli.datasets import Key

_ROUNDING = Decimal("1e-14")  # of a sum of floats, relative to its parts


class Part(NamedTuple):
    """A subtree or, with no key, the whole forest or the `degree` children that are not drawn."""

    key: Key | None
    parent: Key | None
    degree: int
    total: Decimal | None
    own: Decimal = Decimal(0)


class Cell(NamedTuple):
    part: Part
    above: int | None  # the position of its parent's cell
    level: int
    start: float
    height: float


def rank(total: Decimal | float | None) -> tuple[Decimal | float, bool]:
    """Sorts siblings, in the chart and the tree: by falling magnitude, and then positive first."""
    total = total or 0
    return min(total, -total), total < 0


def lay_out(top: Part, parts: Iterable[Part], levels: int, thinnest: float) -> list[Cell]:
    """Level by level, and the largest first. Parts whose parent is not drawn are left out."""
    children: defaultdict[Key | None, list[Part]] = defaultdict(list)
    for part in sorted(parts, key=lambda part: rank(part.total)):
        children[part.parent].append(part)
    cells = [Cell(top, None, 0, 0.0, 1.0)]
    for position, cell in enumerate(cells):
        is_rest = position > 0 and cell.part.key is None
        if cell.level == levels or is_rest:
            continue
        start = cell.start
        for part, share in _shares(cell.part, children[cell.part.key], thinnest / cell.height):
            cells.append(Cell(part, position, cell.level + 1, start, share * cell.height))
            start += share * cell.height
    return cells


def _shares(parent: Part, known: list[Part], least: float) -> list[tuple[Part, float]]:
    """The children that get at least that share of their parent, and then the rest as one."""
    below = sum(map(_magnitude, [*known, _rest(parent, known)]), Decimal(0))
    whole = below + abs(parent.own)
    if not whole:  # nothing has a size, but the chart still says that there are children
        return [(_rest(parent, []), 1.0)] if parent.degree else []
    drawn = [part for part in known if _magnitude(part) / whole >= least]
    shares = [(part, float(_magnitude(part) / whole)) for part in drawn]
    left = float((below - sum(map(_magnitude, drawn))) / whole)
    return [*shares, (_rest(parent, drawn), left)] if left >= least else shares


def _rest(parent: Part, drawn: list[Part]) -> Part:
    count = parent.degree - len(drawn)
    if parent.total is None or count <= 0:
        return Part(None, parent.key, count, None)
    left = parent.total - sum((part.total or 0 for part in drawn), parent.own)
    noise = abs(left) < _ROUNDING * sum(map(_magnitude, drawn), abs(parent.own))
    return Part(None, parent.key, count, Decimal(0) if noise else left)


def _magnitude(part: Part) -> Decimal:
    return abs(part.total or Decimal(0))
