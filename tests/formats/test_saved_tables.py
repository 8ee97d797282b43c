"""One table, in the many ways that people save it."""

import bz2
import csv
import gzip
import io
import lzma

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dftree.errors import InvalidArgument
from dftree_client.formats import read_forest
from dftree_client.formats._columns import fast_split
from formats.support import links, read, refusal, values, warnings

CLEAN = "id,parent,name,cost\n1,,Zoë,1234.5\n2,1,René,20.25\n3,2,Al,3\n"
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),  # A test id, so the same in each process.
    "xz": lzma.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{f"unmarked {name}": CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "title": "Staff, by manager\n\n" + CLEAN,
    "padded title": "Staff,,,\nExported,2024-01-02,,\n,,,\n" + CLEAN,
    "group names": "Who,Parent unit,Details,\n" + CLEAN,
    "comments": "# a, b, c, d\n" + HEADER + "#note\n# w, x, y, z\n" + BODY,
    "commented header": "# " + CLEAN,
    "empty rows": HEADER + "\n" + ROWS[0] + ",,,\n   \n" + ROWS[1] + ROWS[2] + ",,,\n\n",
    "header case": CLEAN.replace("id,parent", " ID , Parent_Id "),
    "spaces": CLEAN.replace(",", " , "),
    "all quoted": "".join('"' + '","'.join(x.split(",")) + '"\n' for x in CLEAN.splitlines()),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "float parents": CLEAN.replace("2,1,", "2,1.0,").replace("3,2,", "3,2.0,"),
    "joined files": HEADER + ROWS[0] + "\ufeff" + HEADER + ROWS[1] + ROWS[2],
    "markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n"
        for line in (HEADER + "---,---,---,---\n" + BODY).split()
    ),
    "psql": f"{HEADER}---+---+---+---\n{BODY}(3 rows)\n\n".replace(",", " | "),
    "sqlcmd": HEADER + "--,------,----,----\n" + BODY + "\n(3 rows affected)\n",
    "mysql": "{0}| {1} |\n{0}| {2} |\n| {3} |\n| {4} |\n{0}3 rows in set (0.00 sec)\n".format(
        "+----+---+\n", *CLEAN.replace(",", " | ").splitlines()
    ),
    "units": HEADER + ",,,EUR\n" + BODY,
    "code fence": f"```csv\n{CLEAN}```\n",
    **{f"root {x}": CLEAN.replace("1,,", f"1,{x},") for x in ("1", "NULL", "\\N", "nan", "None")},
}


@pytest.mark.parametrize("way", SAVED)
def test_gives_the_same_forest(way):
    data = read(SAVED[way])
    assert links(data) == [(1, None), (2, 1), (3, 2)]
    assert values(data) == {"name": ["Zoë", "René", "Al"], "cost": [1234.5, 20.25, 3.0]}
    assert (data.key_type, data.columns) == (int, {"name": str, "cost": float})


def test_paths_and_text_streams(tmp_path):
    path = tmp_path / "A.CSV.gz"
    path.write_bytes(SAVED["gzip"])
    for source in (path, str(path), io.StringIO("\ufeff" + CLEAN)):
        assert links(read_forest(source)) == links(read(CLEAN))


@pytest.mark.parametrize(
    ("word", "encoding"), [("Москва", "cp1251"), ("北京市", "gbk"), ("Wałęsa", "cp1250")]
)
def test_other_code_pages_are_asked_for(word, encoding):
    content = f"id,parent\na,\n{word},a\n".encode(encoding)
    assert "line 3" in refusal(content)
    assert "--encoding" in refusal(content)
    assert read(content, encoding=encoding).keys == ["a", word]


def test_an_assumed_code_page_is_reported():
    assert "cp1252; if 'Zoë' is wrong, give --encoding" in warnings(read(SAVED["cp1252"]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (SAVED["xz"][:-20], "cannot be read"),
        (SAVED["gzip"][:-9], "cannot be read"),
        (CLEAN.encode() + b"4,3,\xe9,1\n", "line 5: b'\\xe9' is not utf-8"),
        (CLEAN + "4,3,a\0,1\n", "line 5: holds a NUL"),
        (CLEAN + "4,3,Bob, Jr,1\n", "line 5: has 5 cells, not 4"),
        (CLEAN + '4,3,"Bob,1\n5,4,Al,2\n', "line 5: a quote is not closed"),
        (CLEAN + "The end\n", "line 5: 'The end' is 1 cell, not 4; give --footer 1"),
        (CLEAN + "Total,,,1257.75\n", "--footer 1"),
        (CLEAN + "Total,6,,1257.75\n", "--footer 1"),
        (CLEAN + ",,,1257.75\n", "line 5: has no key in column 'id'; give --footer"),
        (HEADER + '1,,"a\nb",1\n,1,c,2\n3,1,d,2\n', "line 4: has no key"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as plain .xlsx"),
    ],
)
def test_faults_are_located(content, message):
    assert message in refusal(content)


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(InvalidArgument, match=r"gone\.csv: cannot be read: No such file"):
        read_forest(tmp_path / "gone.csv")


def test_footer_settles_a_row_of_totals():
    assert links(read(CLEAN + "Total,,,9\n", footer=1)) == links(read(CLEAN))
    assert read(CLEAN + "Total,,,9\n", footer=0).keys == ["1", "2", "3", "Total"]


def test_keys_may_begin_like_comments():
    assert links(read("id,parent\n#1,\n#2,#1\n")) == [("#1", None), ("#2", "#1")]
    assert read("id,parent\n% of sales,\n").keys == ["% of sales"]


def test_quotes_in_tsv_may_be_text():
    assert values(read('id\tparent\tx\n1\t\t"Al" B\n2\t1\t5"\n')) == {"x": ['"Al" B', '5"']}


def test_short_rows_are_reported():
    data = read("id,parent,x\nceo\ncto,ceo\ndev,cto,3\n")
    assert (data.parents, values(data)) == ([None, "ceo", "cto"], {"x": [0, 0, 3]})
    assert "line 2: 2 rows with fewer than 3 cells" in warnings(data)


def test_messages_and_notes_are_safe_to_print():
    assert "\x1b" not in refusal("id,parent\n\x1b[2J,a\n\x1b[2J,b\n")
    assert "\x1b" not in str(read("id,parent,\x1b[2J\na,\x1b[1m,\n").notes)


def test_progress_reaches_its_total():
    calls = []
    read(SAVED["xz"], progress=lambda *call: calls.append(call))
    last = {stage: (done, total) for stage, done, total in calls}
    assert list(last) == ["reading", "unpacking", "parsing", "checking"]
    assert all(done == total for done, total in last.values())


@pytest.mark.parametrize(
    "options",
    [{"format": "xml"}, {"decimal": ";"}, {"header": -1}, {"delimiter": "ab"}, {"encoding": "x"}],
)
def test_a_bad_option_is_named(options):
    assert f"--{next(iter(options))}" in refusal(CLEAN, **options)


def test_an_unknown_option_is_a_type_error():
    assert "'ends'" in refusal(CLEAN, TypeError, ends=(1, 2))


CELLS = st.text('-019,"\né', max_size=4) | st.integers(-(2**63) - 2, 2**63 + 2).map(str)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.lists(CELLS, min_size=2, max_size=2), min_size=1, max_size=8),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(1, 60),
)
def test_the_fast_splitter_agrees_with_the_csv_module(rows, quoting, piece):
    text, lines = io.StringIO(), []
    for row in rows:
        lines.append(text.getvalue().count("\n"))
        csv.writer(text, quoting=quoting, lineterminator="\n").writerow(row)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fast_split, "_PIECE", piece)
        grid = fast_split.split(text.getvalue(), ",", 2, lambda done: None)
    columns = [
        cells.texts() if isinstance(cells, tuple) else [str(cell, "utf-8") for cell in cells]
        for cells in grid.columns
    ]
    assert list(zip(*columns, strict=True)) == [tuple(map(str.strip, row)) for row in rows]
    assert grid.lines.tolist() == lines
