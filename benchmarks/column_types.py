"""Sums of each type of column, against those of ints."""

import numpy as np

from benchmarks.measure import agree, duration, interleaved, timed, verdict
from benchmarks.workloads import COLUMN, Workload, keys_of
from dftree._values.kinds import Kind
from dftree.types import Fixed, ValueList

NOISE = 1.05  # how far apart two runs of the same code may be


def sums(options):
    """One forest has the same amounts in every column, as ints or as cents."""
    yield ["column", "`subtree_sum` in a batch", "against `int`", "a single call", "against `int`"]
    workload = Workload("random", options.vertices)
    forest, keys = workload.embedded(), keys_of(np.arange(workload.size))
    cents = ValueList(Kind.FIXED + 2, workload.values, np.zeros(workload.size, bool))
    columns = {COLUMN: int, "nullable": int | None, "cents": Fixed(2), "both": Fixed(2) | None}
    for name, type_ in list(columns.items())[1:]:
        forest.add_column(name, type_)
        forest.many.set_value(keys, name, workload.values if name == "nullable" else cents)
    workload.churn().many()(forest)
    asked = workload.random.choice(keys, workload.size // 5)
    few = asked[:20_000].tolist()
    answers = [forest.many.subtree_sum(asked, name) for name in columns]
    agree("the sums", *(getattr(each, "units", each).tolist() for each in answers))

    def batched(name):
        return lambda: timed(forest.many.subtree_sum, asked, name)[0] / len(asked)

    def singly(name):
        return lambda: timed(lambda: [forest.subtree_sum(v, name) for v in few])[0] / len(few)

    batches, singles = (
        interleaved(options.rounds, *map(way, columns)) for way in (batched, singly)
    )
    for type_, batch, single in zip(columns.values(), batches, singles, strict=True):
        yield [
            f"`{getattr(type_, '__name__', type_)}`".replace("|", r"\|"),
            duration(batch),
            verdict(batch / batches[0], at_most=NOISE if type_ == Fixed(2) else None),
            duration(single),
            verdict(single / singles[0]),
        ]
