"""The flags that say how to read a file. Most are options of the readers, under the same name."""

import argparse
import re
from typing import Any, get_args

from dftree._values.column_types import Declared
from dftree_client._cli.syntax import TYPE_NAMES, Parser, column_type, count, flag
from dftree_client.formats._base.limits import LIMITS
from dftree_client.formats._base.options import (
    DecimalMark,
    ForestOptions,
    Format,
    GraphOptions,
    MissingParents,
    PathNumber,
)

_READERS_OPTIONS = ForestOptions.__annotations__ | GraphOptions.__annotations__


def declare(parser: Parser, graphs: bool = True) -> None:
    parser.add_argument("--key-type", choices=("int", "str"), help="the type of the keys")

    add = parser.add_argument_group("how the file was saved").add_argument
    add("--format", choices=get_args(Format), metavar="F", help="one of %(choices)s")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="what parts the cells; or tab")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--skip", type=count, metavar="N", help="how many lines to leave out at the start")
    add("--header", type=count, metavar="LINE", help="the header's line, or 0 for none")
    add("--footer", type=count, metavar="N", help="how many rows to skip at the end")

    add = parser.add_argument_group("forests (COL is a name, or a position from 1)").add_argument
    add("--id", metavar="COL", help="the column of keys")
    add("--parent", metavar="COL", help="the column of their parents")
    add("--levels", nargs="+", metavar="COL", help="or a column for each level")
    add("--paths", metavar="COL", help="or a column of paths or lineages")
    add("--depths", metavar="COL", help="or of level numbers or indented names, in pre-order")
    add("--codes", metavar="COL", help="or a column of codes that extend their parents': 1.2.1")
    add("--weight", metavar="COL", help="the column of the edges' weights; '' for none")
    add(
        "--column-types",
        type=_column_type,
        action="append",
        metavar="NAME=TYPE",
        help=f"read a column as {TYPE_NAMES}; may be repeated",
    )
    add(
        "--exact",
        action="store_true",
        default=None,
        help="keep empty cells unset, and read decimals, ISO dates and true or false as such",
    )
    add("--decimal", choices=get_args(DecimalMark), metavar="MARK", help="the decimal mark: . or ,")
    add("--root-marker", metavar="TEXT", help="a parent that means none, such as 0")
    add(
        "--missing-parents",
        choices=get_args(MissingParents),
        help="whether a parent that has no row becomes a root",
    )
    add("--children", metavar="FIELD", help="the field of nested JSON that holds the children")
    add("--path-separator", metavar="TEXT", help="what parts a path")
    add("--path-number", choices=get_args(PathNumber), help="what a number beside a path is")
    add("--tree", type=count, metavar="N", help="only this tree of a Newick or NEXUS file, from 1")

    add = parser.add_argument_group("limits (N may end in K, M or G)").add_argument
    for name, (default, unit, where) in LIMITS.items():
        add(flag(name), type=_size, metavar="N", help=f"{unit}s {where} (default: {default:,})")

    if not graphs:
        parser.set_defaults(graph=False)
        return
    add = parser.add_argument_group("graphs").add_argument
    add("--graph", action="store_true", help="the file is a list of undirected edges")
    add("--multigraph", action="store_true", help="the same, and a repeated edge counts")
    add("--removable", action="store_true", help="the same, and edges can be listed and removed")
    add("--ends", nargs=2, metavar="COL", help="the two columns of an edge")


def options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `read_forest` or `read_graph`, which check them."""
    given = {n: v for n, v in vars(arguments).items() if n in _READERS_OPTIONS and v is not None}
    allowed = (GraphOptions if arguments.graph else ForestOptions).__annotations__
    for name in sorted(given.keys() - allowed):
        advice = "does not go with --graph" if arguments.graph else "needs --graph"
        arguments.parser.error(f"{flag(name)} {advice}")
    if "key_type" in given:
        given["key_type"] = column_type(given["key_type"])
    if "column_types" in given:
        given["column_types"] = dict(given["column_types"])
    return given


def _size(text: str) -> int:
    if not (size := re.fullmatch(r"([0-9]{1,15})(?:([KMG])I?B?)?", text.upper())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size, such as 5000 or 2G")
    return int(size[1]) << 10 * " KMG".index(size[2] or " ")


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", "\\t") else text


def _column_type(text: str) -> tuple[str, Declared]:
    name, _, type_ = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=int, or another type")
    return name, column_type(type_)
