"""Everything that the command prints goes through here, so that no terminal acts on users' text."""

import difflib
import json
import re
import sys
from collections.abc import Container, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal

# Python counts these as unprintable, but words and emoji need them, and they are harmless.
_HARMLESS = "\xa0\u200c\u200d\u3000"
_PASSWORD = re.compile(r"(://[^\s:/@]*:)\S*(?=@)|(\bpassword=)(?:'[^']*'|[^\s&]+)")


def safe(text: str) -> str:
    """The text on one line, with an escape such as `\\x1b` for whatever is not to be seen."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in _HARMLESS else repr(c)[1:-1] for c in text)


def say(lines: Iterable[str]) -> None:
    sys.stdout.writelines(safe(line) + "\n" for line in lines)


def word(thing: object) -> str:
    """A key, a value or a column's type, as a command takes it."""
    # These load NumPy, which the list of commands and a usage error do without.
    from dftree._values.column_types import ColumnType, Declared
    from dftree._values.kinds import text_of

    if isinstance(thing, Decimal | date):
        return text_of(thing)
    if isinstance(thing, Declared):
        return ColumnType.of(thing).name
    return json.dumps(thing) if thing is None or isinstance(thing, bool) else str(thing)


def say_json(thing: object) -> None:
    """As ASCII. Decimals, times and types are strings."""
    print(json.dumps(thing, default=word))


def say_rows(rows: Iterable[Iterable[str]]) -> None:
    sys.stdout.writelines("\t".join(map(safe, row)) + "\n" for row in rows)


def complain(message: str) -> None:
    """A message may quote an argument that was a database's address, so passwords are masked."""
    message = _PASSWORD.sub(lambda match: f"{match[1] or match[2]}***", message)
    print(f"dftree: {safe(message)}", file=sys.stderr)


def table(rows: Sequence[Sequence[str]], right: Container[int]) -> Iterator[str]:
    """Lines in which the columns are aligned: to the left, but for those at `right`."""
    cells = [list(map(safe, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(
            cell.rjust(width) if position in right else cell.ljust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def did_you_mean(word: str, known: Iterable[str], otherwise: str) -> str:
    """The end of a message about a word that is not among the known ones."""
    spellings = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), spellings, n=1)
    return f"did you mean {spellings[close[0]]!r}?" if close else otherwise
