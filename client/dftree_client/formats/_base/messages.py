"""Users' text as messages give it: escaped, so that no terminal acts on it, and short."""

from collections.abc import Iterable
from itertools import islice

from dftree import _limits

_MOST = 10


def printable(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]


def shown(thing: object) -> str:
    return thing.__name__ if isinstance(thing, type) else _limits.shown(thing)


def listed(things: Iterable[object]) -> str:
    first = list(islice(things, _MOST + 1))
    return ", ".join(map(shown, first[:_MOST])) + (", ..." if len(first) > _MOST else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def flag(option: str) -> str:
    """The flag of `dftree load` that sets an option."""
    return "--" + option.replace("_", "-")
