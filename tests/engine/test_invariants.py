"""Long random runs on the embedded engine, with its invariants checked after every step."""

import pytest

from dftree_engine import Forest
from support.scenario import COLUMNS, Scenario
from support.tiny import TinyForest


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("kind", "pool"), [(TinyForest, 12), (TinyForest, 150), (Forest, 500)])
def test_invariants_hold_after_every_step(kind, pool, seed):
    key_type = str if seed == 0 else int
    forest = kind(key_type, COLUMNS)
    Scenario(forest, seed, key_type, pool=pool, huge=seed == 1).run(1200, check=forest._check)


@pytest.mark.parametrize("seed", range(6))
def test_answers_are_right_when_nothing_else_refreshes_the_summaries(seed):
    forest = TinyForest(int, COLUMNS)
    scenario = Scenario(forest, seed, pool=200, huge=seed == 1)
    for _ in range(3):
        scenario.load()
    for _ in range(10_000):
        scenario.single()
    forest._check()
