"""Searches that keep work between rows or turns, with writes in between, against the model."""

import pytest

from dftree._calls.collector import Collector
from dftree._calls.fields import question_of
from dftree._calls.forest import ForestCalls
from dftree.errors import DftreeError
from dftree_engine._inner import ShardSelection, Unfinished
from support.scenario import ALL_COLUMNS, Scenario, Step
from support.tiny import TinyForest


class Collected(Collector, ForestCalls):
    pass


@pytest.fixture(params=[int, str])
def scenario(request):
    """On deep trees."""
    key_type = request.param
    made = Scenario(TinyForest(key_type, ALL_COLUMNS), 1, key_type, pool=300, columns=ALL_COLUMNS)
    keys = made.pool
    parents = [None, None, *(keys[row - made.random.choice([1, 2, 2, 2])] for row in range(2, 300))]
    values = {name: [made.value(name) for _ in keys] for name in ALL_COLUMNS}
    made.single(Step("load", (keys, parents), {"values": values}))
    return made


def test_a_selection_in_turns_is_of_the_revision_at_which_it_ends(scenario):
    turns = 0
    for _ in range(150):
        step = scenario.selection()
        question = question_of(*step.args, **step.options, after=None)
        selection = ShardSelection(scenario.forest._core, "", question)
        for allowance in range(2, 10_000, 3):
            try:
                page = selection.answer(allowance).as_page(question.labels)
                got = [page.keys, page.values, bool(page.next)]
            except Unfinished:
                turns += 1
                if scenario.random.random() < 0.3:
                    scenario.single(scenario.update())
                    scenario.single(scenario.indexing())
                continue
            except DftreeError as error:
                got = type(error)
            break
        assert got == step.outcome(scenario.model), step
    assert turns > 150


def test_a_long_batch_of_climbs_sees_the_writes_in_it(scenario):
    for column, least in ("n", 95), ("x", 24.0), ("s", "é"):
        where, steps = [(column, ">=", least)], []
        for _ in range(30):
            v, value = scenario.key(), scenario.value(column)
            writes = [scenario.update("move"), Step("set_value", (v, column, value), {})]
            writes += [Step("add_to_subtree", (v, column, value), {})] * (column != "s")
            steps.append(scenario.random.choice(writes))
            steps += [Step("nearest", (scenario.key(), where), {}) for _ in range(10)]
        batch = Collected()
        for step in steps:
            step.on(batch)
        # As a server reads them, the rows share one condition.
        shared = batch._calls[1].value
        batch._calls = [c._replace(value=shared) if c.value == shared else c for c in batch._calls]
        outcome = scenario.forest._run(batch._packed())
        scenario._compare(steps, outcome.as_list, [step.outcome(scenario.model) for step in steps])
