"""What every step of one read shares: the options, the notes, and how to point at a line."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar, cast

from dftree._values.column_types import ColumnType, Fixed
from dftree.errors import InvalidArgument
from dftree_client.formats._base.messages import printable
from dftree_client.formats._base.options import GraphOptions, Options, check_options
from dftree_client.formats._base.results import Notes

_T = TypeVar("_T")
_ITEMS_A_REPORT = 1 << 16


class Reading:
    def __init__(self, name: str, options: Mapping[str, object], allowed: type) -> None:
        check_options(options, allowed)
        self.name = name
        self.options = cast(Options, dict(options))
        self.wants_edges = allowed is GraphOptions
        self.exact = bool(self.options.get("exact"))
        wanted = (self.options.get("column_types") or {}).values()
        self.wants_decimals = self.exact or any(
            isinstance(ColumnType.of(type_).base, Fixed) for type_ in wanted
        )
        self.notes = Notes()
        self.unit = "line"

    def at(self, line: int) -> str:
        return f"{self.unit} {line}"

    def located(self, message: str, line: int | None = None) -> str:
        return f"{printable(self.name)}{'' if line is None else ', ' + self.at(line)}: {message}"

    def error(self, message: str, line: int | None = None) -> InvalidArgument:
        return InvalidArgument(self.located(message, line))

    def warn(self, message: str, line: int | None = None) -> None:
        self.notes.warnings.append(message if line is None else f"{self.at(line)}: {message}")

    def report(self, stage: str, done: int, total: int | None) -> None:
        if progress := self.options.get("progress"):
            progress(stage, done, total)

    def parsing(self, items: Iterable[_T], total: int | None = None) -> Iterator[_T]:
        """The items, with a report of progress now and then."""
        for done, item in enumerate(items):
            if done % _ITEMS_A_REPORT == 0:
                self.report("parsing", done, total)
            yield item


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
