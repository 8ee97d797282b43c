"""A signal's handler that raises, as Ctrl-C's does, leaves an embedded forest whole."""

import contextlib
import itertools
import signal
import sys

import numpy as np
import pytest

from dftree_engine import Forest
from dftree_engine._signals import signals_deferred
from support.scenario import as_rows


def interrupted_at(event, call):
    """Sends SIGINT at that call or return within `call`. False if there are not so many."""
    events = itertools.count()

    def count(*_):
        if next(events) == event:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        sys.setprofile(count)
        call()
        sys.setprofile(None)
    except KeyboardInterrupt:
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        return True
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, before)
        sys.unraisablehook = hook
    return next(events) > event  # NumPy and finalizers swallow a few


def test_a_deferred_signal_is_handled_afterwards():
    before, steps = signal.signal(signal.SIGINT, signal.default_int_handler), []
    with pytest.raises(KeyboardInterrupt), signals_deferred():
        steps.append(signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, before)
    assert steps


def load(forest):
    forest.load([1, 2, 3], [0, 1, 0], values={"n": [5, 6, 7]}, weights=[2.0, 3.0, 4.0])


def atomic_batch(forest):
    forest.batch(atomic=True).add(1, 0).add(2, 1, values={"n": 5}).evert(2).run()


@pytest.mark.parametrize("change", [load, atomic_batch])
def test_a_change_is_all_or_nothing_wherever_ctrl_c_comes(change):
    def fresh():
        forest = Forest(int, {"n": int})
        forest.add(0)
        return forest

    change(changed := fresh())
    ends, seen = [as_rows(fresh().export()), as_rows(changed.export())], set()
    for event in itertools.count():
        forest = fresh()
        if not interrupted_at(event, lambda: change(forest)):  # noqa: B023
            break
        seen.add(ends.index(as_rows(forest.export())))
        forest._check()
    assert seen == {0, 1}


@contextlib.contextmanager
def after_some_work(error):
    def fail(*_):
        raise error

    before = signal.signal(signal.SIGVTALRM, fail)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
    try:
        with pytest.raises(error) as caught:
            yield caught
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize("error", [KeyboardInterrupt, TimeoutError])
def test_slow_rows_stop_between_two_of_them(error):
    """The rows would take minutes. Each makes another vertex the root."""
    forest, size = Forest(), 50_000
    forest.load(range(size), [None, *range(size - 1)])
    roots = np.column_stack([np.arange(size - 1, size - 5001, -1), np.arange(5000)]).ravel()
    with after_some_work(error) as caught:
        forest.many.evert(roots)
    ran = roots.tolist().index(forest.root(0)) + 1
    assert ran < len(roots)
    assert caught.value.__notes__ == [f"The first {ran} of 10000 rows had run."]
    forest._check()
