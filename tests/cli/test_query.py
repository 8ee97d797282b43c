"""`dftree query` gives what the same call gives on an embedded forest or graph."""

import json
import re

from cli.shell import one_line
from dftree._operations import Op
from dftree_engine import Forest, Graph

LOW, HIGH = -(2**63), 2**63 - 1


def call(name, *arguments, **options):
    return name, arguments, options


def on_each(names, *arguments):
    return [call(name, *arguments) for name in names.split()]


ON_A_FOREST = [
    call("add", 0),
    call("add", -1, 0, weight=-1e-07, values={"n": -5, "x": 0.25, "note": "a=b"}),
    call("add", LOW, 0, index=0),
    *(call("add", key, -1, values={"n": key}) for key in (2, 3, 4, 5, 6)),
    call("add", HIGH),
    call("link", HIGH, 2, weight=2.5),
    call("move", 4, 3, index=0, weight=3.0),
    call("add_column", "extra", float),
    call("rename", 6, 60),
    call("sort_children", -1, "n", descending=True),
    call("children", -1),
    call("rename", 60, 6),
    call("sort_children", -1),
    call("add_column", "dropped", int),
    call("drop_column", "dropped"),
    call("set_value", 3, "note", "12"),
    call("set_value", 3, "extra", -2e-30),
    call("add_value", 3, "n", 2**53 + 1),
    call("set_weight", 3, 0.5),
    *on_each("add_to_subtree add_to_path", 3, "x", -1.5),
    *(call("value", key, column) for key in (-1, 3) for column in ("n", "x", "note", "extra")),
    *on_each("contains root parent depth height degree subtree_size leaf_count index weight", -1),
    *on_each("betweenness farness closeness impact children descendants leaves ancestors", -1),
    *on_each("lca same_tree is_descendant hops distance path", HIGH, LOW),
    *on_each("ancestor child", -1, 1),
    *on_each("subtree_sum subtree_min subtree_max children_sum children_max", -1, "n"),
    *on_each("maxsum_child path_sum", -1, "x"),
    *on_each("reduce_children combine", -1, "n", "min"),
    call("reduce_child_subtrees", -1, "n", "max", "sum"),
    call("combine", 4, "n", "sum", to=0),
    call("descendants", 0, max_depth=2, limit=4),
    call("parent", 0),
    *(call("count"), call("nearest", 4, where={"n": 3}), call("inherited", 4, "n")),
    *(call("create_index", "n"), call("resolve", 0, "n", [-5, 5]), call("drop_index", "n")),
    *(call("condense", 3), call("erase", 2), call("cut", 5), call("evert", 6)),
    *(call("erase_subtree", 0), call("roots"), call("descendants", 6)),
]
ON_A_GRAPH = [
    call("add_vertex", "007"),
    *(call("add_edge", *edge) for edge in ("ab", "bc", "ca", "cd")),
    *on_each("contains is_articulation impact component_size", "c"),
    *on_each("connected biconnected two_edge_connected is_bridge", "c", "d"),
    *on_each("articulation_points bridges blocks"),
    call("contains", "7"),
    call("blocks", limit=1),
    *(call("bridge_sides", *edge) for edge in ("dc", "ab")),
    call("remove_edge", "b", "a"),
    call("remove_vertex", "d"),
    call("neighbors", "c"),
    call("edges"),
]


def words(name, arguments, options):
    yield name
    for argument in arguments:
        yield from argument if type(argument) is list else [getattr(argument, "__name__", argument)]
    for option, value in options.items():
        values = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else [value]
        for each in values:
            yield from ("--" + option.replace("_", "-"), each)[: 1 if each is True else 2]


def check(dftree, name, twin, calls):
    answers = dftree.answers(name, [words(*each) for each in calls])
    for (method, arguments, options), answer in zip(calls, answers, strict=True):
        expected = getattr(twin, method)(*arguments, **options)
        assert json.dumps(answer) == json.dumps(expected), method


def test_every_operation_of_a_forest(dftree, client):
    assert {name for name, _, _ in ON_A_FOREST} >= {op.method for op in Op if not op.on_graph}
    columns = {"n": int, "x": float, "note": str}
    client.create_forest("f", columns=columns)
    check(dftree, "f", Forest(columns=columns), ON_A_FOREST)


def test_every_operation_of_a_graph(dftree, client):
    assert {name for name, _, _ in ON_A_GRAPH} >= {op.method for op in Op if op.on_graph}
    client.create_graph("g", keys=str, removable=True)
    check(dftree, "g", Graph(keys=str, removable=True), ON_A_GRAPH)


def test_plain_output(dftree, client, org):
    client.create_graph("net").many.add_edge([1, 2], [2, 3])
    org.add("--json", "dev")
    expected = {
        "org subtree-sum cto pay": "300\n",
        "org is_descendant dev ceo": "true\n",
        "org parent ceo": "null\n",
        "org children ceo": "cto\ncfo\n",
        "org children cfo": "",
        "org descendants --limit 1 ceo": "cto\n",
        "org depth -- --json": "3\n",
        "org info": "keys\tstr\ncolumns\tpay:int\ttitle:str\nvertices\t5\ntrees\t1\nrevision\t2\n",
        "org lca-of dev cfo cto": "ceo\n",
        "org induced dev cto": "cto\tnull\tnull\t200\tTech\ndev\tcto\t1.0\t100\tDev\n",
        "org cut dev": "",
        "net bridges": "1\t2\n2\t3\n",
    }
    outcomes = dftree.in_turn(["query", *line.split()] for line in expected)
    assert outcomes == [(0, printed, "") for printed in expected.values()]


def test_questions_about_values(dftree, client):
    forest = client.create_forest("f", columns={"a<b": int | None, "name": str})
    values = {"a<b": [None, 5, 30, 7], "name": ["top", "x,y", "x=z", "null"]}
    forest.load(range(4), [None, 0, 0, 1], values=values)
    expected = {
        "select 0 --where a<b>=7 --fields name --fields depth": "3\tnull\t2\n2\tx=z\t1\n",
        "select --order-by subtree_sum(a<b) --descending --min-depth 1": "2\n1\n3\n",
        "select 3 --fields ancestor(2) --fields nearest(a<b==null)": "3\t0\t0\n",
        'count --where name_in_"x,y",null --where a<b!=5': "1\n",
        "count 0 --where name_startswith_x=": "1\n",
        "nearest 3 --where name=x,y": "1\n",
        "resolve 0 name x,y null": "3\n",
    }
    spaced = re.compile("_(in|startswith)_")
    commands = [
        ["query", "f", *(spaced.sub(r" \1 ", w) for w in line.split())] for line in expected
    ]
    first = ["query", "f", "select", "--limit", 3, "--fields", "depth"]
    wrong = [["query", "f", "count", "--where", text] for text in ("name", "nme=1", "a<b<1.5")]
    *outcomes, page = dftree.in_turn([*commands, *wrong, first])
    assert outcomes[: len(commands)] == [(0, printed, "") for printed in expected.values()]
    causes = "not a comparison", "did you mean 'name'", "must be an integer"
    for cause, (status, _, errors) in zip(causes, outcomes[len(commands) :], strict=True):
        assert status == 1 and cause in errors
    last = dftree.json(*first, page[2].split()[-1])
    assert last == {"keys": [2], "values": {"depth()": [1]}, "next": None}


def test_a_comparison_that_could_be_read_two_ways(dftree, client):
    forest = client.create_forest("f", columns={"Made in": str, "n": int})
    forest.load([1, 2], [None, 1], values={"Made in": ["UK", "Trinidad and Tobago"]})
    texts = "Made in == UK", "Made in=Trinidad and Tobago", "Made in!=UK and n>2"
    *plain, joined = dftree.in_turn(["query", "f", "count", "--where", text] for text in texts)
    assert plain == [(0, "1\n", "")] * 2
    assert "repeat --where" in joined[2]


def test_a_mistake_gets_one_helpful_line_and_changes_nothing(dftree, client, org):
    client.create_graph("net")
    mistakes = {
        "ogr root ceo": (1, "did you mean 'org'?"),
        "zzz root ceo": (1, "dftree list"),
        "org subtre_sum ceo pay": (2, "did you mean 'subtree_sum'?"),
        "org subtree_sum ceo Pay": (1, "did you mean 'pay'?"),
        "org subtree_sum ceo zzz": (1, "'pay', 'title'"),
        "org subtree_sum ceo": (2, "COLUMN"),
        "org root ceo cto": (2, "unexpected arguments: cto"),
        "org root ceo --limit 1": (2, "--limit"),
        "org root nobody": (1, "'nobody'"),
        "org move ceo dev": (1, "'dev'"),
        "org move dev": (2, "PARENT"),
        "org set_value ceo pay 1.5": (1, "must be an integer"),
        "org set_value ceo pay 1_0": (1, "must be an integer"),
        f"org set_value ceo pay {2**63}": (1, "64 bits"),
        "org set_weight dev nan": (1, "finite"),
        "org set_weight dev 1e999": (1, "finite"),
        "org add x --values pay": (2, "COLUMN=VALUE"),
        "org add_column x bytes": (2, "int, float, str"),
        "org bridges": (1, "'org' is a forest"),
        "net depth 1": (1, "'net' is a graph"),
        "net add_vertex a": (1, "must be an integer"),
    }
    outcomes = dftree.in_turn(["query", *line.split()] for line in mistakes)
    for (line, (status, hint)), outcome in zip(mistakes.items(), outcomes, strict=True):
        assert outcome[:2] == (status, "") and hint in one_line(outcome[2]), line
    assert org.info().revision == 1
