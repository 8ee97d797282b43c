"""What `many` and `batch` promise, beyond the results that the model suite compares."""

import enum
import pickle

import numpy as np
import pandas as pd
import pytest

from dftree.errors import BatchError, Conflict, CycleError, InvalidArgument, NotFound
from support.scenario import COLUMNS, as_rows


@pytest.fixture
def forest(subject):
    """1 > 2 > 3, 4 > 5, and 6."""
    forest = subject.forest(int, COLUMNS)
    forest.load(range(1, 7), [1, 1, 2, 4, 4, 6], values={"n": range(1, 7), "s": list("abcdef")})
    return forest


def test_many_gives_typed_arrays_masked_where_a_result_can_be_none(forest):
    many = forest.many
    for result, dtype, masked, items in [
        (many.subtree_sum([1, 4], "n"), np.int64, False, [6, 9]),
        (many.subtree_sum([1, 4], "x"), np.float64, False, [0, 0]),
        (many.same_tree([1, 4], 3), np.bool_, False, [True, False]),
        (many.parent([1, 3]), np.int64, True, [None, 2]),
        (many.parent([2, 3]), np.int64, True, [1, 2]),
        (many.distance([1, 4], 6), np.float64, True, [None, None]),
        (many.depth(3), np.int64, False, [2]),
        (many.depth([]), np.int64, False, []),
    ]:
        assert (result.dtype, np.ma.isMaskedArray(result), result.tolist()) == (
            dtype,
            masked,
            items,
        )
        assert result.flags.writeable
    assert many.value([3, 1], "s") == ["c", "a"]
    assert many.cut([]) is many.cut([1]) is None


def test_many_takes_any_sequence_or_array(forest):
    keys = np.array([1, 2, 3])
    read_only = np.frombuffer(keys.tobytes(), np.int64)
    arrays = [keys.astype(dtype) for dtype in (np.int8, np.uint32, np.uint64, ">i8", object)]
    for given in [(1, 2, 3), range(1, 4), list(keys), keys.repeat(2)[::2], read_only, *arrays]:
        assert forest.many.depth(given).tolist() == [0, 1, 2], given
    assert forest.depth(keys[2]) == 2
    forest.many.move([3, 5], forest.many.parent([1, 2]), weight=np.array([1, 0.5], np.float32))
    assert forest.many.weight([3, 5]).tolist() == [None, 0.5]


def test_many_takes_numpy_strings(subject):
    forest, keys = subject.forest(str), np.array(["a", "b", "c"])
    forest.load(keys[:2], list(keys[[0, 0]]))
    forest.many.add([keys[2]], keys[1])
    forest.add(np.str_("d"), keys[2])
    forest.batch().add(np.str_("e")).move(np.str_("e"), keys[2]).erase(np.str_("e")).run()
    assert forest.many.parent(keys) == [None, "a", "b"]
    assert forest.path(keys[0], "d") == list("abcd")
    assert {type(key) for key in forest.descendants("a")} == {str}
    assert forest.many.root([]) == []
    subject.check(forest)


def test_a_member_of_a_string_enum_is_its_value(subject):
    unit = enum.Enum("Unit", {"HEAD": "head"}, type=str)
    forest = subject.forest(str)
    forest.load([unit.HEAD, "sales"], [None, unit.HEAD])
    assert forest.children(unit.HEAD) == ["sales"]
    assert forest.export(unit.HEAD).keys == ["head", "sales"]


@pytest.mark.parametrize(("keys", "dtype"), [([2**60 + 1, 2], "Int64"), (["a", "b"], "string")])
def test_a_gap_in_a_pandas_column_is_none(subject, keys, dtype):
    forest = subject.forest(type(keys[0]))
    forest.load(pd.Series(keys, dtype=dtype), pd.Series([None, keys[0]], dtype=dtype))
    assert forest.path(*keys) == keys


def test_each_operation_sees_those_before_it(forest):
    batch = forest.batch().add(7, 3).link(5, 7).depth(5).erase_subtree(4).add(5, 6).root(5)
    assert batch.run() == [None, None, 5, 2, None, 6]
    assert forest.batch().run() == forest.batch(atomic=True).run() == []


def test_a_failing_operation_fails_alone(forest):
    with pytest.raises(BatchError, match=r"2 of 4 operations failed.*position 0.*77") as caught:
        forest.batch().depth(77).link(4, 3).move(1, 5).depth(5).run()
    error = pickle.loads(pickle.dumps(caught.value))
    assert {at: type(each) for at, each in error.failures.items()} == {0: NotFound, 2: CycleError}
    assert error.results == [None, None, None, 4]
    with pytest.raises(BatchError) as caught:
        forest.many.depth([5, 77, 1])
    assert caught.value.results.tolist() == [4, None, 0]


@pytest.mark.parametrize(("key", "error"), [(77, NotFound), ("\ud800", InvalidArgument)])
def test_the_first_failure_undoes_an_atomic_batch(subject, forest, key, error):
    before = forest.info(), as_rows(forest.export())
    batch = forest.batch(atomic=True).link(4, 3).link(6, 5).add_to_path(6, "x", 1).evert(5)
    batch.add(7, 1, values={"s": "new"}).erase_subtree(2).add(2).depth(key).cut(78).cut(4)
    with pytest.raises(BatchError) as caught:
        batch.run()
    assert {at: type(each) for at, each in caught.value.failures.items()} == {7: error}
    assert caught.value.results == [None] * 10
    assert (forest.info(), as_rows(forest.export())) == before
    subject.check(forest)


def test_if_revision_runs_nothing_once_the_forest_has_changed(subject, forest):
    if not subject.client:
        with pytest.raises(InvalidArgument, match="needs a server"):
            forest.batch(if_revision=0)
        return
    seen = forest.info().revision
    assert forest.batch(if_revision=seen).depth(3).run() == [2]
    forest.batch(if_revision=seen).cut(3).cut(2).run()
    assert forest.revision == seen + 1
    for stale in (0, seen, seen + 2):
        with pytest.raises(Conflict, match=f"revision {seen + 1}, not {stale}"):
            forest.batch(if_revision=stale).cut(5).run()
    assert (forest.parent(5), forest.revision) == (4, seen + 1)
