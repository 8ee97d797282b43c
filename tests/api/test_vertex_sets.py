"""`many.ancestors`, `lca_of` and `induced`. The scenario checks them against the model too."""

from decimal import Decimal

import numpy as np
import pytest

from dftree.errors import BatchError, InvalidArgument, LimitExceeded, NotFound
from dftree.types import Fixed
from support.scenario import as_rows

pytestmark = pytest.mark.parametrize("subject", ["embedded", "async-3"], indirect=True)


@pytest.fixture
def forest(subject):
    """((A:1,B:2)X:3,C:4)R and (z:7)y."""
    forest = subject.forest(str, {"m": Fixed(1) | None})
    forest.load(
        list("RXABCyz"),
        [None, "R", "X", "X", "R", None, "y"],
        values={"m": [None, 1, 2, 3, 4, 5, 6]},
        weights=[1, 3, 1, 2, 4, 1, 7],
    )
    return forest


def test_an_induced_tree_keeps_distances(forest):
    assert as_rows(forest.induced(["z", "C", "A", "C"])) == [
        ("R", None, None, {"m": None}),
        ("A", "R", 4, {"m": Decimal(2)}),
        ("C", "R", 4, {"m": Decimal(4)}),
        ("z", None, None, {"m": Decimal(6)}),
    ]
    assert forest.induced(set()).keys == []


def test_lca_of(forest):
    asked = ["AB", "BCA", "XA", "z", "ABz", ""]
    assert [forest.lca_of(list(keys)) for keys in asked] == ["X", "R", "X", "z", None, None]


def test_bad_keys_are_named(forest):
    for call in (forest.lca_of, forest.induced):
        with pytest.raises(NotFound, match="'q'"):
            call(["A", "z", "q"])
    for call in (forest.lca_of, forest.induced, forest.many.ancestors):
        for keys in ("AB", ["A", 1], [1]):
            with pytest.raises(InvalidArgument):
                call(keys)
    with pytest.raises(BatchError, match="position 1: there is no vertex 'q'") as caught:
        forest.many.ancestors(["z", "q", "B", "R"])
    assert caught.value.results == [["y"], None, ["X", "R"], []]


def test_ancestors_over_several_pages_and_past_the_limit(subject):
    forest, keys = subject.forest(), np.arange(6000)
    forest.load(keys, np.maximum(keys - 1, 0))
    asked = [0, *range(5900, 6000), 0, 0]
    assert forest.many.ancestors(asked) == [list(range(key))[::-1] for key in asked]
    assert forest.many.ancestors(keys, limit=1)[-2:] == [[5997], [5998]]
    with pytest.raises(LimitExceeded, match="at most 16,777,216"):
        forest.many.ancestors(keys)
