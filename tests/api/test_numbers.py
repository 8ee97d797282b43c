"""Ints are exact or out of range, and floats are disturbed only by what they cover."""

import math

import numpy as np
import pytest

from dftree.errors import OutOfRange

MAX, MIN = 2**63 - 1, -(2**63)


def planted(subject, parents, values, weights=None):
    forest = subject.forest(int, {"a": type(values[0])})
    forest.load(range(len(parents)), parents, values={"a": values}, weights=weights)
    return forest


def values_of(forest):
    return forest.many.value(range(forest.info().vertices), "a").tolist()


def test_a_sum_that_fits_is_exact_though_its_parts_do_not(subject):
    forest = planted(subject, [None, 0, 1, 2, 3], [MAX, MAX, 5, MIN, MIN])
    assert forest.subtree_sum(0, "a") == forest.path_sum(4, "a") == 3
    assert forest.many.subtree_min([0, 4], "a").tolist() == [MIN, MIN]
    for too_large in (
        lambda: forest.subtree_sum(2, "a"),
        lambda: forest.path_sum(2, "a"),
        lambda: forest.maxsum_child(2, "a"),
    ):
        with pytest.raises(OutOfRange, match="vertex 2"):
            too_large()


def test_only_the_result_of_a_nested_reduction_must_fit(subject):
    forest = planted(subject, [None, 0, 1, 0], [0, MAX, MAX, 7])
    assert forest.reduce_child_subtrees(0, "a", "sum", "min") == 7


@pytest.mark.parametrize("update", ["add_value", "add_to_subtree", "add_to_path"])
@pytest.mark.parametrize(("edge", "step"), [(MAX, 1), (MIN, -1), (1.5e308, 2e307)])
def test_an_update_goes_up_to_the_edge_and_no_further(subject, update, edge, step):
    forest = planted(subject, [None, 0, 1], [0 * step, edge - step, 0 * step])
    getattr(forest, update)(1, "a", step)
    before = values_of(forest)
    assert before[1] == edge - step + step
    with pytest.raises(OutOfRange, match="vertex 1"):
        getattr(forest, update)(1, "a", 2 * step)
    assert values_of(forest) == before


def test_a_value_at_the_edge_does_not_stop_updates_elsewhere(subject):
    forest = planted(subject, [None, 0, 0, 2], [0, MAX, MIN, -1])
    forest.add_to_subtree(2, "a", MAX)
    forest.add_to_path(3, "a", 1)
    assert values_of(forest) == [1, MAX, 0, MAX]


def test_range_updates_may_add_up_past_64_bits_while_each_value_fits(subject):
    forest = planted(subject, [None, 0], [0, 0])
    batch = forest.batch()
    for _ in range(40):
        batch.add_to_subtree(0, "a", 2**61).set_value(0, "a", 1).set_value(1, "a", 2)
    assert batch.subtree_sum(0, "a").run()[-1] == 3


def test_ints_past_the_precision_of_floats_stay_exact(subject):
    odd = [2**53 + 1, MAX, MIN + 1]
    forest = planted(subject, [None] * 3, odd)
    forest.add_column("x", float)
    assert values_of(forest) == forest.export().values["a"].tolist() == odd
    forest.many.add(np.array(odd[:2], np.uint64), 0)
    assert forest.children(0) == odd[:2]
    assert (
        forest.batch().set_value(0, "x", 0.5).set_value(0, "a", MAX).value(0, "a").run()[2] == MAX
    )


def test_a_float_column_takes_ints_of_any_size(subject):
    forest = planted(subject, [None] * 3, [0.5, 3, 10**30])
    forest.set_value(0, "a", 2**64)
    assert values_of(forest) == [2.0**64, 3.0, 1e30]


def test_a_float_sum_too_large_is_out_of_range(subject):
    forest = planted(subject, [None, 0, 1], [1e308] * 3, weights=[None, 1e308, 1e308])
    for too_large in (
        lambda: forest.subtree_sum(0, "a"),
        lambda: forest.distance(0, 2),
        lambda: forest.farness(0),
    ):
        with pytest.raises(OutOfRange):
            too_large()
    assert forest.subtree_max(0, "a") == 1e308


def test_huge_floats_elsewhere_disturb_nothing(subject):
    """Each vertex of a long spine has a huge leaf on either side of the rest of the spine."""
    n, small = 300, np.random.default_rng(1).random(300).tolist()
    spine = list(range(n, 2 * n))
    parents = [*spine, None, *spine[:-1], *spine]
    numbers = [1e17] * n + small + [-3e17] * n
    forest = planted(subject, parents, numbers, weights=numbers)
    forest.many.add_to_subtree(range(n), "a", 1e18)
    assert forest.path_sum(spine[-1], "a") == pytest.approx(math.fsum(small), rel=1e-14)
    assert forest.distance(n, spine[-1]) == pytest.approx(math.fsum(small[1:]), rel=1e-14)
    forest.many.cut([*range(n), *range(2 * n, 3 * n)])
    assert forest.subtree_sum(n, "a") == pytest.approx(math.fsum(small), rel=1e-14)
    assert forest.farness(n) == pytest.approx(math.fsum(np.cumsum(small[1:])), rel=1e-14)
