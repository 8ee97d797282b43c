"""Floats of wildly mixed sizes, against exact fractions.

Beside each value the model keeps the magnitudes of all that went into it. The error of a result
must be small next to those of the vertices that it covers, whatever else is in the forest.
"""

from fractions import Fraction

import pytest

from dftree_engine import Forest
from support.model import Model
from support.scenario import OF_COLUMN, Step, Steps
from support.tiny import TinyForest

EDITS = ["move"] * 4 + ["link", "cut", "evert", "condense", "add"]
WRITES = ["set_value", "set_value", "add_value", "add_to_subtree", "add_to_path"]
READS = [*OF_COLUMN, "reduce_children", "reduce_child_subtrees", "combine", "path_sum"]
AS_SUM = {
    "subtree_min": "subtree_sum",
    "subtree_max": "subtree_sum",
    "children_max": "children_sum",
}


class Floats(Steps):
    def column(self):
        return "x"

    def value(self, column):
        return self.random.uniform(-1, 1) * self.random.choice(
            [1e-30, 1e-3, 1, 1, 1, 1, 1e17, 1e90]
        )


def covered(step, magnitudes):
    arguments = ["sum" if argument in ("min", "max") else argument for argument in step.args]
    if step.name == "maxsum_child":
        return magnitudes.reduce_child_subtrees(*arguments, "sum", "sum")
    return Step(AS_SUM.get(step.name, step.name), arguments, step.options).on(magnitudes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "pool"), [(TinyForest, 40), (Forest, 200)])
def test_an_aggregate_is_disturbed_only_by_what_it_covers(kind, pool, seed):
    steps, forest = Floats(seed, pool=pool), kind(int, {"x": float})
    exact, magnitudes = Model({"x": Fraction}), Model({"x": Fraction})
    for target in (forest, exact, magnitudes):
        target.load(steps.pool, [None] * pool)
    for _ in range(1500):
        edit = steps.update(steps.random.choice(EDITS))
        edit.options.pop("values", None)
        assert edit.outcome(forest) == edit.outcome(exact) == edit.outcome(magnitudes)

        name, (v, column, x), _ = write = steps.update(steps.random.choice(WRITES))
        if write.outcome(forest) is None:
            getattr(exact, name)(v, column, Fraction(x))
            getattr(magnitudes, name)(v, column, Fraction(abs(x)))

        read = steps.query(steps.random.choice(READS))
        got, expected = read.outcome(forest), read.outcome(exact)
        if isinstance(expected, Fraction):
            assert abs(Fraction(got) - expected) <= covered(read, magnitudes) / 10**14, read
        else:
            assert got is expected, read


@pytest.mark.parametrize("read", ["children_sum", "subtree_sum", "subtree_max", "export"])
def test_a_read_between_adding_much_and_taking_it_away_changes_no_value(read):
    forest = Forest(int, {"x": float})
    forest.load([0, 1, 2], [None, 0, 0], values={"x": [0.0, 0.5, 12.34]})
    forest.add_to_subtree(0, "x", 1e16)
    forest.export() if read == "export" else getattr(forest, read)(0, "x")
    forest.add_to_subtree(0, "x", -1e16)
    assert forest.many.value([1, 2], "x").tolist() == pytest.approx([0.5, 12.34], abs=1e-15)
