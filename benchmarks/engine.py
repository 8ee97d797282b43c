"""The embedded engine against link-cut trees and networkx."""

import statistics
from itertools import starmap

import networkx as nx
import numpy as np

from benchmarks import chart, judge, peers
from benchmarks.measure import agree, duration, interleaved, timed, times, verdict
from benchmarks.peers import OWN
from benchmarks.workloads import COLUMN, MIX, NCBI, Workload, keys_of
from dftree._operations import Op
from dftree._packed.batch import Batch
from dftree._packed.cells import Cells
from dftree_engine import Forest, Graph

KINDS = {"move": Op.MOVE, "subtree_sum": Op.SUBTREE_SUM, "lca": Op.LCA, "mix": MIX}
TARGETS = {
    "random": {"move": 4, "subtree_sum": 12, "lca": 8, "mix": 4},
    "deep": {"move": 2, "subtree_sum": 12, "lca": 8, "mix": 2},
    "star": {"move": 1, "subtree_sum": 1, "lca": 1},
    "ncbi": {},
}
OWN_TARGETS = {("star", "move"): 1.3, ("star", "lca"): 1.3}  # against our link-cut tree
ALMOST_LINE = "library-checker/dynamic_tree_vertex_add_subtree_sum/almost_line_00"


def against_link_cut(options):
    """The targets are for the first peer given, which should be the public link-cut tree."""
    count, figures = options.vertices // 5, {}
    with peers.baseline("sums") as baseline:
        commands = {**options.peers, OWN: baseline}
        yield ["shape", "operation", "dftree", *(c for n in commands for c in (n, "speed-up"))]
        for shape, targets in TARGETS.items():
            if shape == "ncbi" and not (options.data / NCBI).exists():
                continue
            workload = Workload(shape, options.vertices, options.data)
            kinds = [*KINDS.items()] * options.rounds
            plan = [(kind, workload.phase(ops, count)) for kind, ops in kinds]
            for kind, samples in peers.race(workload, commands, plan).items():
                seconds = {name: statistics.median(each) / count for name, each in samples.items()}
                figures[shape, kind], row = seconds, [shape, kind, duration(seconds["dftree"])]
                for name in commands:
                    if name not in seconds:
                        row += ["", ""]
                        continue
                    target = targets.get(kind) if name == next(iter(options.peers), None) else None
                    target = OWN_TARGETS.get((shape, kind)) if name == OWN else target
                    row += [
                        duration(seconds[name]),
                        verdict(seconds[name] / seconds["dftree"], target),
                    ]
                yield row
    if options.chart:
        chart.draw(figures, options.chart)


def evert(options):
    yield ["case", "dftree's evert", "against", "takes", "speed-up"]
    for shape, target, count in (("random", 15, 20_000), ("chain", 100, 2)):
        fast, slow = _everts(Workload(shape, options.vertices), count, options.rounds)
        case = f"{shape}, for each path vertex"
        yield [case, duration(fast), "cut and link", duration(slow), verdict(slow / fast, target)]
    if (case := options.data / f"{ALMOST_LINE}.in.xz").exists():
        given, printed = judge.read_case(case)
        expected = printed.split()
        ours, answers = timed(_almost_line, given)
        agree("almost_line", answers, list(map(int, expected)))
        row = ["`almost_line`, whole", duration(ours), "", "", ""]
        if options.judge_peers:
            theirs, output = judge.reference(options, case.parent.name, given)
            agree("almost_line by the peer", output.split(), expected)
            row[2:] = "the reference", duration(theirs), times(theirs / ours)
        yield row


def _everts(workload, count, rounds):
    """Twin forests take the same new roots: one by evert, one edge by edge from the top down."""
    fast, slow = workload.embedded(), workload.embedded()
    churn = workload.churn().many()
    churn(fast), churn(slow)
    root, samples = fast.roots()[0], []
    for _ in range(rounds):
        roots = keys_of(workload.random.integers(0, workload.size, count)).tolist()
        paths = [np.array(fast.path(a, b)) for a, b in zip([root, *roots], roots, strict=False)]
        upper = np.concatenate([path[:-1] for path in paths])
        lower = np.concatenate([path[1:] for path in paths])
        edges = Batch(
            np.tile(np.array([Op.CUT, Op.LINK], np.uint8), len(upper)),
            Cells.of(np.column_stack([lower, upper]).ravel()),
            Cells.of(np.repeat(lower, 2)),
            size=2 * len(upper),
        )
        seconds = timed(fast.many.evert, roots)[0], timed(slow._run, edges)[0]
        samples.append([each / len(upper) for each in seconds])
        agree("evert", *(forest.many.parent(upper).tolist() for forest in (fast, slow)))
        root = roots[-1]
    return np.median(samples, axis=0)


def _almost_line(given):
    words = iter(map(int, given.split()))
    size, queries = next(words), next(words)
    values = [next(words) for _ in range(size)]
    edges = nx.Graph((next(words), next(words)) for _ in range(size - 1))
    parents = dict(nx.bfs_predecessors(edges, 0))
    forest, total, answers = Forest(int, {COLUMN: int}), sum(values), []
    forest.load(range(size), [parents.get(v) for v in range(size)], values={COLUMN: values})
    for _ in range(queries):
        kind, u, v = next(words), next(words), next(words)
        if kind == 0:
            forest.cut(u if forest.parent(u) == v else v)
            near, far = sorted((next(words), next(words)), key=forest.depth)
            forest.evert(near)
            forest.link(near, far)
        elif kind == 1:
            forest.add_value(u, COLUMN, v)
            total += v
        elif forest.parent(u) == v:
            answers.append(forest.subtree_sum(u, COLUMN))
        else:
            answers.append(total - forest.subtree_sum(v, COLUMN))
    return answers


def graph(options):
    """networkx answers every 20th of the queries, evenly spaced, and its time is scaled up."""
    yield ["for each query, networkx", "dftree", "networkx", "speed-up"]
    edges, step, sampled = options.vertices // 10, 100, 20
    ends = np.random.default_rng(1).integers(0, edges * 2 // 3, (edges // step, 2, step))

    def streamed():
        ours, answers = Graph(), []
        for sources, targets in ends:
            ours.many.add_edge(sources, targets)
            answers.append(ours.impact(int(sources[0])))
        return answers

    (ours,) = interleaved(options.rounds, lambda: timed(streamed)[0])
    theirs, building, asking, recomputing, answers = nx.Graph(), 0.0, 0.0, 0.0, []
    for number, (sources, targets) in enumerate(ends.tolist()):
        building += timed(theirs.add_edges_from, zip(sources, targets, strict=True))[0]
        if number % sampled == sampled // 2:
            seconds, answer = timed(_impact, theirs, sources[0])
            asking, answers = asking + seconds, [*answers, answer]
            recomputing += timed(list, nx.biconnected_components(theirs))[0]
    agree("impact", answers, streamed()[sampled // 2 :: sampled])
    for way, seconds in (
        ("searches one component", asking),
        ("recomputes all blocks", recomputing),
    ):
        total = building + seconds * sampled
        yield [way, duration(ours), duration(total), verdict(total / ours, 1000)]


def _impact(graph, v):
    """The cheapest way that we know in networkx: one search of v's component, without v."""
    neighbours, pieces = set(graph[v]) - {v}, []
    edges = list(graph.edges(v))
    graph.remove_node(v)
    while neighbours:
        piece = nx.node_connected_component(graph, neighbours.pop())
        neighbours -= piece
        pieces.append(len(piece))
    graph.add_edges_from(edges)
    return sum(pieces) - max(pieces, default=0)


def against_networkx(options):
    """Single calls from Python on both sides. A move must not close a cycle on either."""
    yield ["shape", "call", "dftree", "networkx", "speed-up"]
    for shape, count in (("random", 2000), ("deep", 10)):
        workload = Workload(shape, options.vertices)
        ours, theirs = workload.embedded(key=np.asarray), _NetworkxTree(workload)
        ours.subtree_sum(ours.roots()[0], COLUMN)
        for op in (Op.MOVE, Op.SUBTREE_SUM, Op.LCA):
            phase = workload.phase(op, count)
            seconds = [COLUMN] * count if op is Op.SUBTREE_SUM else phase.second.tolist()
            calls = list(zip(phase.first.tolist(), seconds, strict=True))
            (fast, got), (slow, expected) = (
                timed(list, starmap(getattr(each, op.method), calls)) for each in (ours, theirs)
            )
            agree(op.method, got, expected)
            yield [
                shape,
                op.method,
                duration(fast / count),
                duration(slow / count),
                times(slow / fast),
            ]


class _NetworkxTree:
    def __init__(self, workload):
        edges = enumerate(workload.parents.tolist())
        self.graph = nx.DiGraph((parent, v) for v, parent in edges if parent != v)
        self.values = workload.values.tolist()

    def _upwards(self, v):
        while v is not None:
            yield v
            v = next(self.graph.predecessors(v), None)

    def move(self, v, parent):
        if v in self._upwards(parent):
            raise ValueError("a cycle")
        self.graph.remove_edge(next(self.graph.predecessors(v)), v)
        self.graph.add_edge(parent, v)

    def subtree_sum(self, v, column):
        return self.values[v] + sum(self.values[u] for u in nx.descendants(self.graph, v))

    def lca(self, u, v):
        above = set(self._upwards(u))
        return next(each for each in self._upwards(v) if each in above)
