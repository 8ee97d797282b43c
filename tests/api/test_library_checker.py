"""The cases of the Library Checker judge. Small ones run everywhere, large ones embedded."""

import itertools
import lzma

import networkx as nx
import numpy as np
import pytest

from dftree_engine import Forest, Graph, Objects
from shared_data import shared_file
from support.subjects import Embedded

SMALL_BYTES = 8000
MODULUS = 998244353


class Input:
    def __init__(self, path):
        self._numbers = iter(
            np.fromstring(lzma.decompress(path.read_bytes()), int, sep=" ").tolist()
        )

    def take(self, count):
        return list(itertools.islice(self._numbers, count))

    def columns(self, rows, width):
        return np.array(self.take(rows * width), np.int64).reshape(rows, width).T

    def operations(self, count, widths):
        for _ in range(count):
            code = next(self._numbers)
            yield code, self.take(widths[code])

    def parents(self, n):
        return [None, *self.take(n - 1)]

    def parents_from_edges(self, n):
        neighbours, parents, order = [[] for _ in range(n)], [None] * n, [0]
        for u, v in self.columns(n - 1, 2).T.tolist():
            neighbours[u].append(v)
            neighbours[v].append(u)
        for v in order:
            for child in neighbours[v]:
                if child != parents[v]:
                    parents[child] = v
                    order.append(child)
        return parents


def planted(subject, parents, values=None, column=int):
    forest = subject.forest(int, {"a": column})
    forest.load(np.arange(len(parents)), parents, values={"a": values} if values else None)
    return forest


def printed(batch):
    return [result for result in batch.run() if result is not None]


def replace_edge(batch, u, v, w, x):
    batch.evert(u).cut(v).evert(w).link(w, x)


def lca(subject, given, n, q):
    return planted(subject, given.parents(n)).many.lca(*given.columns(q, 2)).tolist()


def jump_on_tree(subject, given, n, q):
    many = planted(subject, given.parents_from_edges(n)).many
    s, t, i = given.columns(q, 3)
    hops, rising = many.hops(s, t).data, i <= many.hops(s, many.lca(s, t)).data
    found = many.ancestor(np.where(rising, s, t), np.where(rising, i, abs(hops - i)))
    return np.where(i > hops, -1, found).tolist()


def vertex_add_subtree_sum(subject, given, n, q):
    values = given.take(n)
    batch = planted(subject, given.parents(n), values).batch()
    for code, (v, *rest) in given.operations(q, [2, 1]):
        (batch.subtree_sum if code else batch.add_value)(v, "a", *rest)
    return printed(batch)


def vertex_add_path_sum(subject, given, n, q):
    values = given.take(n)
    batch = planted(subject, given.parents_from_edges(n), values).batch()
    for code, (v, x) in given.operations(q, [2, 2]):
        batch.path_sum(v, "a", to=x) if code else batch.add_value(v, "a", x)
    return printed(batch)


def dynamic(update_width, update, query):
    def solve(subject, given, n, q):
        values = given.take(n)
        batch = planted(subject, given.parents_from_edges(n), values).batch()
        for code, arguments in given.operations(q, [4, update_width, 2]):
            (replace_edge, update, query)[code](batch, *arguments)
        return printed(batch)

    return solve


def add_to_vertex(batch, v, x):
    batch.add_value(v, "a", x)


def add_to_side(batch, v, p, x):
    batch.evert(p).add_to_subtree(v, "a", x)


def sum_of_side(batch, v, p):
    batch.evert(p).subtree_sum(v, "a")


def sum_of_path(batch, u, v):
    batch.path_sum(u, "a", to=v)


def subtree_add_with_a_fixed_root(subject, given, n, q):
    """Asks which way up each edge is, and so everts only to link."""
    values = given.take(n)
    forest, output = planted(subject, given.parents_from_edges(n), values), []
    for code, (v, p, *rest) in given.operations(q, [4, 3, 2]):
        is_below = forest.parent(v) == p
        side = {v: 1} if is_below else {0: 1, p: -1}
        if code == 0:
            forest.cut(v if is_below else p)
            loose, rooted = sorted(rest, key=forest.root, reverse=True)
            forest.evert(loose)
            forest.link(loose, rooted)
        elif code == 1:
            for top, sign in side.items():
                forest.add_to_subtree(top, "a", sign * rest[0])
        else:
            output.append(sum(sign * forest.subtree_sum(top, "a") for top, sign in side.items()))
    return output


def path_composite(subject, given, n, q):
    then = {"then": lambda f, g: (f[0] * g[0] % MODULUS, (f[1] * g[0] + g[1]) % MODULUS)}
    functions, inputs = given.columns(n, 2).T.tolist(), []
    batch = planted(subject, given.parents_from_edges(n), functions, Objects(then)).batch()
    for code, (v, *rest) in given.operations(q, [4, 3, 3]):
        if code == 0:
            replace_edge(batch, v, *rest)
        elif code == 1:
            batch.set_value(v, "a", rest)
        else:
            batch.combine(v, "a", "then", to=rest[0])
            inputs.append(rest[1])
    return [(a * x + b) % MODULUS for (a, b), x in zip(printed(batch), inputs, strict=True)]


def streamed(subject, given, n, m):
    graph, edges = subject.graph(int, multigraph=True), given.columns(m, 2)
    graph.many.add_vertex(np.arange(n))
    graph.many.add_edge(*edges)
    return graph, edges


def biconnected_components(subject, given, n, m):
    graph, _ = streamed(subject, given, n, m)
    alone = np.flatnonzero(graph.many.component_size(np.arange(n)) == 1)
    return sorted(graph.blocks() + alone[:, None].tolist())


def two_edge_connected_components(subject, given, n, m):
    graph, edges = streamed(subject, given, n, m)
    kept = graph.many.two_edge_connected(*edges)
    assert (graph.many.is_bridge(*edges) != kept).all()
    assert graph.bridges() == sorted(map(tuple, np.sort(edges.T[~kept]).tolist()))
    pieces = nx.utils.UnionFind(range(n))
    for edge in edges.T[kept].tolist():
        pieces.union(*edge)
    return sorted(map(sorted, pieces.to_sets()))


PLAIN = lca, jump_on_tree, vertex_add_subtree_sum, vertex_add_path_sum
ON_GRAPHS = biconnected_components, two_edge_connected_components
SOLVERS = {solve.__name__: solve for solve in PLAIN + ON_GRAPHS} | {
    "dynamic_tree_vertex_add_subtree_sum": dynamic(2, add_to_vertex, sum_of_side),
    "dynamic_tree_subtree_add_subtree_sum": dynamic(3, add_to_side, sum_of_side),
    "dynamic_tree_vertex_add_path_sum": dynamic(2, add_to_vertex, sum_of_path),
}
EMBEDDED_SOLVERS = SOLVERS | {
    "dynamic_tree_subtree_add_subtree_sum": subtree_add_with_a_fixed_root,
    "dynamic_tree_vertex_set_path_composite": path_composite,
}


def judge(subject, problem, solve, chosen):
    cases = list(filter(chosen, sorted(shared_file(f"library-checker/{problem}").glob("*.in.xz"))))
    assert cases
    for case in cases:
        given, output = Input(case), Input(case.with_name(case.name.replace(".in.", ".out.")))
        if solve in ON_GRAPHS:
            expected = sorted(sorted(output.take(*output.take(1))) for _ in range(*output.take(1)))
        else:
            expected = output.take(None)
        agrees = solve(subject, given, *given.take(2)) == expected  # too long for pytest to diff
        assert agrees, case.name


@pytest.mark.parametrize("problem", SOLVERS)
def test_small_cases(subject, problem):
    judge(subject, problem, SOLVERS[problem], lambda case: case.stat().st_size < SMALL_BYTES)


@pytest.mark.parametrize("problem", EMBEDDED_SOLVERS)
def test_all_cases(problem):
    """But `almost_line`, whose everts average 18,000 vertices: it is a benchmark."""
    subject, solve = Embedded(Forest, Graph), EMBEDDED_SOLVERS[problem]
    judge(subject, problem, solve, lambda case: "almost_line" not in case.name)
