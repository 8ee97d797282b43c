import gzip
import os
import pty
import signal
import subprocess

import pytest

from cli.relay import Relay
from cli.shell import PEOPLE, one_line
from support.servers import PATIENCE

MESSY = "made by payroll\nno|zip|boss|mass|x\n1|1000|0|1,5|1.234\n2|2000|1|2,5|2\nsum|||4|\n"


def test_compressed_standard_input(dftree, client):
    with dftree.start("load", "org", "-", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        printed, _ = process.communicate(gzip.compress(PEOPLE.encode("utf-16")), PATIENCE)
    assert b"encoding: 'utf-16'" in printed
    assert client.forest("org").subtree_sum("cto", "pay") == 300


def test_flags_reach_the_reader(dftree, client):
    flags = "--header 2 --footer 1 --delimiter | --id no --parent 3 --weight mass --decimal ,"
    more = "--root-marker 0 --key-type str --column-types zip=str --column-types x=float"
    dftree("load", "f", "-", *flags.split(), *more.split(), input=MESSY)
    export = client.forest("f").export()
    assert (export.keys, export.parents) == (["1", "2"], [None, "1"])
    assert (export.weights[1], export.values["zip"]) == (2.5, ["1000", "2000"])
    assert repr(export.values["x"].tolist()) == "[1234.0, 2.0]"


def test_a_dry_run_changes_nothing_and_needs_no_server(dftree, client, dead_address):
    printed = dftree("load", "org", "-", "--dry-run", input=PEOPLE)
    assert "column 'pay': int\n" in printed and "would load 4 vertices" in printed
    assert client.forests() == []
    alone = dftree.run("load", "org", "-", "--dry-run", "--server", dead_address, input=PEOPLE)
    assert (alone.returncode, alone.stdout) == (0, printed)
    assert "no server" in one_line(alone.stderr)


def test_adding_to_a_forest_uses_its_types_and_vertices(dftree, org):
    dftree("load", "org", "-", input="ID,Parent,Pay,Title\n7,dev,1,8\n")
    assert (org.parent("7"), org.value("7", "title"), org.info().trees) == ("dev", "8", 1)


def test_what_was_made_or_dropped_is_said(dftree, client):
    printed = dftree("load", "f", "-", input="id,parent\nb,a\nc,b\nd,e\nc,b\n")
    assert "made 2 roots" in printed and "dropped 1 row" in printed
    assert sorted(client.forest("f").roots()) == ["a", "e"]


def test_a_repeated_edge_counts_only_in_a_multigraph(dftree, client):
    for kind in ("graph", "multigraph"):
        dftree("load", kind, "-", f"--{kind}", input="0 1\n0 1\n1 2\n")
    assert client.graph("graph").bridges() == [(0, 1), (1, 2)]
    assert client.graph("multigraph").bridges() == [(1, 2)]


def test_parallel_edges_of_a_network_are_pointed_out(dftree):
    text = "graph [ multigraph 1 node [ id 0 ] node [ id 1 ] " + "edge [ source 0 target 1 ] " * 2
    assert "--multigraph keeps" in dftree("load", "g", "-", "--graph", input=text + "]")
    assert "parallel" not in dftree("load", "m", "-", "--multigraph", input=text + "]")


def test_a_load_into_a_graph_is_all_or_nothing(dftree, client):
    graph = client.create_graph("g", keys=str)
    message = dftree.refusal("load", "g", "-", "--graph", input=f"1 2\n2 {'x' * 5000}\n")
    assert "max_key_bytes" in message
    assert "not a removable one" in dftree.refusal("load", "g", "-", "--removable", input="1 2\n")
    assert graph.info().vertices == 0


def test_a_removable_graph_loses_an_edge_and_is_exported(dftree, client, tmp_path):
    flags, path = ["--graph", "--multigraph", "--removable"], tmp_path / "edges.csv"
    dftree("load", "g", "-", *flags, input="a b\nb a\nb c\n")
    client.graph("g").remove_edge("c", "b")
    dftree("export", "g", path)
    assert path.read_text() == "source,target\na,b\na,b\nc,c\n"
    dftree("load", "copy", path, *flags)
    assert client.graph("copy").export() == client.graph("g").export()
    assert "is for forests" in dftree.refusal("export", "g", "--subtree", "a")


def test_a_refused_load_leaves_nothing_behind(dftree, client, org):
    long = "x" * 5000
    cases = [
        ("new", "id,parent\na,b\nb,c\nc,a\n", 1, "cycle"),
        ("new", "id,parent\na,\nb,\nc,a\nc,b\n", 1, "line 4"),
        ("new", "source,target\n1,2\n2,3\n3,1\n", 1, "--graph"),
        ("new", "a,b\n1,2\n2,1\n", 1, "the id and the parent"),
        ("new", f"id,parent\na,\n{long},a\n", 1, "max_key_bytes"),
        ("new --graph", f"a b\nb {long}\n", 1, "max_key_bytes"),
        ("new --graph --id a", PEOPLE, 2, "--id does not go with --graph"),
        ("new --ends a b", PEOPLE, 2, "--ends needs --graph"),
        ("new --header -1", PEOPLE, 2, "whole number"),
        ("new --column-types pay", PEOPLE, 2, "NAME=int"),
        ("new --format cvs", PEOPLE, 2, "did you mean 'csv'?"),
        ("org", PEOPLE, 1, "`dftree drop` it first"),
        ("org", "id,parent,age\nx,dev,3\n", 1, "add_column"),
        ("org", "id,parent,pay\nx,dev,3.5\n", 1, "line 2"),
        ("org --key-type int", "id,parent\n1,\n", 1, "its keys are str"),
        ("org --graph", "1 2\n", 1, "leave out --graph"),
    ]
    for number, (_, text, _, _) in enumerate(cases):
        (dftree.folder / str(number)).write_text(text)
    outcomes = dftree.in_turn(["load", *case[0].split(), n] for n, case in enumerate(cases))
    for (words, _, status, cause), outcome in zip(cases, outcomes, strict=True):
        assert outcome[0] == status and cause in one_line(outcome[2]), words
    assert (client.forests(), client.graphs(), org.info().revision) == (["org"], [], 1)


def test_swapped_arguments_are_pointed_out(dftree):
    (dftree.folder / "a.csv").write_text(PEOPLE)
    assert "NAME comes before FILE" in dftree.refusal("load", "a.csv", "org", status=2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_load_leaves_no_forest(dftree, client, number):
    (dftree.folder / "a.csv").write_text("id,parent\n" + "".join(f"{n},0\n" for n in range(50_000)))
    with Relay(dftree.env["DFTREE_SERVER"], pause_after=100_000) as relay:
        words = "--server", relay.address, "load", "f", "a.csv"
        with dftree.start(*words, stderr=subprocess.PIPE) as process:
            assert relay.paused.wait(PATIENCE)
            during = client.forests()
            process.send_signal(number)
            relay.resumed.set()
            assert (process.communicate(timeout=PATIENCE)[1], process.wait()) == (b"", 128 + number)
    assert (during, client.forests()) == (["f"], [])


def test_progress_shows_on_a_terminal_and_is_erased(dftree):
    screen, terminal = pty.openpty()
    with os.fdopen(screen, "rb", 0) as seen, os.fdopen(terminal, "wb") as stderr:
        assert dftree.run("load", "f", "-", input=PEOPLE, stderr=stderr).returncode == 0
        os.write(terminal, b"$")
        shown = b""
        while not shown.endswith(b"$"):
            shown += seen.read(1 << 16)
    assert b"100%" in shown and shown.endswith(b"loading 4 vertices...\r\x1b[K$")


def test_a_layout_is_synced_exported_and_loaded(dftree, client):
    sales = "by zone\nZone,Town,x\nE,a,$1.50\nE,é,$2.00\n"
    dftree("sync", "f", "-", "--skip", 1, "--levels", "Zone", "Town", input=sales)
    dftree("export", "f", "f.xlsx")
    dftree("load", "copy", "f.xlsx")
    assert client.forest("copy").children("E") == ["E/a", "E/é"]
    assert str(client.forest("copy").subtree_sum("E", "x")) == "3.50"


@pytest.mark.parametrize("keys", [(1, 2, 3), (-1, 2**62, 3), "abc"])
def test_edges_are_counted_as_the_graph_holds_them(dftree, client, keys):
    text = "{0} {1}\n{1} {0}\n{0} {1}\n{2} {2}\n".format(*keys)
    printed = dftree("load", "g", "-", "--removable", input=text)
    assert "loaded 1 edge into" in printed and "2 rows; --multigraph keeps" in printed
    assert "loaded 3 edges" in dftree("load", "m", "-", "--multigraph", input=text)


def test_a_table_that_cannot_be_told_has_a_way_forward(dftree):
    message = dftree.refusal("load", "f", "-", input="Year,Week,Sold\n2030,1,50\n2030,2,70\n")
    assert "--id and --parent" in message and "dftree load --help" in message
