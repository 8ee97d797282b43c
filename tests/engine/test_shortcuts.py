"""Compiled methods are, to their callers, the Python methods that they stand for."""

import inspect
import itertools
import pickle
import signal
import threading
from unittest import mock

import numpy as np
import pytest

from dftree._calls.collector import Collector
from dftree._calls.forest import ForestCalls
from dftree._packed.cells import Cells
from dftree.errors import InvalidArgument
from dftree_engine import Forest, Graph, Objects
from dftree_engine._core import Shortcut, packed

METHODS = [name for name in vars(ForestCalls) if not name.startswith("_")]


class InPython(Collector, ForestCalls): ...


def collected(batch, name, arguments, keywords):
    try:
        assert getattr(batch, name)(*arguments, **keywords) is batch
    except (TypeError, InvalidArgument) as error:
        return repr(error)
    rows = batch._packed() if isinstance(batch, Collector) else batch._direct.batch()
    return rows.ops.tolist(), [cells.tolist(rows.size) for cells in rows.columns()]


@pytest.mark.parametrize("name", METHODS)
def test_every_way_to_pass_arguments_gives_the_same_call_or_error(name):
    names = [*list(inspect.signature(getattr(Forest, name)).parameters)[1:], "misspelt"]
    forest = Forest()
    for count, size in itertools.product(range(len(names) + 1), range(4)):
        for chosen in itertools.combinations(names, size):
            given = name, range(count), {each: 10 + names.index(each) for each in chosen}
            assert collected(forest.batch(), *given) == collected(InPython(), *given)


def test_only_methods_with_work_to_do_stay_in_python():
    plain = {name for name in METHODS if type(vars(Forest).get(name)) is not Shortcut}
    assert plain == {"nearest", "resolve"}
    assert type(vars(Graph)["add_edge"]) is Shortcut


def test_introspection_sees_the_method():
    forest = Forest()
    assert Forest.move is ForestCalls.move
    assert list(inspect.signature(forest.move).parameters) == ["v", "parent", "weight", "index"]
    assert (forest.move.__name__, forest.move.__doc__) == ("move", ForestCalls.move.__doc__)
    assert forest.move == forest.move
    assert pickle.loads(pickle.dumps(forest.contains))(1) is False
    double = mock.create_autospec(Forest, instance=True)
    double.move(1, 2)
    with pytest.raises(TypeError):
        double.move(1)


def test_a_subclass_overrides_and_calls_up():
    class Doubled(Forest):
        def add(self, v, parent=None):
            super().add(2 * v, parent)

    forest = Doubled()
    forest.add(1)
    Forest.add(forest, 1, 2)
    assert forest.parent(1) == 2


@pytest.mark.parametrize(
    "items",
    [[1, None, -(2**63)], [1, 2**63], [0.5, 1, "a"], ["a", "b"], [None], [True, 1], [np.int8(1)]],
)
def test_a_list_is_packed_as_the_contract_packs_it(items):
    ours, theirs = (pack(items).tolist(len(items)) for pack in (packed, Cells.of))
    assert list(map(repr, ours)) == list(map(repr, theirs))


def test_a_thread_waits_its_turn_and_a_signal_ends_the_wait():
    inside, leave, armed = threading.Event(), threading.Event(), []

    def slowly(a, b):
        inside.set()
        leave.wait()
        return a + b

    def interrupt(*_):
        if armed:
            raise armed.pop()

    def keep_signalling():
        """Python misses a signal that comes just before a thread goes to sleep."""
        while not leave.wait(0.1):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGVTALRM)

    forest = Forest(columns={"x": Objects({"add": slowly}, default=1)})
    forest.load([1, 2], [None, 1])
    holder = threading.Thread(target=forest.combine, args=(2, "x", "add"))
    holder.start()
    inside.wait()
    waiters = [threading.Thread(target=forest.add, args=(v, 1)) for v in (3, 4)]
    before = signal.signal(signal.SIGVTALRM, interrupt)
    signaller = threading.Thread(target=keep_signalling)
    for thread in (*waiters, signaller):
        thread.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            armed.append(KeyboardInterrupt)
            forest.add(5)
    finally:
        leave.set()
        signaller.join()
        signal.signal(signal.SIGVTALRM, before)
    for thread in (holder, *waiters):
        thread.join()
    assert sorted(forest.descendants(1)) == [2, 3, 4]
