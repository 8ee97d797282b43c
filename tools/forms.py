"""Derives the types of the async, `many` and `batch` forms of the calls from their plain form."""

import ast
import copy
import re
from collections.abc import Callable, Iterator
from pathlib import Path

Method = ast.FunctionDef
Form = Callable[[Method, str], list[Method]]

HEADER = "# Written by `make generate`, from the plain form of each class. Do not edit.\n"
CONTRACT_IMPORTS = """
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeAlias, TypeVar, overload
import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self
from dftree._calls.forest import Aggregate, Delta
from dftree._calls.forest_bulk import Items, Masked
from dftree._values.column_types import Declared
from dftree.types import Condition, Field, Page, Export, ForestInfo, GraphInfo, SyncResult
from dftree.types import GraphExport
K = TypeVar("K", bound=int | str)
V = TypeVar("V")
T = TypeVar("T")
Each: TypeAlias = T | Sequence[T] | NDArray[Any]
"""
CLIENT_IMPORTS = """
from collections.abc import Iterable
from os import PathLike
from typing import Any, TypeVar, overload
from dftree.types import Status
from dftree_client._client_calls import Columns
from dftree_client._remote import AsyncRemoteForest, AsyncRemoteGraph
K = TypeVar("K", bound=int | str)
"""
NEVER_SEQUENCES = {"self", "where", "names", "column", "op", "inner", "outer"}
MANY_RESULTS = {
    "None": "None",
    "bool": "NDArray[np.bool_]",
    "int": "NDArray[np.int64]",
    "float": "NDArray[np.float64]",
    "Aggregate": "NDArray[Any] | Any",
    "int | None": "Masked",
    "float | None": "np.ma.MaskedArray[Any, np.dtype[np.float64]]",
    "Aggregate | None": "np.ma.MaskedArray[Any, Any] | Any",
    "tuple[int, int] | None": "list[tuple[int, int] | None]",
    "V": "Any",
    "V | None": "Any",
}
MANY_KEY_RESULTS = {
    "K": {"int": "NDArray[np.int64]", "str": "list[str]"},
    "K | None": {"int": "Masked", "str": "list[str | None]"},
}


def expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def awaited(method: Method, owner: str) -> list[Method]:
    method.__class__ = ast.AsyncFunctionDef
    method.returns = expression(re.sub(r"\bRemote", "AsyncRemote", ast.unparse(method.returns)))
    if method.args.args[0].annotation:
        key_type = re.search(r"\[.*\]", ast.unparse(method.args.args[0].annotation))[0]
        method.args.args[0].annotation = expression(owner + key_type)
    return [method]


def collected(method: Method, owner: str) -> list[Method]:
    method.returns = expression("Self")
    return [method]


def many(method: Method, owner: str, key: str = "K") -> list[Method]:
    result = ast.unparse(method.returns)
    if result in MANY_KEY_RESULTS and key == "K":
        return [many(copy.deepcopy(method), owner, key)[0] for key in ("int", "str")]
    for argument in method.args.args + method.args.kwonlyargs:
        if argument.arg not in NEVER_SEQUENCES:
            plain = ast.unparse(argument.annotation).replace("K", key)
            each = plain.replace("V", "Each[V]") if argument.arg == "values" else f"Each[{plain}]"
            argument.annotation = expression(each)
    if key != "K":
        method.decorator_list = [expression("overload")]
        method.args.args[0].annotation = expression(f"{owner}[{key}, V]")
    method.returns = expression(MANY_RESULTS.get(result) or MANY_KEY_RESULTS[result][key])
    return [method]


def many_awaited(method: Method, owner: str) -> list[Method]:
    return [awaited(each, owner)[0] for each in many(method, owner)]


CALL_FORMS = {"Async": awaited, "Many": many, "AsyncMany": many_awaited}


def classes(path: Path) -> Iterator[ast.ClassDef]:
    tree = ast.parse(path.read_text(encoding="utf-8"))
    return (node for node in tree.body if isinstance(node, ast.ClassDef))


def public_methods(owner: ast.ClassDef) -> list[Method]:
    return [node for node in owner.body if isinstance(node, Method) and node.name[0] != "_"]


def stub(source: ast.ClassDef, prefix: str, form: Form) -> str:
    derived = copy.deepcopy(source)
    methods = public_methods(derived)
    overloaded = {method.name for method in methods if method.decorator_list}
    docstrings = {method.name: method.body[0] for method in methods}
    derived.name, derived.bases, derived.body = prefix + source.name, derived.bases[1:], []
    for method in methods:
        if method.decorator_list or method.name not in overloaded:
            method.body = [docstrings[method.name]]
            derived.body += form(method, derived.name)
    return ast.unparse(derived)


def stubs(root: Path) -> dict[Path, str]:
    contract, client = root / "protos/dftree/_calls", root / "client/dftree_client"
    parts = []
    for module in ("forest.py", "forest_bulk.py", "graph.py"):
        for source in classes(contract / module):
            forms = dict(CALL_FORMS) if source.name.endswith("Calls") else {"Async": awaited}
            if source.name.endswith("Calls"):
                forms["Collected"] = collected
            parts += [stub(source, prefix, form) for prefix, form in forms.items()]
    (calls,) = classes(client / "_client_calls.py")
    return {
        contract / "forms.pyi": "\n".join([HEADER + CONTRACT_IMPORTS, *parts, ""]),
        client / "_forms.pyi": f"{HEADER}{CLIENT_IMPORTS}\n{stub(calls, 'Async', awaited)}\n",
    }
