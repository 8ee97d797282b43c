"""Library Checker's large cases through the public API, against its reference solutions.

A solver takes a case's numbers and returns two functions: one loads, and one answers the queries.
"""

import lzma
import statistics
import subprocess
import tempfile

import numpy as np

from benchmarks.measure import agree, duration, timed, times, verdict
from benchmarks.workloads import COLUMN
from dftree_engine import Forest, Graph

LARGE_BYTES = 100_000  # compressed
TARGET = 1.5


class Case:
    def __init__(self, text):
        self._numbers = np.fromstring(text, np.int64, sep=" ")
        self.size, self.queries = self.take(2).tolist()

    def take(self, count):
        taken, self._numbers = np.split(self._numbers, [count])
        return taken

    def columns(self, rows, width):
        return np.ascontiguousarray(self.take(rows * width).reshape(rows, width).T)

    def operations(self, *widths):
        """Each is its code, and as many numbers as that code's width."""
        numbers, at, operations = self._numbers.tolist(), 0, []
        for _ in range(self.queries):
            end = at + 1 + widths[numbers[at]]
            operations.append(tuple(numbers[at:end]))
            at = end
        return operations

    def parents(self):
        return np.append(0, self.take(self.size - 1))

    def parents_from_edges(self):
        neighbours, parents, order = [[] for _ in range(self.size)], [0] * self.size, [0]
        for u, v in self.columns(self.size - 1, 2).T.tolist():
            neighbours[u].append(v)
            neighbours[v].append(u)
        for v in order:
            below = [child for child in neighbours[v] if child != parents[v]]
            order += below
            for child in below:
                parents[child] = v
        return np.array(parents)


def loader(parents, values=None):
    def load():
        columns = {} if values is None else {COLUMN: values}
        forest = Forest(int, dict.fromkeys(columns, int))
        forest.load(np.arange(len(parents)), parents, values=columns)
        return forest

    return load


def lca(case):
    load, pairs = loader(case.parents()), case.columns(case.queries, 2)
    return load, lambda forest: forest.many.lca(*pairs)


def jump_on_tree(case):
    load, (s, t, i) = loader(case.parents_from_edges()), case.columns(case.queries, 3)

    def answer(forest):
        many = forest.many
        depths = many.depth(np.arange(case.size))
        top = depths[many.lca(s, t).data]
        up = depths[s] - top
        hops = up + depths[t] - top
        rising = i <= up
        found = many.ancestor(np.where(rising, s, t), np.where(rising, i, hops - i).clip(0))
        return np.where(i <= hops, found.data, -1)

    return load, answer


def batched(read_parents, widths, collect):
    """A problem whose operations go in one `batch()`, each put there by `collect`."""

    def solve(case):
        values = case.take(case.size)
        load, operations = loader(read_parents(case), values), case.operations(*widths)

        def answer(forest):
            batch = forest.batch()
            collect(batch, operations)
            return [result for result in batch.run() if result is not None]

        return load, answer

    return solve


def vertex_add_subtree_sum(batch, operations):
    for each in operations:
        batch.subtree_sum(each[1], COLUMN) if each[0] else batch.add_value(each[1], COLUMN, each[2])


def vertex_add_path_sum(batch, operations):
    for code, v, x in operations:
        batch.path_sum(v, COLUMN, to=x) if code else batch.add_value(v, COLUMN, x)


def dynamic(update_width, update, query):
    """Single calls, since each step depends on which way up an edge is. Vertex 0 stays the root."""

    def solve(case):
        values = case.take(case.size)
        load = loader(case.parents_from_edges(), values)
        operations, kinds = case.operations(4, update_width, 2), (replace_edge, update, query)

        def answer(forest):
            results = [kinds[each[0]](forest, *each) for each in operations]
            return [result for result in results if result is not None]

        return load, answer

    return solve


def replace_edge(forest, _, u, v, w, x):
    child = u if forest.is_descendant(u, v) else v
    loose, rooted = (w, x) if forest.is_descendant(w, child) else (x, w)
    if loose != child:
        forest.cut(child)
        forest.evert(loose)
    forest.move(loose, rooted)


def add_to_vertex(forest, _, v, x):
    forest.add_value(v, COLUMN, x)


def add_to_side(forest, _, v, p, x):
    if forest.is_descendant(v, p):
        forest.add_to_subtree(v, COLUMN, x)
    else:
        forest.add_to_subtree(0, COLUMN, x)
        forest.add_to_subtree(p, COLUMN, -x)


def sum_of_side(forest, _, v, p):
    if forest.is_descendant(v, p):
        return forest.subtree_sum(v, COLUMN)
    return forest.subtree_sum(0, COLUMN) - forest.subtree_sum(p, COLUMN)


def sum_of_path(forest, _, u, v):
    return forest.path_sum(u, COLUMN, to=v)


def biconnected_components(case):
    edges, vertices = case.columns(case.queries, 2), np.arange(case.size)

    def answer(graph):
        graph.many.add_edge(*edges)
        alone = np.ones(case.size, bool)
        alone[edges] = False
        return graph.blocks() + vertices[alone, None].tolist()

    return lambda: Graph(int, multigraph=True), answer


SOLVERS = {
    "lca": lca,
    "jump_on_tree": jump_on_tree,
    "vertex_add_subtree_sum": batched(Case.parents, (2, 1), vertex_add_subtree_sum),
    "vertex_add_path_sum": batched(Case.parents_from_edges, (2, 2), vertex_add_path_sum),
    "dynamic_tree_vertex_add_subtree_sum": dynamic(2, add_to_vertex, sum_of_side),
    "dynamic_tree_vertex_add_path_sum": dynamic(2, add_to_vertex, sum_of_path),
    "dynamic_tree_subtree_add_subtree_sum": dynamic(3, add_to_side, sum_of_side),
    "biconnected_components": biconnected_components,
}


def large_cases(options):
    yield ["problem", "case", "load", "operations", "reference", "speed-up", "with the load"]
    for problem, solve in SOLVERS.items():
        for path in sorted((options.data / "library-checker" / problem).glob("*.in.xz")):
            name = path.name.removesuffix(".in.xz")
            deep_everts = problem.startswith("dynamic") and name.startswith("almost_line")
            if path.stat().st_size >= LARGE_BYTES and not deep_everts:
                yield [f"`{problem}`", name, *_figures(options, problem, solve, path)]


def _figures(options, problem, solve, path):
    given, printed = read_case(path)
    (load, answer), expected, samples = solve(Case(given)), _parsed(problem, printed), []
    for _ in range(options.rounds):
        loading, dataset = timed(load)
        answering, answers = timed(answer, dataset)
        answers = sorted(map(tuple, answers)) if type(dataset) is Graph else list(answers)
        agree(path.name, answers, expected)
        del answers  # or the garbage collector goes through them in the next round
        theirs, output = reference(options, problem, given) if options.judge_peers else (0, printed)
        agree(f"{path.name} by the reference", output, printed)
        samples.append((loading, answering, theirs))
    loading, answering, theirs = map(statistics.median, zip(*samples, strict=True))
    ratios = [verdict(theirs / answering, TARGET), times(theirs / (loading + answering))]
    against = [duration(theirs), *ratios] if theirs else [""] * 3
    return [duration(loading), duration(answering), *against]


def _parsed(problem, printed):
    if problem != "biconnected_components":
        return list(map(int, printed.split()))
    # The garbage collector would go through lists again and again, during the timed part.
    return sorted(tuple(sorted(map(int, line.split()[1:]))) for line in printed.splitlines()[1:])


def read_case(path):
    """Its input and its expected output."""
    paths = path, path.with_name(path.name.replace(".in.", ".out."))
    return [lzma.decompress(each.read_bytes()) for each in paths]


def reference(options, problem, given):
    """Seconds for the whole run, from one file to another, and the output."""
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as target:
        source.write(given)
        source.seek(0)
        # Some of them recurse on the depth of the tree.
        command = [
            "sh",
            "-c",
            'ulimit -s $(ulimit -H -s); exec "$0"',
            options.judge_peers / problem,
        ]
        seconds, _ = timed(lambda: subprocess.run(command, stdin=source, stdout=target, check=True))
        target.seek(0)
        return seconds, target.read()
