"""What the page is told, against sums made by brute force."""

import random
from collections import Counter
from decimal import Decimal

import pytest
from pytest import approx

from dftree.types import Fixed
from dftree_client._cli.viewer import scene
from dftree_client._cli.viewer.scene import Scene


def number(figure):
    return Decimal(str(figure).replace(",", ""))


@pytest.mark.parametrize(
    "type_, draw",
    [
        (int, lambda r: r.randrange(100)),
        (int | None, lambda r: r.choice([None, 0, -r.randrange(100)])),
        (Fixed(2), lambda r: Decimal(r.randrange(-9999, 9999)) / 100),
        (float, lambda r: r.randrange(-400, 400) / 4),
        (bool, lambda r: r.random() < 0.3),
    ],
)
def test_each_cell_has_its_sum_and_lies_within_its_parent(client, type_, draw):
    r, size, levels, thinnest = random.Random(1), 3000, 5, 1 / 200
    parents = [None if v < 4 else r.randrange(v) for v in range(size)]
    values = [draw(r) for _ in parents]
    forest = client.create_forest("f", keys=int, columns={"x": type_})
    forest.load(range(size), parents, values={"x": values})
    sums = Counter()
    for v in reversed(range(size)):
        sums[v] += Decimal(values[v] or 0)
        sums[parents[v]] += sums[v]

    for top in [], ["0"]:
        cells = Scene(forest, "x").view(top, levels, thinnest)["cells"]
        keys = [cell["key"] and int(cell["key"]) for cell in cells]
        assert len(cells) > 20 and cells[-1]["level"] == levels
        assert number(cells[0]["figure"]) == sums[keys[0]]
        ends, left = {}, {}
        for key, cell in zip(keys[1:], cells[1:], strict=True):
            above, parent = cells[cell["above"]], keys[cell["above"]]
            left.setdefault(parent, {v for v in range(size) if parents[v] == parent})
            if key is None:
                assert cell["name"] == f"{len(left[parent]):,} more"
                assert number(cell["figure"]) == sum(sums[v] for v in left[parent])
            else:
                left[parent].remove(key)
                assert number(cell["figure"]) == sums[key]
            assert cell["start"] == approx(ends.get(parent, above["start"]))
            ends[parent] = cell["start"] + cell["height"]
            assert ends[parent] <= above["start"] + above["height"] + 1e-9
        if all((value or 0) * sum(x or 0 for x in values[:50]) >= 0 for value in values):
            shares = [float(number(cell["figure"]) / sums[keys[0]]) for cell in cells]
            assert [cell["height"] for cell in cells] == approx(shares)


def test_pages_give_each_child_once_the_greatest_first(client):
    forest = client.create_forest("f", keys=int, columns={"x": int})
    forest.load(range(121), [0] * 121, values={"x": range(121)})
    pages = [Scene(forest, "x").children("0", offset) for offset in (0, 50, 100, 500)]
    keys = [[int(row["key"]) for row in page["rows"]] for page in pages]
    assert keys[0] + keys[1] + keys[2] == list(range(120, 0, -1))
    assert keys[3] == list(range(50, 0, -1))


def family(client, values):
    """Vertex 0, and a child for each value."""
    forest = client.create_forest("f", keys=int, columns={"x": int})
    forest.load(range(len(values) + 1), [0] * (len(values) + 1), values={"x": [0, *values]})
    return forest


@pytest.mark.parametrize(
    "values, expected",
    [
        ([500, -500] * 150, {"300 more": 1}),
        ([500, -500] * 1000, {"2,000 more": 1}),
        ([50_000, *[500, -500] * 150], {"1": 0.25, "300 more": 0.75}),
        ([0, 0, 0], {"3 more": 1}),
    ],
)
def test_children_that_cancel_take_room(client, values, expected):
    _, *cells = Scene(family(client, values), "x").view([], 3, 1 / 200)["cells"]
    assert {cell["name"]: cell["height"] for cell in cells} == approx(expected)
    assert cells[-1]["figure"] == "0"


@pytest.mark.parametrize("least, most", [(-40, 40), (-40, 0)])
def test_the_tree_goes_on_where_the_chart_stops(client, monkeypatch, least, most):
    monkeypatch.setattr(scene, "_MOST_CELLS", 30)
    r = random.Random(2)
    values = [*(r.randrange(least, most) for _ in range(170)), -900, 900, -2000, 800]
    forest = family(client, values)
    dwarfing = [10**6, -(10**6)] * 40
    forest.load(range(1000, 1080), [1] * 80, values={"x": dwarfing})
    order = sorted(range(1, 175), key=lambda v: (-abs(values[v - 1]), values[v - 1] < 0))
    seen = Scene(forest, "x")
    cells = [cell["key"] for cell in seen.view([], 3, 1 / 30)["cells"] if cell["level"] == 1]
    assert cells == [*map(str, order[:4]), None]
    pages = [seen.children("0", offset)["rows"] for offset in range(4, 174, 50)]
    assert [int(row["key"]) for rows in pages for row in rows] == order[4:]
    assert seen.children("0", 0, chosen=str(order[120]))["offset"] == 100


def test_own_values_are_marked_and_in_full(client):
    columns = {"n": int, "net": Fixed(2), "x": float, "ok": bool, "code": str}
    forest = client.create_forest("f", keys=int, columns=columns)
    forest.add(1000, values={"n": 1234, "net": "-5200.50", "x": 1234.5678, "code": "1234"})
    assert dict(Scene(forest, None).view([], 3, 0.01)["values"]) == {
        "key": "1000",
        "own n": "1,234",
        "own net": "-5,200.50",
        "own x": "1,234.5678",
        "own ok": "false",
        "code": "1234",
    }


def test_search_trims_spaces_and_leads_to_the_parent_of_a_leaf(org, monkeypatch):
    def found(text):
        return {match["key"]: match["top"] for match in Scene(org, None).search(text)["matches"]}

    org.add(" x ")
    assert (found(" cash "), found("cto\t"), found("  ")) == ({"cfo": "ceo"}, {"cto": "cto"}, {})
    monkeypatch.setattr(scene, "_MOST_SEARCHED_WHOLE", 3)
    assert (found(" cas "), found(" dev"), found(" x ")) == (
        {"cfo": "ceo"},
        {"dev": "cto"},
        {" x ": None},
    )
    monkeypatch.setattr(scene, "_MOST_SIBLINGS_SEARCHED", 1)
    assert found("cfo") == {"cfo": "cfo"}


def test_a_sum_out_of_range_spoils_only_itself(client):
    forest = client.create_forest("f", keys=int, columns={"big": int})
    forest.load([0, 1, 2], [0, 0, 1], values={"big": [0, 2**62, 2**62]})
    view = Scene(forest, "big").view([], 3, 0.01)
    assert view["by"] is None and "big" in view["note"] and len(view["cells"]) == 3
    assert Scene(forest, None).children("0", 0)["rows"][0]["sums"] == ["2", "?"]


def test_a_path_is_named_by_its_last_step(client):
    forest = client.create_forest("f", keys=str)
    forest.load(["a", "a/b", "a/b > c", "ab", "x/y"], [None, "a", "a/b", "a", "a"])
    view = Scene(forest, None).view([], 3, 0.01)
    assert [cell["name"] for cell in view["cells"]] == ["a", "b", "ab", "x/y", "c"]


def test_a_large_forest_is_searched_by_whole_key_and_start_of_name(org, monkeypatch):
    def found(text):
        return [match["key"] for match in Scene(org, None).search(text)["matches"]]

    assert (found("ASH"), found("ct")) == (["cfo"], ["cto"])
    monkeypatch.setattr(scene, "_MOST_SEARCHED_WHOLE", 3)
    assert (found("ASH"), found("ct")) == ([], [])
    assert (found("cas"), found("cto")) == (["cfo"], ["cto"])


@pytest.mark.parametrize("size, more", [(12, 0), (13, 1)])
def test_a_large_forest_tells_whether_there_are_more_matches(client, monkeypatch, size, more):
    forest = client.create_forest("f", columns={"name": str})
    forest.load(list(range(size)), [None] * size, values={"name": ["Ann"] * size})
    monkeypatch.setattr(scene, "_MOST_SEARCHED_WHOLE", 3)
    found = Scene(forest, None).search("ann")
    assert (len(found["matches"]), found["more"]) == (12, more)
