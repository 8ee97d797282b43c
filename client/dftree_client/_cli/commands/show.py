"""Draw a subtree, or the forest's trees, with the size and sums of each vertex's subtree.

A line of "n more" has the totals of what it leaves out. Little is fetched beyond what is drawn,
so the size of the forest does not matter.

examples:
  dftree show org
  dftree show org cto --depth 4 --width 5 --column salary --column title
  dftree show files --sort size
"""

import argparse
import sys
from collections.abc import Mapping

from dftree._values.column_types import ColumnType, Declared
from dftree.types import Field
from dftree_client._cli import datasets, drawing, server
from dftree_client._cli.outline import Outline
from dftree_client._cli.syntax import Parser, count

_MOST_SUMS = 3
_VERTICES = "vertices"


def declare(parser: Parser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest")
    add("key", metavar="KEY", nargs="?", help="the top of the subtree (default: every root)")
    add("--depth", type=count, default=2, metavar="N", help="levels below the top (default: 2)")
    add("--width", type=count, default=10, metavar="N", help="children of a vertex (default: 10)")
    add(
        "--sort",
        metavar="NAME",
        help=f"draw first what has the greatest sum of a column, or the most `{_VERTICES}`",
    )
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="a column of numbers to sum, or another to show; may be repeated "
        f"(default: the first {_MOST_SUMS} of numbers, and one such as `name`)",
    )


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments) as client:
        forest = datasets.find_forest(client, arguments.name)
        info = forest.info()
        names = arguments.column or _usual_columns(info.columns)
        order: Field | None = None
        if arguments.sort == _VERTICES and _VERTICES not in info.columns:
            order = ("subtree_size",)
        elif arguments.sort is not None:
            names, order = [*names, arguments.sort], ("subtree_sum", arguments.sort)
        columns = {name: datasets.column_type(info.columns, name) for name in names}
        top = None if arguments.key is None else datasets.key(arguments.key, info.keys)
        roots = Outline(forest, arguments.width, order).of(top, arguments.depth)
        rows = drawing.rows_of(roots, info.trees if top is None else 1)
        sys.stdout.writelines(line + "\n" for line in drawing.lines(forest, rows, columns))


def _usual_columns(columns: Mapping[str, Declared]) -> list[str]:
    numbers = [name for name, type_ in columns.items() if ColumnType.of(type_).has_sums]
    label = datasets.label_column(columns)
    return numbers[:_MOST_SUMS] + ([] if label is None else [label])
