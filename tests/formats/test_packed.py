"""Packed texts against plain Python: the same answers, whatever the sizes and the hashes."""

import csv
import io
import random
from decimal import Decimal

import numpy as np
import pytest

from dftree._packed.cells import Cells
from dftree._values.text_list import WIDEST, TextList
from dftree._wire import codec
from dftree._wire.cells import write_cells
from dftree.errors import InvalidArgument
from dftree.v1 import common_pb2
from dftree_client.formats import read_forest
from dftree_client.formats._columns import fast_split, packed_texts
from dftree_client.formats._files import read as reader
from dftree_client.formats._tables import delimited
from formats.support import contents, links, read, refusal, values


@pytest.fixture
def small_steps(monkeypatch):
    monkeypatch.setattr(packed_texts, "_STEP", 7)
    monkeypatch.setattr(packed_texts, "_SAMPLE", 20)
    monkeypatch.setattr(fast_split, "_PIECE", 200)


@pytest.mark.usefixtures("small_steps")
@pytest.mark.parametrize("kept_bits", [64, 3, 0])
def test_keys_are_found_even_if_their_hashes_collide(kept_bits, monkeypatch):
    hashes, kept = packed_texts._hashes, np.uint64(2**64 - 2 ** (64 - kept_bits))
    monkeypatch.setattr(packed_texts, "_hashes", lambda packed: hashes(packed) & kept)
    draw = random.Random(kept_bits)
    keys, wanted = ([b"k" * 7 + b"%d" % draw.randrange(90) for _ in range(n)] for n in (64, 200))
    packed = np.array(keys, "S16")
    for some, rows in zip(
        (keys, wanted),
        packed_texts.first_rows(packed, packed, np.array(wanted, "S16")),
        strict=True,
    ):
        assert rows.tolist() == [keys.index(key) if key in keys else -1 for key in some]


@pytest.mark.usefixtures("small_steps")
@pytest.mark.parametrize("seed", range(12))
def test_the_fast_way_reads_what_the_slow_way_does(seed, monkeypatch):
    draw = random.Random(seed)
    stems = ["", "", "k", "é", "木", 'a,"b', "x" * draw.choice([9, 60, 300])]
    keys = [f"{draw.choice(stems[: 1 + at // 9])}{at}" for at in range(80)]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["id", "parent", "team", "rate", "pay", "day"])
    for at, key in enumerate(keys):
        parent = draw.choice([*keys[:at], "NULL", "", "absent"])
        pad = draw.choice(["", "", " ", "\xa0", "\u3000"])
        rate = f"{draw.uniform(-1e4, 1e4):.{draw.randrange(2 + seed)}f}"
        pay = draw.choice(["${:,.2f}", "(${:,.2f})", ""]).format(draw.uniform(0, 1e7))
        row = [key + pad, parent, pad + draw.choice("ab"), rate, pay, f"2030-01-{at % 9 + 1:02}"]
        writer.writerows([row] * draw.choice([1, 1, 1, 2]) + [[]] * draw.choice([0, 0, 0, 2]))
    options = {"exact": seed % 2 == 0, "footer": seed % 3}
    with monkeypatch.context() as patch:
        patch.delattr(delimited, "_any_table")
        fast = read(text.getvalue() + "end\n\n" * options["footer"], **options)
    monkeypatch.setattr(delimited, "_clean_table", lambda *_: None)
    slow = read(text.getvalue() + "end\n\n" * options["footer"], **options)
    assert (contents(fast), fast.notes) == (contents(slow), slow.notes)


@pytest.mark.parametrize("digits", [3, 15, 17])
def test_numerals_give_the_numbers_that_python_reads(digits):
    draw = random.Random(digits)
    cells = ["-0.0", *(f"{draw.uniform(-10, 10):.{draw.randrange(digits)}f}" for _ in range(300))]
    text = "id,parent,x\n" + "".join(f"{at},0,{cell}\n" for at, cell in enumerate(cells))
    assert repr(values(read(text))["x"]) == repr(list(map(float, cells)))
    assert values(read(text, exact=True))["x"] == list(map(Decimal, cells))


@pytest.mark.parametrize(
    "texts", [[""], ["a", None, "", "é" * 63, "b" * 127, "c" * 128, "d" * WIDEST]]
)
def test_packed_texts_go_on_the_wire_as_strings_do(texts):
    packed = np.array([(text or "").encode() for text in texts], f"S{WIDEST}")
    listed = TextList(packed, np.array([text is None for text in texts]))
    messages = common_pb2.Cells(), common_pb2.Cells()
    for message, items in zip(messages, (listed, texts), strict=True):
        write_cells(message, Cells.of(items))
    assert messages[0] == messages[1]
    assert list(listed) == texts


def test_a_large_file_is_read_again_for_advice(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_LARGE", 1)
    (path := tmp_path / "parts.csv").write_text(text := "Level,Part\n0,a\n1,b\n")
    with pytest.raises(InvalidArgument, match=r"; give --depths Level$") as caught:
        read_forest(path)
    assert str(caught.value).replace(str(path), "<stream>") == refusal(text)
    assert links(read_forest(path, depths="Level")) == [("a", None), ("b", "a")]


def test_packed_rows_reach_a_server_in_many_messages(client, monkeypatch):
    monkeypatch.setattr(codec, "MESSAGE_BYTES", 200)
    text = "id,parent,name\nk0,,\n" + "".join(f"k{n},k{n // 2},é{n}\n" for n in range(1, 40))
    data = reader.read_packed_forest(io.StringIO(text), exact=True)
    forest = client.create_forest("packed", keys=str, columns=data.columns)
    forest.load(data.keys, data.parents, values=data.values)
    export = forest.export()
    assert sorted(links(export)) == sorted(links(read(text)))
    assert export.values["name"] == [None, *("é" + key[1:] for key in export.keys[1:])]
    assert not forest.sync(data.keys, data.parents, values=data.values, prune=True)
