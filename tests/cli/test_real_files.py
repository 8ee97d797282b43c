"""Published files, through `dftree load` and `dftree query`, against networkx's and DendroPy's
facts about them."""

import numpy as np
import pytest
from pytest import approx

from shared_data import shared_file

COST = "Salary Cost of Reports (£)"


def facts(operation, expected, *column):
    """The same query of each key, or of each pair of keys."""
    return {(operation, *str(keys).split(), *column): value for keys, value in expected.items()}


def central(key, betweenness, farness):
    return {("betweenness", key): betweenness, ("farness", key): farness}


def meeting(pair, lca, hops):
    return facts("lca", {pair: lca}) | facts("hops", {pair: hops})


def near(number, within=1e-6):
    return approx(number, abs=within, rel=0)


def check(dftree, expected):
    assert dict(zip(expected, dftree.answers("f", expected), strict=True)) == expected


def load(dftree, client, name, *flags):
    dftree("load", "f", shared_file(f"real/{name}"), *flags)
    return client.graph("f") if "--graph" in flags else client.forest("f")


def shape(forest):
    """Vertices, roots, leaves and greatest depth."""
    roots, many = forest.roots(), forest.many
    leaves, depth = many.leaf_count(roots).sum(), many.height(roots).max()
    return forest.info().vertices, len(roots), leaves, depth


def test_ncbi_taxonomy(dftree, client):
    forest = load(dftree, client, "ncbi-taxonomy.csv.xz")
    assert shape(forest) == (2_609_295, 1, 2_372_846, 38)
    check(
        dftree,
        facts("depth", {2: 2, 2759: 2, 40674: 18, 9443: 23})
        | facts("subtree_size", {2: 569_016, 2759: 1_751_344, 40674: 14_190, 9443: 1_131})
        | facts("subtree_sum", {1: 622_392, 2: 27_873, 2759: 586_709, 40674: 7_944}, "value")
        | facts("degree", {500585: 43_705})
        | meeting("9606 10090", 314146, 18)
        | meeting("9606 562", 131567, 37)
        | {("path_sum", 9606, "value", "--to", other): 2 for other in (10090, 562)}
        | central(40674, 36_822_284_966, 73_829_484),
    )
    assert dftree("show", "f").splitlines()[1].split() == ["2,609,295", "622,392", "1"]

    dftree("query", "f", "move", 9443, 2)  # the primates become bacteria
    check(
        dftree,
        facts("subtree_size", {2: 569_016 + 1_131, 2759: 1_751_344 - 1_131, 40674: 14_190 - 1_131})
        | facts("subtree_sum", {1: 622_392, 2: 27_873 + 711, 40674: 7_944 - 711}, "value")
        | facts("ancestors", {9443: [2, 131567, 1]})
        | facts("lca", {"9606 562": 2, "9606 10090": 131567}),
    )


def test_wordnet(dftree, client):
    forest = load(dftree, client, "wordnet-nouns.csv.xz")
    top, animal, artifact, dog, cat = "00001740", "00015388", "00021939", "02084071", "02121620"
    assert shape(forest) == (82_115, 1, 65_218, 19)
    check(
        dftree,
        facts("depth", {top: 0, animal: 6, artifact: 4, dog: 13})
        | facts("subtree_size", {animal: 4_017, artifact: 10_504, dog: 189})
        | facts("subtree_sum", {top: 146_347, animal: 8_067, artifact: 16_614, dog: 281}, "value")
        | facts("subtree_max", {animal: 10, artifact: 12, dog: 5}, "value")
        | facts("degree", {"08524735": 659})
        | meeting(f"{dog} {cat}", "02075296", 4)
        | {("path_sum", dog, "value", "--to", cat): 10}
        | central(animal, 316_778_332, 873_050),
    )

    dftree("query", "f", "move", dog, artifact)
    check(
        dftree,
        facts("subtree_size", {animal: 4_017 - 189, artifact: 10_504 + 189})
        | facts("subtree_sum", {animal: 8_067 - 281, artifact: 16_614 + 281}, "value")
        | facts("ancestor", {f"{dog} 1": artifact, f"{dog} 5": top, f"{dog} 6": None}),
    )


TABLES = {
    "google-taxonomy-with-ids.en-US.txt.xz": (
        (5_595, 21, 4_719, 6),
        facts("subtree_size", {1: 125, 222: 418, 536: 1_035})
        | facts("degree", {1167: 79})
        | meeting("328 267", 222, 5)
        | meeting("328 1", None, None)
        | central(222, 68_461, 1_260),
    ),
    "harmonized-system.csv.xz": (
        (6_940, 1, 5_613, 3),
        facts("subtree_size", {"01": 41, "0101": 5, "84": 625})
        | facts("degree", {"TOTAL": 97})
        | meeting("010121 010221", "01", 4)
        | central(84, 4_132_483, 25_084),
    ),
    "iab-content-taxonomy-3.1.tsv": (
        (704, 37, 619, 3),
        facts("subtree_size", {150: 12, 483: 69, 596: 46})
        | facts("degree", {483: 52})
        | facts("lca", {"151 179": "150", "151 483": None})
        | central(483, 2_229, 84),
    ),
    "uk-mod-organogram-2016.csv --root-marker XX": (
        (704, 11, 540, 4),
        facts("subtree_size", {"00003285": 7, "P20611": 5, "1167535": 112})
        | facts("subtree_sum", {"00003285": near(134_130_045.83), "P20611": 1_879_756}, COST)
        | facts("subtree_max", {"00003285": 116_273_684.95, "1167535": 2_643_178_421}, COST)
        | meeting("141691 1590218", "00155792", 4)
        | meeting("141691 194546", None, None)
        | {("path_sum", 141691, COST, "--to", 1590218): 85_021_361}
        | central(140333, 984, 266),
    ),
}


@pytest.mark.parametrize("words", TABLES)
def test_tables_and_paths(dftree, client, words):
    outline, expected = TABLES[words]
    assert shape(load(dftree, client, *words.split())) == outline
    check(dftree, expected)


# The shape and total length; then two tips, their hops and distance, their lca's depth and tips.
PHYLOGENIES = {
    "birds-jetz-2012.newick.xz": (
        (19_985, 1, 9_993, 52, near(93_108.221176)),
        ("Gallus_gallus", "Passer_domesticus", 53, near(210.123208), 1, 9_935),
        ("Corvus_corax", "Passer_domesticus", 48, near(114.213006), 15, 4_372),
    ),
    "gtdb-ar53-r207.tree": (
        (6_823, 1, 3_412, 46, near(797.75626)),
        ("RS_GCF_004114995.1", "RS_GCF_000022205.1", 7, near(0.06585), 28, 10),
    ),
    "mrbayes-consensus.nwk": (
        (116, 1, 59, 19, near(0.504420147, 1e-9)),
        ("1", "2", 4, near(0.039159004, 1e-9), 0, 59),
    ),
}


@pytest.mark.parametrize("name", PHYLOGENIES)
def test_phylogenies(dftree, client, name):
    forest, (outline, *pairs) = load(dftree, client, name), PHYLOGENIES[name]
    assert (*shape(forest), forest.export().weights.sum()) == outline
    for u, v, *expected in pairs:
        lca = forest.lca(u, v)
        queries = ("hops", u, v), ("distance", u, v), ("depth", lca), ("leaf_count", lca)
        assert dftree.answers("f", queries) == expected


@pytest.mark.parametrize(
    ("name", "counts", "impacts", "total"),
    [
        ("as20000102.txt", (6_474, 2_458, 4_009, 600, 2_451), {1: 289, 9: 91, 6: 82}, 2_561),
        (
            "us-power-grid.konect.txt",
            (4_941, 1_688, 3_040, 1_229, 1_611),
            {727: 105, 693: 55, 2523: 39},
            3_085,
        ),
    ],
)
def test_graphs(dftree, client, name, counts, impacts, total):
    graph = load(dftree, client, name, "--graph")
    queries = [["info"], ["blocks"], ["articulation_points"], ["bridges"]]
    info, blocks, points, bridges = dftree.answers("f", queries)
    largest = max(map(len, blocks))
    assert (info["vertices"], len(blocks), largest, len(points), len(bridges)) == counts
    assert info["components"] == 1
    check(dftree, facts("impact", impacts))
    every = np.sort(graph.many.impact(np.unique(np.concatenate(blocks))))[::-1]
    assert (every[:3].tolist(), every.sum()) == (list(impacts.values()), total)
