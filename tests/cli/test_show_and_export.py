import csv
import io
import json
import re

import pytest

from cli.shell import one_line
from formats.support import contents

HOSTILE = [
    *("\x1b]0;title\x07", "\x1b[2J", "\x9b31m", "a\rb", "a\nb", "a\tb", "\u202eevil", "\x7f"),
    *("=cmd|' /C calc'!A0", "@SUM(1)", '"]; x [', "a.b/c,'d'", "-1", "007", "null", "👩\u200d👧"),
    "123e4567-e89b-12d3-a456-426614174000",
]
ACTS_ON_A_TERMINAL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202e]")


@pytest.fixture
def hostile(client):
    columns = {"name": str, "\x1b[1m=x": int}
    forest = client.create_forest("\x1b[31m", keys=str, columns=columns)
    size = len(HOSTILE)
    values = dict(zip(columns, (HOSTILE[::-1], range(size)), strict=True))
    parents = [None, *[HOSTILE[0]] * (size - 1)]
    forest.load(HOSTILE, parents, values=values, weights=[n / 7 for n in range(size)])
    return forest


def test_no_command_lets_an_escape_through(dftree, hostile):
    name, top = hostile.name, HOSTILE[0]
    (dftree.folder / "\x1b[0m").write_text("id,parent,\x1b[5m\n\x1b[2J,\x1b[3J,1\n")
    commands = [
        ["show", name, "--width", 99],
        ["query", name, "children", top],
        ["query", name, "children", top, "--json"],
        ["query", name, "info"],
        ["query", name, "root", "\x1b[9m"],
        ["query", name, "value", top, "\x1b[1m=y"],
        *(["export", name, "--format", format] for format in ("csv", "jsonl", "newick", "dot")),
        *(["load", "\x1b[1m", "\x1b[0m"], ["backup", "\x1b[4m"]),
        *(["list"], ["verify"], ["\x1b[2J"], ["list", "\x1b[2J"], ["drop", name]),
    ]
    for words, (_, output, errors) in zip(commands, dftree.in_turn(commands), strict=True):
        printed = output + errors
        assert re.search(r"\\(x|u00)1b", printed), words
        assert not ACTS_ON_A_TERMINAL.search(printed), words


def test_each_key_keeps_to_its_line_and_json_is_exact(dftree, hostile):
    query = "query", hostile.name, "children", HOSTILE[0]
    lines = dftree(*query).splitlines()
    assert len(lines) == len(HOSTILE) - 1 and "👩\u200d👧" in lines
    assert dftree.json(*query) == HOSTILE[1:]


def test_no_cell_is_a_formula(dftree, hostile):
    rows = list(csv.reader(io.StringIO(dftree("export", hostile.name))))
    assert len(rows) == 1 + len(HOSTILE)
    assert [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))] == []


@pytest.mark.parametrize("file", ["a.csv", "a.jsonl.gz", "a.nwk.xz"])
def test_an_export_loads_again_the_same(dftree, client, hostile, file):
    exported, _ = dftree.outputs([["export", hostile.name, file], ["load", "copy", file]])
    assert exported == ""
    assert contents(client.forest("copy").export()) == contents(hostile.export())


def test_a_subtree_with_a_negative_key(dftree, client):
    client.create_forest("f").load([0, -1, 2], [None, 0, -1])
    lines = dftree("export", "f", "--subtree", -1, "--format", "jsonl").splitlines()
    assert [(row["id"], row["parent"]) for row in map(json.loads, lines)] == [(-1, None), (2, -1)]
    assert dftree("show", "f", -1) == "vertices\n       2  -1\n       1  └── 2\n"


def test_show_says_what_it_leaves_out(dftree, client):
    forest = client.create_forest("f", columns={"big": int, "x": float})
    forest.load(
        [0, 1, 2, 3, 4], [None, 0, 0, 1, 3], values={"big": [2**62] * 2 + [0] * 3, "x": [0.5] * 5}
    )
    assert dftree("show", "f", "--width", 1, env={"PYTHONIOENCODING": "ascii"}).splitlines() == [
        "vertices                        big     x",
        "       5                          ?  2.50  0",
        "       3  4,611,686,018,427,387,904  1.50  |-- 1",
        "       2                          0  1.00  |   `-- 3",
        "       1                          0  0.50  `-- ... 1 more",
    ]
    forest.many.cut([1, 2])
    assert dftree("show", "f", "--width", 1, "--depth", 0).splitlines()[2].split() == [
        *("4", f"{2**62:,}", "2.00", "...", "2", "more", "trees")
    ]


def test_show_sorts_by_a_sum_whatever_the_degree(dftree, client):
    forest = client.create_forest("f", columns={"size": int})
    for size in (13, 20_000):
        keys = range(forest.info().vertices, size)
        sizes = [1188 if key == size - 1 else 1 for key in keys]
        forest.load(
            keys, [min(key - 1, 1) if key else None for key in keys], values={"size": sizes}
        )
    forest.many.move(range(3, 13), 2)
    rows = [
        line.split()
        for line in dftree("show", "f", "--sort", "size", "--width", 2, "--depth", 3).splitlines()
    ]
    assert [" ".join(word for word in row if word.isascii()) for row in rows[3:]] == [
        "11 1,198 2",
        "1 1,188 12",
        "1 1 3",
        "8 8 ... 8 more",
        "1 1,188 19999",
        "19,986 19,986 ... 19,986 more",
    ]


def test_show_of_an_empty_forest(dftree, client):
    client.create_forest("f", columns={"x": float, "name": str})
    assert dftree("show", "f") == "vertices  x\n"


def test_what_cannot_be_shown_or_exported(dftree, client, org):
    client.create_graph("net")
    commands = ["export", "net"], ["show", "org", "nobody"], ["export", "org", "no/a.csv"]
    causes = "is a graph", "'nobody'", "no/a.csv"
    for cause, (status, _, errors) in zip(causes, dftree.in_turn(commands), strict=True):
        assert status == 1 and cause in one_line(errors)


def test_a_chain_a_million_deep(dftree):
    rows = "".join(f"{n + 1},{n}\n" for n in range(999_999))
    (dftree.folder / "chain.csv").write_text("id,parent\n0,\n" + rows)
    commands = "load f chain.csv", "query f depth 999999", "show f", "export f"
    _, depth, drawn, exported = dftree.outputs(map(str.split, commands))
    assert (depth, drawn.split()[-3:]) == ("999999\n", ["999,998", "└──", "2"])
    assert exported.endswith("\n999999,999998,1.0\n")


def test_newick_nested_five_thousand_deep(dftree):
    text = "(" * 5000 + "".join(f"'n{n}':1.0)" for n in range(5000)) + "'top';\n"
    dftree("load", "f", "-", input=text)
    assert dftree("export", "f", "--format", "newick") == text
    assert dftree("show", "f", "--depth", 50).endswith("└── n4950\n")
    assert dftree("show", "f", "--depth", 5000).endswith(" " * 19_996 + "└── n0\n")
