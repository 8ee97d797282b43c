"""Every operation's cost by size and shape, with a move before each, so nothing stays cached."""

import numpy as np

from benchmarks.measure import rounded, timed
from benchmarks.workloads import COLUMN, Workload, keys_of
from dftree._operations import Op
from dftree._packed.batch import Batch
from dftree._packed.cells import Cells
from dftree_engine import Graph

SHAPES = ("random", "chain", "star")
COUNT = 3000
SEARCHES = Op.COUNT, Op.NEAREST, Op.INHERITED, Op.RESOLVE  # whose cost follows the values
# What each row runs after its move. A removal is followed by the add that keeps the size.
ROWS = {
    "the move alone": (),
    **{op.method: (op,) for op in Op if not (op.writes or op.on_graph or op in SEARCHES)},
    "set_value": (Op.SET_VALUE,),
    "set_weight": (Op.SET_WEIGHT,),
    "cut, link": (Op.CUT, Op.LINK),
    "add, condense": (Op.ADD, Op.CONDENSE),
    "add, erase": (Op.ADD, Op.ERASE),
    **{
        f"{update.method}, {query.method}": (update, query)
        for update, queries in (
            (Op.ADD_TO_SUBTREE, (Op.VALUE, Op.SUBTREE_SUM, Op.SUBTREE_MAX, Op.PATH_SUM)),
            (Op.ADD_TO_PATH, (Op.VALUE, Op.SUBTREE_SUM)),
        )
        for query in queries
    },
    "evert": (Op.EVERT,),
}
GRAPH_ROWS = ("add_edge", "impact", "biconnected", "is_articulation")


def by_shape_and_size(options):
    sizes = [options.vertices // 100, options.vertices // 10, options.vertices]
    cases = [(shape, size) for shape in SHAPES for size in sizes]
    yield ["µs", *(f"{shape} {size:.0e}".replace("e+0", "e") for shape, size in cases)]
    columns = [[*_forest_costs(Workload(*case)), *_graph_costs(Workload(*case))] for case in cases]
    names = [*ROWS, *(f"graph: {name}" for name in GRAPH_ROWS)]
    for name, *seconds in zip(names, *columns, strict=True):
        yield [name, *(rounded(each * 1e6) for each in seconds)]


def _forest_costs(workload):
    forest = workload.embedded()
    workload.churn().many()(forest)
    root = forest.roots()[0]
    for ops in ROWS.values():
        count = 10 if Op.EVERT in ops and workload.shape == "chain" else COUNT
        if Op.EVERT not in ops:
            forest._run(rounds_of(workload, ops, count, root)).checked()  # builds the summaries
        seconds, outcome = timed(forest._run, rounds_of(workload, ops, count, root))
        outcome.checked()
        if Op.ADD_TO_SUBTREE in ops or Op.ADD_TO_PATH in ops:
            forest.export()  # settles, so that the next row starts afresh
        yield seconds / count


def rounds_of(workload, ops, count, root):
    """Every other query asks about the root, which has the highest degree or the most below it."""
    moves, subjects = workload.phase(Op.MOVE, count), workload.phase(Op.MOVE, count)
    rows = [] if Op.EVERT in ops else [(Op.MOVE, keys_of(moves.first), keys_of(moves.second))]
    for op in ops:
        first, second = keys_of(subjects.first), keys_of(subjects.second)
        if not op.writes:
            first[::2], second = root, keys_of(workload.random.integers(0, workload.size, count))
        if Op.ADD in ops:
            first = keys_of(np.full(count, workload.size))
        rows.append((op, first, second))
    codes = np.tile(np.array([op for op, _, _ in rows], np.uint8), count)
    vertices, others = (Cells.of(np.column_stack([r[i] for r in rows]).ravel()) for i in (1, 2))
    one, total = Cells.repeat(1), Cells.repeat("sum")
    number = Cells.of(
        np.ma.MaskedArray(np.ones(len(codes), int), ~np.isin(codes, [Op.ANCESTOR, Op.CHILD]))
    )
    weight = Cells.of(np.ma.MaskedArray(np.ones(len(codes)), codes != Op.SET_WEIGHT))
    column, greatest = Cells.repeat(COLUMN), Cells.repeat("max")
    return Batch(
        codes, vertices, others, number, weight, column, one, total, greatest, {}, len(codes)
    )


def _graph_costs(workload):
    """The tree's edges arrive in a random order. Each query then follows an edge to a new leaf."""
    graph, order = Graph(), workload.random.permutation(workload.size)
    yield timed(graph.many.add_edge, order, workload.parents[order])[0] / workload.size
    for place, name in enumerate(GRAPH_ROWS[1:], 1):
        codes = np.tile(np.array([Op.GRAPH_ADD_EDGE, Op[f"GRAPH_{name.upper()}"]], np.uint8), COUNT)
        for start in (2 * place, 2 * place + 1):
            vertices = workload.random.integers(0, workload.size, 2 * COUNT)
            leaves = np.repeat(workload.size + start * COUNT + np.arange(COUNT), 2)
            batch = Batch(codes, Cells.of(vertices), Cells.of(leaves), size=2 * COUNT)
            seconds, outcome = timed(graph._core.run, batch)
        outcome.checked()
        yield seconds / COUNT
