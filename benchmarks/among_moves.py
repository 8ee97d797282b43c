"""Range updates and aggregates, with a move before each, so that none finds its summaries fresh."""

import statistics
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.costs import COUNT, rounds_of
from benchmarks.measure import agree, duration, interleaved, timed, verdict
from benchmarks.workloads import COLUMN, Phase, Workload, keys_of, vertices_of
from dftree._operations import Op

SHAPES = ("random", "deep", "star")
# The operations that take turns, our link-cut tree for them, and the target on a random tree.
RACES = (
    ((Op.MOVE, Op.ADD_TO_SUBTREE, Op.SUBTREE_SUM), "subtree_adds", 2),
    ((Op.MOVE, Op.PATH_SUM), "path_sums", 1),
)
AGGREGATES = (Op.SUBTREE_MAX, Op.DEGREE, Op.CHILDREN_SUM)


def against_link_cut(options):
    yield ["shape", "one each of", "dftree", "against", "takes", "speed-up"]
    count = options.vertices // 10
    for shape in SHAPES:
        for ops, program, target in RACES:
            workload = Workload(shape, options.vertices)
            with peers.baseline(program) as baseline:
                commands = {**options.peers, peers.OWN: baseline}
                plan = [("turns", workload.in_turn(ops, count)) for _ in range(options.rounds)]
                samples = peers.race(workload, commands, plan)["turns"]
            seconds = {name: statistics.median(each) / count for name, each in samples.items()}
            ours, case = seconds.pop("dftree"), ", ".join(op.method for op in ops)
            for name, theirs in seconds.items():
                ratio = verdict(theirs / ours, target if shape == "random" else None)
                yield [shape, case, duration(ours), name, duration(theirs), ratio]


def against_subtree_sum(options):
    yield ["shape", "a move, and", "takes", "with subtree_sum", "ratio"]
    for shape in SHAPES:
        workload = Workload(shape, options.vertices)
        forest = workload.embedded()
        workload.churn().many()(forest)
        for op in AGGREGATES:
            ours, sums = interleaved(
                options.rounds,
                *(partial(_after_moves, workload, forest, each) for each in (op, Op.SUBTREE_SUM)),
            )
            _check(forest, op)
            yield [
                shape,
                op.method,
                duration(ours),
                duration(sums),
                verdict(ours / sums, at_most=3),
            ]


def _after_moves(workload, forest, op):
    """The first batch brings the summaries up to date with what other operations' moves did."""
    for _ in range(2):
        seconds, outcome = timed(forest._run, rounds_of(workload, (op,), COUNT, forest.roots()[0]))
    outcome.checked()
    return seconds / COUNT


def _check(forest, op):
    """At the root and at a sample of the vertices, against NumPy."""
    keys = keys_of(np.arange(forest.info().vertices))
    values, parents = forest.many.value(keys, COLUMN), forest.many.parent(keys)
    below = ~np.ma.getmaskarray(parents)
    above = vertices_of(parents.data[below])
    if op is Op.SUBTREE_MAX:
        agree(op.method, forest.subtree_max(forest.roots()[0], COLUMN), values.max())
        return
    asked = np.append(np.flatnonzero(~below), np.arange(0, len(keys), 100))
    weights, column = (None, ()) if op is Op.DEGREE else (values[below], (COLUMN,))
    answers = getattr(forest.many, op.method)(keys[asked], *column)
    agree(op.method, answers.tolist(), np.bincount(above, weights, len(keys))[asked].tolist())


def everts(options):
    """Twin forests take the same everts. Before each, one has a range update, one `add_value`."""
    yield ["shape", "an evert, and", "takes", "with add_value", "ratio"]
    for shape, count in (("random", options.vertices // 100), ("deep", 20)):
        for update in (Op.ADD_TO_SUBTREE, Op.ADD_TO_PATH):
            workload = Workload(shape, options.vertices)
            ranged, plain, churn = workload.embedded(), workload.embedded(), workload.churn().many()
            churn(ranged), churn(plain)
            samples = []
            for _ in range(options.rounds):
                phase = workload.in_turn((update, Op.EVERT), count)
                single = Phase(
                    np.where(phase.ops == update, Op.ADD_VALUE, phase.ops).astype(np.uint8),
                    *phase[1:],
                )
                samples.append(
                    [timed(ranged._run, phase.batch())[0], timed(plain._run, single.batch())[0]]
                )
            keys = keys_of(phase.first)
            agree("evert", ranged.many.parent(keys).tolist(), plain.many.parent(keys).tolist())
            slow, fast = np.median(samples, axis=0) / count
            ratio = verdict(slow / fast, at_most=1.5)
            yield [shape, update.method, duration(slow), duration(fast), ratio]
