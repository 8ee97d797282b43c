"""Long calls of the engine work in steps, so that a server can run other threads between them."""

import numpy as np
import pytest

from dftree_engine import Forest
from dftree_engine._inner import call_between_steps

SIZE, ROWS_A_STEP = 60_000, 4096
KEYS = np.arange(SIZE)


def load(forest, keys=KEYS):
    forest.load(keys, keys[KEYS // 2], values={"n": KEYS})


def steps_of(call):
    steps = []
    call_between_steps(lambda: steps.append(None))
    try:
        call()
    finally:
        call_between_steps(None)
    return len(steps)


def settle(forest):
    forest.add_to_subtree(0, "n", 1)
    forest.children_sum(0, "n")


LONG_CALLS = {
    "verify": lambda forest: forest._check(),
    "export": lambda forest: forest.export(),
    "load": lambda forest: load(forest, KEYS + SIZE),
    "descendants": lambda forest: forest.descendants(0),
    "leaves": lambda forest: forest.leaves(0),
    "a first summary": lambda forest: forest.subtree_max(0, "n"),
    "a first sum": lambda forest: forest.subtree_sum(0, "n"),
    "settling": settle,
    "a batch": lambda forest: forest.many.value(KEYS, "n"),
    "a text column": lambda forest: forest.add_column("s", str),
    "erasing": lambda forest: forest.erase_subtree(0),
}


@pytest.mark.parametrize("name", LONG_CALLS)
def test_a_long_call_takes_steps_in_proportion_to_its_rows(name):
    load(forest := Forest(int, {"n": int}))
    assert steps_of(lambda: LONG_CALLS[name](forest)) >= SIZE // 2 // ROWS_A_STEP


def test_strings_are_freed_in_steps():
    held = [Forest(int, {"s": str})]
    held[0].load(KEYS, KEYS, values={"s": KEYS.astype(str).astype(object)})
    assert steps_of(held.clear) >= SIZE // 2 // ROWS_A_STEP
