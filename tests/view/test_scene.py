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
    return Decimal(figure.replace(",", ""))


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
