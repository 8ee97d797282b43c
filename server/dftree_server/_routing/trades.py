"""Trees that keep trading subtrees across workers: when to bring them together, and for how long.

Shipping a subtree each time is like renting, and shipping a whole tree once like buying. So two
trees come together once the rent that they have paid comes near that price. Their trades are not
seen after that, so the rebalancer leaves them alone for a time which makes any parting and reunion
a small cost.
"""

import time
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dftree._packed.cells import Keys

_REMEMBERED = 256  # trees, and pairs of them: the latest ones
_RENT_WEIGHT = 4  # trees that have traded are likely to go on
_STAY = 100  # times as long as shipping took

K = TypeVar("K")
V = TypeVar("V")


class Trades:
    """A tree is known by its root. Forgetting one costs only time."""

    def __init__(self) -> None:
        self._rent: dict[frozenset[int | str], int] = {}
        self._staying_until: dict[int | str, float] = {}

    def time_to_buy(self, roots: Keys, rent: int, price: int) -> bool:
        """For one trade between two trees, with both costs in vertices. If not, it pays rent."""
        pair = frozenset(roots.tolist())
        paid = self._rent.pop(pair, 0)
        if not (buy := _RENT_WEIGHT * paid >= price):
            _remember(self._rent, pair, paid + rent)
        return buy

    def unite(self, roots: Keys, seconds_taken: float) -> None:
        for root in roots[:_REMEMBERED].tolist():
            _remember(self._staying_until, root, time.monotonic() + _STAY * seconds_taken)

    def free_to_go(self, roots: Keys) -> NDArray[np.bool_]:
        now, until = time.monotonic(), self._staying_until
        return np.array([until.get(root, now) <= now for root in roots.tolist()], np.bool_)


def _remember(latest: dict[K, V], key: K, value: V) -> None:
    latest.pop(key, None)
    latest[key] = value
    if len(latest) > _REMEMBERED:
        del latest[next(iter(latest))]
