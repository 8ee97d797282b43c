import csv
import gzip
import io
import json
import re

import dendropy
import openpyxl
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dftree.errors import InvalidArgument
from dftree_client.formats import read_forest, write_forest
from formats.support import contents, export_of, read

LOADABLE = ["csv", "jsonl", "newick"]
ORG = export_of(["ceo", "JJ", "AA"], [None, "ceo", "ceo"], [1.0, 0.5, 2.0], {"pay": [3, 2, 1]})
AWKWARD = [
    *("id", "parent", "weight", "id:str", "x:int", "label", "branch length", "children", "path"),
    *("1", "007", "1.0", "1,234", "NULL", "nan", "Total", "end", "node0", "a.b/c", "🌳", "é"),
    *("=1+1", "+x", "-x", "@x", "a;=1", "'x", '"', "a,b", "# x", "%", " x", "x ", "\\u0041"),
    *("\x1b[2J", "\t", "a\nb", "a\r\nb", "\0", "\u202e", "\ufeff", "(a:1);", "[x]", "sep=;"),
    "123e4567-e89b-12d3-a456-426614174000",
]
TEXTS = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=4)
INTS = st.integers(-(2**63), 2**63 - 1)
FLOATS = st.floats(allow_nan=False, allow_infinity=False) | st.just(1.234)


def written(export, format):
    file = io.BytesIO()
    write_forest(export, file, format=format)
    return file.getvalue() if format in ("xlsx", "parquet") else file.getvalue().decode()


@st.composite
def exports(draw):
    keys = draw(st.lists(draw(st.sampled_from([TEXTS, INTS])), min_size=1, max_size=6, unique=True))
    parents, path = [], []
    for key in keys:
        del path[draw(st.integers(0, len(path))) :]
        parents.append(path[-1] if path else None)
        path.append(key)

    def column(cells):
        return draw(st.lists(cells, min_size=len(keys), max_size=len(keys)))

    kinds = st.sampled_from([INTS, FLOATS, TEXTS | st.just("")])
    types = draw(st.dictionaries(TEXTS, kinds, max_size=3))
    return export_of(keys, parents, column(FLOATS), {n: column(kind) for n, kind in types.items()})


@pytest.mark.parametrize("format", LOADABLE)
@settings(derandomize=True, deadline=None, max_examples=120)
@given(exports())
def test_reads_back_the_same(format, export):
    assert contents(read(written(export, format))) == contents(export)


@pytest.mark.parametrize("format", LOADABLE)
def test_each_awkward_text_reads_back(format):
    for text in AWKWARD:
        for parents in ([None, text], [None, None]):
            for keys in ([text, "z"], ["z", text])[: 2 - bool(parents[1])]:
                export = export_of(keys, parents, values={text: [text, text]})
                assert contents(read(written(export, format))) == contents(export)


def test_ordinary_exports_are_plain():
    assert written(ORG, "csv") == "id,parent,weight,pay\nceo,,,3\nJJ,ceo,0.5,2\nAA,ceo,2.0,1\n"
    second = json.loads(written(ORG, "jsonl").splitlines()[1])
    assert second == {"id": "JJ", "parent": "ceo", "weight": 0.5, "pay": 2}
    tree = dendropy.Tree.get(data=written(ORG, "newick"), schema="newick")
    assert [(n.taxon.label, n.edge.length) for n in tree.leaf_nodes()] == [("JJ", 0.5), ("AA", 2)]


HOSTILE = export_of(AWKWARD, [None] + AWKWARD[:1] * (len(AWKWARD) - 1), values={"=x": AWKWARD})


@pytest.mark.parametrize("format", [*LOADABLE, "dot"])
def test_no_terminal_escape_is_written(format):
    assert not re.search("[\0-\x08\x0b-\x1f\u202e]", written(HOSTILE, format))


@pytest.mark.parametrize("delimiter", ",;")
def test_no_formula_is_written(delimiter):
    rows = csv.reader(io.StringIO(written(HOSTILE, "csv")), delimiter=delimiter)
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize("format", ["xlsx", "parquet"])
def test_every_text_and_number_reads_back_from_a_binary_format(format):
    texts = [*AWKWARD, "_x0041_", "_x005F_", "#N/A", "TRUE", "\uffff"]
    columns = {
        "=x": texts,
        "weight": ["", *texts[1:]],
        "ints": [2**63 - 1, -(2**63), 10**15, *range(len(texts) - 3)],
        "floats": [0.1 + 0.2, -0.0, 1e300, 5e-324, *[2.0] * (len(texts) - 4)],
    }
    export = export_of(texts, [None] + texts[:1] * (len(texts) - 1), values=columns)
    assert contents(read(written(export, format))) == contents(export)
    numbered = export_of([2**62, 1], [None, 2**62], values={"zip": ["1", "2"], "x": [1.0, 2.0]})
    assert contents(read(written(numbered, format))) == contents(numbered)


def test_text_is_text_to_other_programs():
    export = export_of(["007", "=1+1"], [None, "007"], values={"=x": ["#N/A", "1e3"], "n": [1, 2]})
    rows = [["007", None, None, "#N/A", 1], ["=1+1", "007", 1.0, "1e3", 2]]
    table = pq.read_table(io.BytesIO(written(export, "parquet")))
    assert [list(row.values()) for row in table.to_pylist()] == rows
    sheet = openpyxl.load_workbook(io.BytesIO(written(export, "xlsx"))).active
    assert list(map(list, sheet.values)) == [["id", "parent", "weight", "=x", "n"], *rows]
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}


def test_what_a_sheet_cannot_hold_is_refused():
    with pytest.raises(InvalidArgument, match="32,767 characters, and 'x' of 1 has more"):
        written(export_of([1], [None], values={"x": ["a" * 32_768]}), "xlsx")


def test_dot_keeps_text_inside_its_quotes():
    export = export_of(['a" URL="x', "\\N&lt;\\"], [None, 'a" URL="x'], [1.0, 2.5], {"URL": [1, 2]})
    assert written(export, "dot").splitlines()[2:-1] == [
        r'  0 [label="a\" URL=\"x" tooltip="URL: 1"]',
        r'  1 [label="\\N&amp;lt;\\" tooltip="URL: 2"]',
        '  0 -> 1 [label="2.5"]',
    ]


@pytest.mark.parametrize("format", LOADABLE)
def test_a_deep_chain(format):
    export = export_of(list(range(20_000)), [None, *range(19_999)])
    assert contents(read(written(export, format))) == contents(export)


def test_the_name_gives_the_format_and_compression(tmp_path):
    write_forest(ORG, tmp_path / "org.NWK.gz")
    assert gzip.decompress((tmp_path / "org.NWK.gz").read_bytes()).startswith(b"('JJ'")
    assert contents(read_forest(tmp_path / "org.NWK.gz")) == contents(ORG)
    write_forest(ORG, text := io.StringIO())
    assert text.getvalue() == written(ORG, "csv")


def test_refusals(tmp_path):
    with pytest.raises(InvalidArgument, match="--format"):
        write_forest(ORG, tmp_path / "org.pdf")
    with pytest.raises(InvalidArgument, match="cannot be written"):
        write_forest(ORG, tmp_path / "absent" / "org.csv")
    with pytest.raises(InvalidArgument, match="pre-order"):
        written(export_of(["b", "a"], ["a", None]), "newick")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a.nwk").write_text("old")
    path.chmod(0o600)
    with pytest.raises(InvalidArgument, match="pre-order"):
        write_forest(export_of([2, 1], [1, None]), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
    write_forest(export_of([1, 2], [None, 1]), path)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("(2:1.0)1;\n", 0o600)
