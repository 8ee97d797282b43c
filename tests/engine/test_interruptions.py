"""What lets a server interleave long work with other requests."""

import pytest

from dftree_engine._core import Unfinished
from dftree_engine._trees import Trees
from support.scenario import COLUMNS, Scenario, as_rows
from support.tiny import TinyForest


class Impatient(TinyForest):
    """Gives each query one leaf at a time."""

    interruptions = 0

    def _call(self, call):
        for _ in range(2000):
            try:
                return self._core.call(call, 0 if call.op.writes else 2)
            except Unfinished:
                self.interruptions += 1
        raise AssertionError("the query makes no progress")


@pytest.mark.parametrize("seed", range(4))
def test_a_query_asked_again_and_again_gets_there(seed):
    forest = Impatient(int, COLUMNS)
    scenario = Scenario(forest, seed, pool=200)
    for _ in range(3):
        scenario.load()
    for _ in range(5000):
        scenario.single()
    forest._check()
    assert forest.interruptions > 500


@pytest.mark.parametrize("key_type", [int, str])
def test_a_detached_packer_gives_the_forest_as_it_was(key_type):
    forest = TinyForest(key_type, COLUMNS)
    scenario = Scenario(forest, 1, key_type, pool=200)
    scenario.run(1000)
    packer, before, parts = forest._core.packer(), as_rows(forest.export()), []
    packer.detach()
    while packer.rows_left:
        scenario.run(50)
        parts.append(Trees.of(packer, 7))
    assert len(parts) > 3 and as_rows(forest.export()) != before
    assert as_rows(Trees.joined(parts).by_root().as_table().as_export(key_type, COLUMNS)) == before
