"""Drawn trees, Markdown, and outlines that hold more than names."""

import pytest

from dftree_client.formats import read_forest
from formats.support import links, read, refusal, warnings

TREE = [("top", None), ("a", "top"), ("b", "a"), ("c", "b"), ("d", "top")]
MAVEN = "top\n+- a\n|  \\- b\n|     \\- c\n\\- d\n"


@pytest.mark.parametrize(
    "text",
    [
        "top\n├─┬ a\n│ └─┬ b\n│   └── c\n└── d\n",
        "top\n+-- a\n| `-- b\n|   `-- c\n`-- d\n",
        "top\n┣━━ a\n┃   ┗━━ b\n┃       ┗━━ c\n┗━━ d\n",
        MAVEN,
        "".join(f"[INFO] {line}\n" for line in MAVEN.splitlines()),
    ],
)
def test_drawn_trees(text):
    data = read(text)
    assert (links(data), warnings(data)) == (TREE, "")


@pytest.mark.parametrize("strokes", ["│├└─", "|+\\-"])
@pytest.mark.parametrize("title", ["", "Auflistung\nVolumeseriennummer : 00AB-12CD\n"])
def test_the_files_of_tree_on_windows(title, strokes):
    text = "D:\\X\n│   a\n│   b\n│\n├───c\n│   │   d\n│   │\n│   └───e\n│           f\n│\n└───g\n"
    data = read(title + text.translate(str.maketrans("│├└─", strokes)) + "        h\n")
    parents = [None, "D:\\X", "D:\\X", "D:\\X", "c", "c", "e", "D:\\X", "g"]
    assert links(data) == list(zip(["D:\\X", *"abcdefgh"], parents, strict=True))
    assert warnings(data) == ""


@pytest.mark.parametrize(
    "text", ["init─┬─cron\n     ├─sshd\n     └─udev\n", "top\n├── a\n│   a note\n└── b\n"]
)
def test_a_drawing_that_is_not_a_name_a_line_is_refused(text):
    assert "is not one branch and one name" in refusal(text)


def test_a_line_beside_a_drawing_is_suspect():
    assert "'Done' is no part of the drawn tree" in warnings(read(MAVEN + "Done\n"))


NOTES = """\
---
tags:
- x
---
# Trip
Why we go, and when.
## Pack
- Tent
  - Pegs, long
    and short

  A paragraph.
* * *
~~~
# code
- code
~~~
## Go
1. Drive
   - North
2) Walk
"""


def test_markdown_keeps_its_headings_and_lists():
    data = read(NOTES)
    assert links(data) == [
        ("Trip", None),
        ("Pack", "Trip"),
        ("Tent", "Pack"),
        ("Pegs, long and short", "Tent"),
        ("Go", "Trip"),
        ("1. Drive", "Go"),
        ("North", "1. Drive"),
        ("2) Walk", "Go"),
    ]
    assert "skipped 11 lines of prose or code" in warnings(data)
    assert "line 10: 'and short' has no bullet" in warnings(data)


@pytest.mark.parametrize("text", ["# a\nSome text.\n## b\nMore.\n", "Some text.\n# a\n- b\n"])
def test_the_name_of_a_file_tells_markdown(tmp_path, text):
    (path := tmp_path / "notes.md").write_text(text)
    assert links(read_forest(path)) == [("a", None), ("b", "a")]


def test_comments_are_not_headings():
    assert links(read("# files\n## of today\na/b\na\na/c\n"))[0] == ("a/b", "a")


@pytest.mark.parametrize("gap", [",", ";", "\t", "  ", ",$"])
def test_amounts_in_an_outline_are_suspect(gap):
    text = "Home,\n  Rent,30\n  Fuel,\n    Gas,5.50\n    Oil,6\n".replace(",", gap)
    assert "may be a name and an amount" in warnings(read(text, format="outline"))


def test_numbered_names_are_not_amounts():
    assert warnings(read("Book\n  Part 1\n    Unit 1\n    Unit 2\n  Part 2\n")) == ""


def test_names_with_commas_are_told_to_be_an_outline():
    text = "Po, Al\n  Ng, Bo\n    Li, Cy\n  Wu, Di\n"
    assert refusal(text).endswith("; give --format outline")
    assert links(read(text, format="outline"))[2] == ("Li, Cy", "Ng, Bo")
