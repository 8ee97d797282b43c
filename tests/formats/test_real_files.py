"""Published files, against facts that networkx and DendroPy gave for them."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from dftree_client.formats import read_forest, read_graph
from formats.support import links, plain, warnings
from shared_data import shared_file


class Walker:
    """Answers by walking up from parent to parent."""

    def __init__(self, name, **options):
        self.data = read_forest(shared_file(f"real/{name}"), **options)
        self.parent = dict(links(self.data))
        self.degree = Counter(self.parent.values())

    def up(self, key):
        path = []
        while key is not None:
            path.append(key)
            key = self.parent[key]
        return path

    def shape(self):
        """Vertices, roots, leaves and greatest depth."""
        leaves = [key for key in self.parent if key not in self.degree]
        return (
            len(self.data.keys),
            self.degree[None],
            len(leaves),
            max(map(len, map(self.up, leaves))) - 1,
        )

    def column(self, items):
        return dict(zip(self.parent, plain(items), strict=True))

    def below(self, top):
        return [key for key in self.parent if top in self.up(key)]

    def between(self, u, v):
        """The vertices whose edges join u and v, and their lowest common ancestor."""
        ups = self.up(u)
        return set(ups) ^ set(self.up(v)), next(key for key in self.up(v) if key in ups)


def test_ncbi_taxonomy():
    data = read_forest(shared_file("real/ncbi-taxonomy.csv.xz"))
    assert (data.key_type, data.columns, data.notes.warnings) == (int, {"value": int}, [])
    assert len(data.keys) == 2_609_295
    assert data.keys[data.parents.mask].tolist() == [1]
    degrees = np.bincount(data.parents.compressed())
    assert len(data.keys) - np.count_nonzero(degrees) == 2_372_846
    assert (degrees.argmax(), degrees.max()) == (500585, 43_705)
    assert data.values["value"].sum() == 622_392
    mammals = level = data.keys == 40674
    while (level := np.isin(data.parents.filled(0), data.keys[level])).any():
        mammals = mammals | level
    assert (mammals.sum(), data.values["value"][mammals].sum()) == (14_190, 7_944)


def test_wordnet_keeps_leading_zeros():
    tree = Walker("wordnet-nouns.csv.xz")
    assert tree.shape() == (82_115, 1, 65_218, 19)
    assert tree.data.columns == {"value": int, "name": str}
    value, animals = tree.column(tree.data.values["value"]), tree.below("00015388")
    assert sum(value.values()) == 146_347
    assert (len(animals), sum(map(value.get, animals))) == (4_017, 8_067)


def test_google_taxonomy_of_paths_with_ids():
    tree = Walker("google-taxonomy-with-ids.en-US.txt.xz")
    assert tree.shape() == (5_595, 21, 4_719, 6)
    assert [len(tree.below(key)) for key in (1, 222, 536)] == [125, 418, 1_035]
    assert tree.column(tree.data.values["name"])[328] == "Laptops"
    assert sum("," in path for path in tree.data.values["path"]) == 548


def test_harmonized_system_has_its_id_second():
    tree = Walker("harmonized-system.csv.xz")
    assert tree.shape() == (6_940, 1, 5_613, 3)
    assert [len(tree.below(key)) for key in ("01", "0101", "84")] == [41, 5, 625]


def test_iab_taxonomy_has_a_title_line():
    tree = Walker("iab-content-taxonomy-3.1.tsv")
    assert tree.shape() == (704, 37, 619, 3)
    assert [len(tree.below(key)) for key in ("150", "483", "596")] == [12, 69, 46]


def test_organogram_with_a_root_marker_and_a_repeated_post():
    tree = Walker("uk-mod-organogram-2016.csv", root_marker="XX")
    assert tree.shape() == (704, 11, 540, 4)
    cost = tree.column(tree.data.values["Salary Cost of Reports (£)"])
    assert sum(cost.values()) == pytest.approx(6_106_714_250.83, abs=0.005)
    assert sum(map(cost.get, tree.below("00003285"))) == pytest.approx(134_130_045.83, abs=0.005)
    assert (tree.data.notes.rows, tree.data.notes.duplicate_rows) == (705, 1)
    assert "'0.68' in column 'FTE'" in warnings(tree.data)


def test_organogram_without_the_marker_suggests_it():
    data = read_forest(shared_file("real/uk-mod-organogram-2016.csv"))
    assert data.notes.made_roots == ["XX"]
    assert "--root-marker" in warnings(data)


@pytest.mark.parametrize(
    ("name", "shape", "length", "tips", "hops", "distance"),
    [
        (
            "birds-jetz-2012.newick.xz",
            (19_985, 1, 9_993, 52),
            93_108.221176,
            ("Gallus_gallus", "Passer_domesticus"),
            53,
            210.123208,
        ),
        (
            "gtdb-ar53-r207.tree",
            (6_823, 1, 3_412, 46),
            797.75626,
            ("RS_GCF_004114995.1", "RS_GCF_000022205.1"),
            7,
            0.06585,
        ),
        ("mrbayes-consensus.nwk", (116, 1, 59, 19), 0.504420147, ("1", "2"), 4, 0.039159004),
    ],
)
def test_phylogenies(name, shape, length, tips, hops, distance):
    tree = Walker(name)
    assert tree.shape() == shape
    weight = tree.column(tree.data.weights)
    assert sum(w for key, w in weight.items() if tree.parent[key]) == pytest.approx(length)
    edges, _ = tree.between(*tips)
    assert (len(edges), sum(map(weight.get, edges))) == (hops, pytest.approx(distance))


def test_gtdb_keeps_its_inner_labels():
    data = read_forest(shared_file("real/gtdb-ar53-r207.tree"))
    assert data.keys[0] == "d__Archaea"
    assert data.values["label"].count("100.0") == 1_294


@pytest.mark.parametrize(
    ("name", "lines", "loops", "vertices", "edges", "articulations"),
    [
        ("as20000102.txt", 13_895, 1_323, 6_474, 12_572, 600),
        ("us-power-grid.konect.txt", 6_594, 0, 4_941, 6_594, 1_229),
    ],
)
def test_graphs(name, lines, loops, vertices, edges, articulations):
    data = read_graph(shared_file(f"real/{name}"))
    assert (data.key_type, len(data.sources)) == (int, lines)
    assert (data.sources == data.targets).sum() == loops
    graph = nx.Graph(zip(plain(data.sources), plain(data.targets), strict=True))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    assert (len(graph), graph.number_of_edges()) == (vertices, edges)
    assert len(set(nx.articulation_points(graph))) == articulations
