"""Refusals and warnings: what they name, and that what they suggest works."""

import gzip
import io
import re
import shlex
import zipfile
from decimal import Decimal

import networkx as nx
import pytest

from dftree.types import Fixed
from dftree_client._cli import reader_flags
from dftree_client._cli.syntax import Parser
from dftree_client.formats import read_forest, read_graph
from formats.support import plain, read, refusal, values, warnings

RING = nx.cycle_graph("abc")


@pytest.mark.parametrize(
    ("content", "flags", "size"),
    [
        ("Zone,Big Town,Sold\nE,a,1\nE,b,2\nW,a,3\n", "--levels Zone 'Big Town'", 5),
        ("No,Level,Part\n1,0,a\n2,1,b\n3,2,c\n4,1,d\n", "--depths Level", 4),
        ("Code,Title\n31,a\n311,b\n3111,c\n", "--codes Code", 3),
        ("Topic,Hits\nart|ink,1\nart|oil,2\n", "--paths Topic", 3),
        ("id,path\n1,a/b\n2,a/c\n", "--paths path", 5),
        ("org.x.a\norg.x.b\n", "--path-separator .", 4),
        ("run;a;b 4\nrun;a 2\nrun;c 1\n", "--path-separator ';'", 4),
        ("Level,Part\n0,a\n1,b\n", "--depths Level", 2),
        ("2\n5\tlife; Ant\n6\tlife; Bee\n", "--skip 1", 3),
        ("id,parent\n1,\n2,1\nMade on Monday\nPage 1\n", "--footer 2", 2),
        ("% edges\nby hand\n1\t2\t0\n2\t3\t0\n3\t1\t0\n", "--graph --skip 2", 3),
        ("\n".join(nx.generate_graphml(RING)), "--graph", 3),
        ("\n".join(nx.generate_gml(RING)), "--graph", 3),
        ('{"nodes":[{"id":"a"}],"links":[{"source":"a","target":"b"}]}', "--graph", 1),
    ],
)
def test_the_flags_of_a_refusal_work_as_typed(content, flags, size):
    assert refusal(content).partition("; give ")[2] == flags
    reader_flags.declare(parser := Parser())
    arguments = parser.parse_args(shlex.split(flags))
    reader = read_graph if arguments.graph else read_forest
    data = reader(io.StringIO(content), **reader_flags.options(arguments))
    assert len(data.sources if arguments.graph else data.keys) == size


@pytest.mark.parametrize(
    "content",
    [
        "Badge,Last Name,Job Name,Reports To\n1,Po,Head,\n2,Ng,Cook,I. Po\n3,Li,Help,M. Ng\n",
        "id,parent\n1,\nstray\n2,1\n",
        "id,parent\n1,\n,1\n3,1\n",
        "apples\npears\nplums\n",
    ],
)
def test_no_flag_is_named_where_none_helps(content):
    assert "--" not in refusal(content)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?>\n<a>\n<b>1</b>\n</a>', "XML"),
        ("<a><b/></a>", "XML"),
        ("<!DOCTYPE html>\n<p>a/b</p>", "HTML"),
        ("// made by hand\nstrict digraph {\n a -> b\n}", "DOT"),
        ("top:\n  - name: a\n    size: 1\n", "YAML"),
        ('[1,2,{"progname":"ncdu"},[{"name":"/"}]]', "ncdu"),
        (" 12  4 drwxr-xr-x  2 me me 4096 May  1 09:00 a/b\n", "find -ls"),
        ("<a>b/c</a>\n", "XML"),
        ("@prefix ex: <http://example.org/> .\n", "RDF"),
        ("flowchart LR\n  a --> b\n", "Mermaid"),
        ("-- dump\nINSERT INTO t VALUES (1,NULL);\n", "SQL"),
        ("dn: ou=a,dc=b\nou: a\n", "LDIF"),
        (">one\nACGT\n>two\nACGA\n", "FASTA"),
        ("[files]\nhome = a/b\n", "TOML"),
        ("! terms\n\n[Term]\nid: X:1\nname: a\n", "OBO"),
        ("c a ring\np sp 2 1\na 1 2 7\n", "DIMACS"),
        ("1 One\n2 Two\n#\n1 2 label\n", "Trivial Graph"),
        ("#make.py\n# GMT Mon May  1 09:00:00 2023\n# \n0 1 2\n1\n2\n", "adjacency list"),
        ("[INFO] Scanning for projects...\n[INFO] a:b\n[INFO] \\- c:d\n", "Maven"),
        (b"SQLite format 3\0", "SQLite"),
    ],
)
def test_other_formats_are_refused_by_name(content, name):
    assert re.search(f"is .*{name}.*; ", refusal(content))


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("id,parent\n1,\n2,\n", {}, "all 2 are roots"),
        ("id,Level\n1,0\n2,1\n3,1\n", {"parent": "Level"}, "levels of an outline"),
        ("id,x\n1,a\n2,b\n", {"parent": "x"}, "nothing in 'x' is in 'id'"),
        ("id,parent,x\n1,,\n2,1,5\n", {}, "--exact leaves them unset"),
        ("id,parent,x\n1,,0.1\n2,1,0.2\n", {}, "--exact keeps them exact"),
        ("id,parent,x\n1,,$1.00\n2,1,€2.00\n", {}, "among amounts in '$', '€'"),
    ],
)
def test_a_suspect_result_has_a_warning(content, options, warning):
    assert warning in warnings(read(content, **options))


def test_rows_of_data_are_not_advised_away():
    assert "--skip" not in refusal("top,a,b\ntop,c\ntop,d\n")
    assert "--footer 1" in refusal("year,id,parent,x\n2030,a,,1\n2030,b,a,1\n2030,Total,,2\n")


def test_exact_is_not_named_where_it_changes_nothing():
    assert warnings(read("id,parent,x,y\n1,,0.5,\n2,1,0.25,0\n")) == ""


def test_spellings_that_look_alike_are_told_apart():
    assert r"'e\u0301'" in refusal("id,parent\na,\xe9\nb,e\u0301\n")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$2,000.25", "($3.50)", "-$1.00", "$ -"], ["2000.25", "-3.50", "-1.00", "0.00"]),
        (["2.000,25 €", "-3,50 €"], ["2000.25", "-3.50"]),
        (["2,000.25", "(3.50)", "1.75-"], ["2000.25", "-3.50", "-1.75"]),
        (["£1,200", "£35"], ["1200", "35"]),
        (["CHF 1'200.05", "CHF 0.10"], ["1200.05", "0.10"]),
    ],
)
def test_money_is_exact(cells, expected):
    text = "id,parent,x\n" + "".join(f'{at},0,"{cell}"\n' for at, cell in enumerate(cells))
    assert list(map(str, values(read(text))["x"])) == expected
    assert values(read(text, column_types={"x": float}))["x"] == list(map(float, expected))
    assert values(read(text, column_types={"x": Fixed(3)}))["x"] == list(map(Decimal, expected))


def test_notes_in_brackets_are_not_money():
    assert values(read("id,parent,x\n1,,(1)\n2,1,(2)\n")) == {"x": ["(1)", "(2)"]}


def test_networks_keep_their_labels_and_repeats():
    graph = nx.MultiGraph([("a", "b"), ("a", "b"), ("b", "c")])
    for lines in (nx.generate_gml(graph), nx.generate_graphml(graph)):
        data = read_graph(io.StringIO("\n".join(lines)))
        assert (plain(data.sources), plain(data.targets)) == (list("aab"), list("bbc"))


LONG = "id,parent,x\n1,,a\n2,1,{}\n"


@pytest.mark.parametrize(
    ("content", "limit", "message"),
    [
        (LONG.format("b" * 200), "max_size", "has more than 100 bytes"),
        (gzip.compress(LONG.format("b" * 200).encode(), mtime=0), "max_size", "unpacks to more"),
        (LONG.format("b" * 200), "max_line", "line 3: has more than 100 characters"),
        (LONG.format("b" * 200), "max_cell", "line 3: a cell has more than 100"),
        (LONG.format('"' + "b\n" * 200 + '"'), "max_cell", "line 3: a quote is not closed for"),
        ('[{"id":1,"x":"' + "b" * 200 + '"},{"id":2,"parent":1}]', "max_cell", "a cell has more"),
        (LONG.format("b" + "," * 200), "max_columns", "line 3: has more than 100 columns"),
        ("a/" * 30 + "a\n", "max_size", "the paths that would be its keys"),
    ],
    ids=range(8),
)
def test_a_limit_is_named_and_can_be_raised(content, limit, message):
    refused = refusal(content, **{limit: 100})
    assert message in refused
    assert "--" + limit.replace("_", "-") in refused
    assert len(read(content, **{limit: 1000}).keys) > 1


def test_a_workbook_is_measured_before_it_is_unpacked():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 100_000)
    assert "unpacks to more than 10,000 bytes" in refusal(file.getvalue(), max_size=10_000)
    assert "is a zip archive" in refusal(file.getvalue())
