"""Values from the texts that spell them. Every Python release reads the same ones."""

import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from dftree._limits import shown
from dftree._values.kinds import Kind, Value
from dftree.errors import InvalidArgument

_NUMERAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_INSTANT = re.compile(
    rf"({_DATE.pattern}[T ]\d\d:\d\d)(?:(:\d\d)(?:\.(\d+))?)?(?:Z|([+-]\d\d)(?::?(\d\d))?)",
    re.ASCII | re.IGNORECASE,
)


def _matched(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if not (match := pattern.fullmatch(text)):
        raise ValueError(text)
    return match


def _instant(text: str) -> datetime:
    minute, second, fraction, hours, minutes = _matched(_INSTANT, text).groups("")
    offset = f"{hours or '+00'}:{minutes or '00'}"
    return datetime.fromisoformat(f"{minute}{second or ':00'}.{fraction:0<6.6}{offset}")


_READERS: dict[Kind, tuple[Callable[[str], Value], str]] = {
    Kind.INT: (int, "an int"),
    Kind.FLOAT: (float, "a number"),
    Kind.TEXT: (str, "a string"),
    Kind.BOOL: (lambda text: bool(("false", "true").index(text.lower())), "true or false"),
    Kind.DECIMAL: (lambda text: Decimal(_matched(_NUMERAL, text)[0]), "a numeral, such as 12.30"),
    Kind.DATE: (
        lambda text: date.fromisoformat(_matched(_DATE, text)[0]),
        "a date, such as 2030-01-31",
    ),
    Kind.DATETIME: (_instant, "a time with its zone, such as 2030-01-31T09:30:00Z"),
}


def read_text(kind: Kind, text: str) -> Value:
    read, expected = _READERS[kind]
    try:
        return read(text)
    except (ValueError, ArithmeticError):
        raise InvalidArgument(f"{shown(text)} is not {expected}") from None


def decimal_or_text(item: Decimal | str) -> Value:
    """A cell of kind `DECIMAL` as its value. A text that is no numeral stays as it is."""
    try:
        return read_text(Kind.DECIMAL, item) if isinstance(item, str) else item
    except InvalidArgument:
        return item
