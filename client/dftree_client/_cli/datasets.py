"""Finding a forest, a graph or a column by a name that someone typed, and reading typed values."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dftree._limits import shown
from dftree._values.column_types import PLAIN, ColumnType, Declared
from dftree._values.kinds import Value
from dftree.errors import InvalidArgument, NotFound
from dftree_client import Client, RemoteForest, RemoteGraph
from dftree_client._cli import output

Key = int | str
Forest = RemoteForest[Any]  # only the server knows the type of the keys
Dataset = Forest | RemoteGraph[Key]

_LABELS = ("name", "label", "title", "description")


def existing(client: Client, name: str) -> Dataset | None:
    for opened in (client.forest, client.graph):
        with suppress(NotFound):
            return opened(name)
    return None


def find(client: Client, name: str) -> Dataset:
    if dataset := existing(client, name):
        return dataset
    hint = output.did_you_mean(name, names(client), "`dftree list` shows what there is")
    raise NotFound(f"there is no forest or graph {shown(name)}; {hint}")


def find_forest(client: Client, name: str) -> Forest:
    dataset = find(client, name)
    if isinstance(dataset, RemoteGraph):
        raise InvalidArgument(f"{shown(name)} is a graph, and this command is for forests")
    return dataset


def names(client: Client) -> list[str]:
    return sorted(client.forests() + client.graphs())


def drop(client: Client, dataset: Dataset) -> None:
    (client.drop_graph if isinstance(dataset, RemoteGraph) else client.drop_forest)(dataset.name)


def column_type(columns: Mapping[str, Declared], name: str) -> Declared:
    if name in columns:
        return columns[name]
    known = f"there are {', '.join(map(shown, columns))}" if columns else "the forest has none"
    raise NotFound(f"there is no column {shown(name)}; {output.did_you_mean(name, columns, known)}")


def label_column(columns: Mapping[str, Declared]) -> str | None:
    """The first column of text that seems to hold the vertices' names."""
    texts = (name for name, type_ in columns.items() if type_ in (str, str | None))
    return next((name for name in texts if name.lower() in _LABELS), None)


def typed(text: str, declared: Declared, what: str) -> Value:
    """In a nullable column `\\N` is no value, and so is `null` unless the column is of text."""
    type_ = ColumnType.of(declared)
    if type_.nullable and (text == r"\N" or (text == "null" and type_.base is not str)):
        return None
    if type_.base in PLAIN:
        return _plain(text, type_.base, what)
    try:
        return type_.parse(text)
    except InvalidArgument as error:
        raise InvalidArgument(f"{what}: {error}") from None


def _plain(text: str, type_: Declared, what: str) -> int | float | str:
    """Stricter than Python, which takes `1_0`, ` 1` and the digits of other scripts."""
    if type_ is str:
        return text
    if re.fullmatch(r"[-+.0-9eE]+", text):
        with suppress(ValueError):
            return int(text) if type_ is int else float(text)
    wanted = "an integer" if type_ is int else "a finite number"
    raise InvalidArgument(f"{what} must be {wanted}, not {shown(text)}")


def key(text: str, type_: type) -> Key:
    return text if type_ is str else int(_plain(text, int, "a key of this forest or graph"))
