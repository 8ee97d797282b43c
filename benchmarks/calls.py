"""The ways to call the embedded engine, each against a row of `many` with int keys."""

import numpy as np

from benchmarks.measure import agree, duration, timed, verdict
from benchmarks.service import calls_of
from benchmarks.workloads import Workload, keys_of, uuids_of
from dftree._operations import Op


def singly(forest, op, calls):
    method = getattr(forest, op.method)
    return [method(first, second) for first, second in calls]


def collected(forest, op, calls):
    method = getattr(batch := forest.batch(), op.method)
    for first, second in calls:
        method(first, second)
    return batch.run()


def ways_to_call(options):
    yield ["operation", "a row of `many`"] + [
        cell for way in ("single call", "in `batch()`", "UUID keys") for cell in (way, "ratio")
    ]
    workload, count = Workload("random", options.vertices), options.vertices // 5
    kinds = (keys_of, int), (keys_of, int), (keys_of, int), (uuids_of, str)
    forests, churn = [workload.embedded(*kind) for kind in kinds], workload.churn()
    for forest, (key, _) in zip(forests, kinds, strict=True):
        churn.many(key)(forest)
    for op in (Op.MOVE, Op.SUBTREE_SUM, Op.LCA):
        samples = []
        for _ in range(options.rounds):
            calls = calls_of(phase := workload.phase(op, count))
            seconds, (rows, single, batched, textual) = zip(
                timed(phase.many(), forests[0]),
                timed(singly, forests[1], op, calls),
                timed(collected, forests[2], op, calls),
                timed(phase.many(uuids_of), forests[3]),
                strict=True,
            )
            if op is Op.LCA:
                textual = np.array([int(key[-17:].replace("-", ""), 16) for key in textual], "u8")
            if op is not Op.MOVE:  # the later answers vouch for the moves
                agree(op.method, rows.tolist(), single, batched, textual.view(np.int64).tolist())
            samples.append(seconds)
        row, *others = np.median(samples, axis=0) / count
        cells = [op.method, duration(row)]
        for seconds, target in zip(others, (5, 4, 2.5), strict=True):
            cells += duration(seconds), verdict(seconds / row, at_most=target)
        yield cells
