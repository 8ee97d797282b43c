"""A JSON parser with no limit on depth, whose objects know their lines."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading, line_at

_TOKEN = re.compile(r'[\[\]{},:]|"[^"\\]*(?:\\.[^"\\]*)*"|[^\s\[\]{},:"]+|\S')
_CLOSERS = {"{": "}", "[": "]"}

Json: TypeAlias = "bool | int | float | str | list[Json] | Object | None"


class Object(dict[str, Json]):
    __slots__ = ("line",)

    line: int

    @classmethod
    def at(
        cls, line: int, fields: Mapping[str, Json] | Iterable[tuple[str, Json]] = ()
    ) -> "Object":
        made = cls(fields)
        made.line = line
        return made


class _Numeral(str):
    """A number as it was written. Unlike a `str` itself, it does not declare its column text."""

    __slots__ = ()


def float_reader(reading: Reading) -> type[_Numeral] | None:
    """For `parse_float`: keep every digit, if a column may be one of decimals."""
    return _Numeral if reading.wants_decimals else None


def parse_values(text: str, reading: Reading) -> list[Json]:
    """Every value at the top of the text: one in JSON, one a line in JSON Lines."""
    top: list[Json] = []
    stack: list[list[Json] | Object] = [top]
    expected, may_close, name = "value", False, ""
    line, offset = 1, 0
    for match in reading.parsing(_TOKEN.finditer(text)):
        line += text.count("\n", offset, match.start())
        offset, token, holder = match.start(), match[0], stack[-1]
        in_object = isinstance(holder, Object)
        after_value = False
        if may_close and holder is not top and token == ("}" if in_object else "]"):
            stack.pop()
            after_value = True
        elif token == expected:
            expected, may_close = "name" if token == "," and in_object else "value", False
            if token not in ",:":
                raise _unexpected(token, line, reading)
        elif expected == "name" and token[0] == '"':
            name, expected, may_close = str(_scalar(token, line, reading)), ":", False
            if name in holder:
                raise reading.error(f"an object has {shown(name)} twice", line)
        elif expected == "value":
            if token in _CLOSERS:
                stack.append(Object.at(line) if token == "{" else [])
                value: Json = stack[-1]
                expected, may_close = "name" if token == "{" else "value", True
            else:
                value, after_value = _scalar(token, line, reading), True
            if isinstance(holder, Object):
                holder[name] = value
            else:
                holder.append(value)
        else:
            raise _unexpected(token, line, reading)
        if after_value:
            expected, may_close = "value" if stack[-1] is top else ",", True
    if len(stack) > 1:
        raise reading.error("ends in the middle of its JSON", line_at(text, len(text.rstrip())))
    return top


def _scalar(token: str, line: int, reading: Reading) -> Json:
    if len(token) > 1 and token[0] == '"' and "\\" not in token:
        return token[1:-1]
    try:
        value: Json = json.loads(token, parse_float=float_reader(reading))
        return value
    except ValueError:
        raise _unexpected(token, line, reading) from None


def _unexpected(token: str, line: int, reading: Reading) -> Exception:
    return reading.error(f"is not JSON at {shown(token)}", line)
