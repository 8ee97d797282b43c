"""The limits that hold with or without a server, and short names for things in messages."""

from typing import NamedTuple

from dftree.errors import InvalidArgument, LimitExceeded

MAX_NAME_BYTES = 255
_SHOWN_CHARACTERS = 60


class TextLimits(NamedTuple):
    """The longest string key and the longest text value, in bytes of UTF-8."""

    max_key_bytes: int = 4096
    max_text_bytes: int = 1 << 20


NO_LIMITS = TextLimits(1 << 30, 1 << 30)
"""For stored data, which may have been written under higher limits than today's."""


def shown(thing: object) -> str:
    """A key, name or value as a message gives it: escaped, and short enough for gRPC metadata."""
    text = repr(thing)
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 3] + "..."


def check_name(what: str, name: object) -> None:
    """Refuse what cannot name a forest, graph or column."""
    if not isinstance(name, str) or not name:
        raise InvalidArgument(f"a {what} name must be a non-empty string, not {shown(name)}")
    try:
        size = len(name.encode())
    except UnicodeEncodeError:
        raise InvalidArgument(f"the {what} name {shown(name)} is not valid Unicode") from None
    if size > MAX_NAME_BYTES:
        raise LimitExceeded(f"the {what} name {shown(name)} is over {MAX_NAME_BYTES} bytes long")


def check_key_type(keys: object) -> None:
    if keys is not int and keys is not str:
        raise InvalidArgument(f"keys must be int or str, not {shown(keys)}")
