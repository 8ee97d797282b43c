"""Fills the tables of docs/reference.md from the docstrings of the calls."""

import ast
import copy
import re
from pathlib import Path

from forms import classes, public_methods

SOURCES = (
    "protos/dftree/_calls/forest.py",
    "protos/dftree/_calls/forest_bulk.py",
    "protos/dftree/_calls/graph.py",
    "client/dftree_client/_client_calls.py",
)
SECTION = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def signature(method: ast.FunctionDef) -> str:
    arguments = copy.deepcopy(method.args)
    del arguments.args[0]
    for argument in arguments.args + arguments.kwonlyargs:
        argument.annotation = None
    return f"`{method.name}({ast.unparse(arguments)})`"


def table(source: ast.ClassDef) -> str:
    rows = [
        [signature(method), *" ".join(text.split()).split(" Cost: ")]
        for method in public_methods(source)
        if (text := ast.get_docstring(method))
    ]
    header = ["call", "meaning", "cost"][: len(rows[0])]
    lines = [
        header,
        ["---"] * len(header),
        *([*row[:2], *(c[:-1] for c in row[2:])] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def page(root: Path) -> dict[Path, str]:
    sources = {source.name: source for path in SOURCES for source in classes(root / path)}
    path = root / "docs/reference.md"
    text = path.read_text(encoding="utf-8")
    return {path: SECTION.sub(lambda m: m[1] + table(sources[m[2]]) + m[3], text)}
