"""Where the cells of the chart go. Each level is a column, and the whole chart is 1 high.

┌─────┬─────┬─────┐   A vertex's height is shared out among its children, the rest of them
│ ceo │ cto │ dev │   that are too thin to draw, and its own value, which is left blank.
│     │     ├─────┘   Each gets the magnitude of its sum over that of all the parts, so parts
│     ├─────┤         of opposite signs fit even where they cancel out.
│     │ cfo │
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


def lay_out(top: Part, parts: Iterable[Part], levels: int, thinnest: float) -> list[Cell]:
    """Level by level, and the largest first. Parts whose parent is not drawn are left out."""
    children: defaultdict[Key | None, list[Part]] = defaultdict(list)
    for part in sorted(parts, key=_magnitude, reverse=True):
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
    whole = sum(map(_magnitude, [*known, _rest(parent, known)]), abs(parent.own))
    if not whole:
        return []
    drawn = [part for part in known if _magnitude(part) / whole >= least]
    shares = [(part, float(_magnitude(part) / whole)) for part in (*drawn, _rest(parent, drawn))]
    return [(part, share) for part, share in shares if share >= least]


def _rest(parent: Part, drawn: list[Part]) -> Part:
    count = parent.degree - len(drawn)
    if parent.total is None or count <= 0:
        return Part(None, parent.key, count, None)
    left = parent.total - sum((part.total or 0 for part in drawn), parent.own)
    noise = abs(left) < _ROUNDING * sum(map(_magnitude, drawn), abs(parent.own))
    return Part(None, parent.key, count, Decimal(0) if noise else left)


def _magnitude(part: Part) -> Decimal:
    return abs(part.total or Decimal(0))
