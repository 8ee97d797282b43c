"""What a caller can settle instead of leaving it to be detected. `None` means detect."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Sized
from typing import Any, Literal, TypedDict, get_args

from dftree._values.column_types import ColumnType, Declared
from dftree._values.kinds import Kind
from dftree.errors import InvalidArgument
from dftree_client.formats._base.limits import LIMITS
from dftree_client.formats._base.messages import flag, listed, shown
from dftree_client.formats._base.results import Key

Format = Literal[
    "csv", "tsv", "xlsx", "parquet", "jsonl", "json", "paths", "outline", "newick", "graphml", "gml"
]
DecimalMark = Literal[".", ","]
MissingParents = Literal["make", "refuse"]
PathNumber = Literal["id", "size", "total", "none"]
LAYOUTS = ("levels", "paths", "depths", "codes")


class KeyOptions(TypedDict, total=False):
    key_type: type | None
    progress: Callable[[str, int, int | None], object] | None


class FileOptions(KeyOptions, total=False):
    format: Format | None
    encoding: str | None
    delimiter: str | None
    header: int | None
    footer: int | None
    sheet: str | None
    skip: int | None
    max_size: int | None
    max_line: int | None
    max_cell: int | None
    max_columns: int | None


class ColumnOptions(KeyOptions, total=False):
    id: str | int | None
    parent: str | int | None
    levels: Sequence[str | int] | None
    paths: str | int | None
    depths: str | int | None
    codes: str | int | None
    path_separator: str | None
    weight: str | int | None
    column_types: Mapping[str, Declared] | None
    exact: bool | None
    decimal: DecimalMark | None
    root_marker: int | str | None
    missing_parents: MissingParents | None
    existing: Callable[[list[Any]], Iterable[Key]] | None
    existing_columns: Collection[str] | None
    pruning: bool | None


class ForestOptions(FileOptions, ColumnOptions, total=False):
    children: str | None
    tree: int | None
    path_number: PathNumber | None


class GraphOptions(FileOptions, total=False):
    ends: Sequence[str | int] | None


class Options(ForestOptions, GraphOptions, total=False):
    pass


_CHOICES: dict[str, tuple[object, ...]] = {
    "format": get_args(Format),
    "decimal": get_args(DecimalMark),
    "missing_parents": get_args(MissingParents),
    "path_number": get_args(PathNumber),
    "key_type": (int, str),
}


def check_options(options: Mapping[str, object], allowed: type) -> None:
    for name, value in options.items():
        if name not in allowed.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}")
        if value is not None and (wanted := _wanted(name, value)):
            raise InvalidArgument(f"{flag(name)} must be {wanted}, not {shown(value)}")
    ways = [flag(name) for name in ("parent", *LAYOUTS) if options.get(name)]
    if len(ways) > 1:
        raise InvalidArgument(f"{ways[0]} does not go with {ways[1]}: each gives the parents")


def _wanted(name: str, value: object) -> str | None:
    """What an option has to be, if it is not that."""
    match name:
        case _ if name in _CHOICES and value not in _CHOICES[name]:
            return f"one of {listed(_CHOICES[name])}"
        case "header" | "footer" | "skip" if not isinstance(value, int) or value < 0:
            return "a whole number, 0 or more"
        case _ if name in ("tree", *LIMITS) and (not isinstance(value, int) or value < 1):
            return "a whole number, 1 or more"
        case "levels" if isinstance(value, str) or not isinstance(value, Sized) or not len(value):
            return "a list of columns"
        case "delimiter" if not isinstance(value, str) or len(value) != 1 or value in '"\r\n\0':
            return "one character other than a quote or a line end"
        case "path_separator" if not value:
            return "at least one character"
        case "ends" if isinstance(value, str) or not isinstance(value, Sized) or len(value) != 2:
            return "two columns"
        case "column_types" if not (
            isinstance(value, Mapping) and all(map(_is_type, value.values()))
        ):
            return "int, float or str for each column, or another type such as Fixed(2) or date"
    return None


def _is_type(declared: object) -> bool:
    try:
        return ColumnType.of(declared).kind != Kind.OTHER
    except InvalidArgument:
        return False
