"""When trees keep crossing between workers: when to bring them together, and for how long.

Shipping what each join needs is like renting, and shipping all that later joins may need is like
buying. We buy once the rent that has been paid comes near the price:

    two trees that trade subtrees           the smaller tree
    batches that each join very many trees  the whole forest

No crossing is seen after that, so the rebalancer leaves those trees alone for a time which makes
any parting and reunion a small cost.
"""

import time
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dftree._packed.cells import Keys

MANY_TREES = 1000
_LARGEST_GATHERING = 4_000_000  # vertices: the forest waits while they travel
_PAUSE_SECONDS = 10  # ends a run of batches
_REMEMBERED = 256  # trees, and pairs of them: the latest ones
_RENT_WEIGHT = 8  # what has kept crossing is likely to go on
_STAY = 100  # times as long as shipping took

K = TypeVar("K")
V = TypeVar("V")


class Trades:
    """Costs are in vertices. A tree is known by its root, and forgetting one costs only time."""

    def __init__(self) -> None:
        self._rent: dict[frozenset[int | str], int] = {}
        self._staying_until: dict[int | str, float] = {}
        self._bulk_rent, self._bulk_until, self._all_staying_until = 0, 0.0, 0.0

    def time_to_unite(self, roots: Keys, rent: int, price: int) -> bool:
        """For one trade between two trees. If not, it pays rent."""
        pair = frozenset(roots.tolist())
        paid = self._rent.pop(pair, 0)
        if not (buy := _RENT_WEIGHT * paid >= price):
            _remember(self._rent, pair, paid + rent)
        return buy

    def time_to_gather(self, price: int) -> bool:
        return (
            time.monotonic() < self._bulk_until
            and price <= _RENT_WEIGHT * self._bulk_rent
            and price <= _LARGEST_GATHERING
        )

    def note_shipment(self, sizes: NDArray[np.int64], traders: Keys, seconds: float) -> None:
        """Of trees of those sizes, which has united the trees of some roots."""
        now = time.monotonic()
        for root in traders[:_REMEMBERED].tolist():
            _remember(self._staying_until, root, now + _STAY * seconds)
        if len(sizes) >= MANY_TREES:
            self._bulk_rent = self._bulk_rent * (now < self._bulk_until) + int(sizes.sum())
            self._bulk_until = now + _PAUSE_SECONDS

    def note_gathering(self, seconds: float) -> None:
        self._bulk_rent, self._all_staying_until = 0, time.monotonic() + _STAY * seconds

    def free_to_go(self, roots: Keys) -> NDArray[np.bool_]:
        now, until = time.monotonic(), self._staying_until
        free = np.array([until.get(root, now) <= now for root in roots.tolist()], np.bool_)
        return free & (self._all_staying_until <= now)


def _remember(latest: dict[K, V], key: K, value: V) -> None:
    latest.pop(key, None)
    latest[key] = value
    if len(latest) > _REMEMBERED:
        del latest[next(iter(latest))]
