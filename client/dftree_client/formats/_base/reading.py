"""What every step of one read shares: the options, the notes, and how to point at a line."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar, cast

from dftree._values.column_types import ColumnType, Fixed
from dftree.errors import InvalidArgument
from dftree_client.formats._base.limits import LIMITS, Limit
from dftree_client.formats._base.messages import counted, flag, printable
from dftree_client.formats._base.options import GraphOptions, Options, check_options
from dftree_client.formats._base.results import Notes

_T = TypeVar("_T")
_ITEMS_A_REPORT = 1 << 16

Remedy = Mapping[str, str | int | list[str]]
"""Options that may mend a refusal. `graph` stands for reading the source as a list of edges."""


class Refusal(InvalidArgument):
    """A fault of the source, with remedies that `advice` has yet to try."""

    def __init__(self, message: str, remedies: Sequence[Remedy] = ()) -> None:
        super().__init__(message)
        self.remedies = remedies


class Reading:
    def __init__(self, name: str, options: Mapping[str, object], allowed: type) -> None:
        check_options(options, allowed)
        self.name, self._given, self._allowed = name, options, allowed
        self.options = cast(Options, dict(options))
        self.wants_edges = allowed is GraphOptions
        self.exact = bool(self.options.get("exact"))
        wanted = (self.options.get("column_types") or {}).values()
        self.wants_decimals = self.exact or any(
            isinstance(ColumnType.of(type_).base, Fixed) for type_ in wanted
        )
        self.notes = Notes()
        self.unit = "line"
        self.is_suspect = False
        self.indents: dict[int, int] = {}  # of each line's first cell, where `depths` is given
        self.totals: set[str] = set()  # the columns whose totals have been seen to
        self._made_characters = 0

    def again(self, remedy: Remedy) -> "Reading":
        """A silent reading of the same source from the start, with more options."""
        allowed = GraphOptions if "graph" in remedy else self._allowed
        options = {**self._given, **remedy, "progress": None}
        names = options.keys() & allowed.__annotations__.keys()
        return Reading(self.name, {name: options[name] for name in names}, allowed)

    def at(self, line: int) -> str:
        return f"{self.unit} {line}"

    def located(self, message: str, line: int | None = None) -> str:
        return f"{printable(self.name)}{'' if line is None else ', ' + self.at(line)}: {message}"

    def error(self, message: str, line: int | None = None, *remedies: Remedy) -> Refusal:
        return Refusal(self.located(message, line), remedies)

    def limit(self, name: Limit) -> int:
        return self.options.get(name) or LIMITS[name][0]

    def past_limit(self, name: Limit, what: str, line: int | None = None) -> InvalidArgument:
        most = counted(self.limit(name), LIMITS[name][1])
        message = f"{what} more than {most}, which is the limit that {flag(name)} sets"
        return InvalidArgument(self.located(message, line))

    def made_key(self, key: str) -> str:
        """Count a key that is a whole path. Those of a deep tree far outgrow its file."""
        self._made_characters += len(key)
        if self._made_characters > self.limit("max_size"):
            raise self.past_limit("max_size", "the paths that would be its keys take")
        return key

    def doubt(self, message: str, line: int | None = None) -> None:
        """Warn that the result may not be the tree that was meant."""
        self.is_suspect = True
        self.warn(message, line)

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


def start_after(text: str, lines: int) -> int:
    start = 0
    for _ in range(lines):
        if not (start := text.find("\n", start) + 1):
            return len(text)
    return start
