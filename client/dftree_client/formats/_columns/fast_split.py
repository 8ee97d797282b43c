"""Splitting clean delimited text and reading its integers, with no Python work for each row."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.intp]
Mask = NDArray[np.bool_]

_NEWLINE, _QUOTE, _MINUS, _ZERO = b'\n"-0'
INT64 = range(-(2**63), 2**63)
_MOST_DIGITS = 19
# A piece is gone over many times, so it has to stay in the processor's cache.
_PIECE = 1 << 18


class Integers(NamedTuple):
    """Cells that are plain integers, or empty and then 0."""

    numbers: NDArray[np.int64]
    empty: Mask

    def texts(self) -> list[str]:
        texts = np.fromiter(map(str, self.numbers.tolist()), object, len(self.numbers))
        texts[self.empty] = ""
        return list(texts)


class Grid(NamedTuple):
    """Columns of cells, and for each row the number of line ends that come before it."""

    columns: list[Integers | list[str]]
    lines: Offsets


def split(
    text: str, delimiter: str, width: int, report: Callable[[int], None], longest: int = INT64.stop
) -> Grid | None:
    """Split lines that all have `width` cells, quoted as in RFC 4180, or give up with `None`.
    It also gives up where a cell may have more than `longest` characters."""
    grids, done, lines = [], 0, 0
    for piece in _pieces(text, longest):
        if len(piece) > longest:
            return None
        data = np.frombuffer(_encoded(piece), np.uint8)
        if not delimiter.isascii() or not (grid := _split(data, ord(delimiter), width)):
            return None
        grids.append(grid._replace(lines=grid.lines + lines))
        lines += int(np.count_nonzero(data == _NEWLINE))
        report(done := min(done + len(piece), len(text)))
    columns = [_joined(parts) for parts in zip(*(grid.columns for grid in grids), strict=True)]
    return Grid(columns, np.concatenate([grid.lines for grid in grids])) if grids else None


def _pieces(text: str, longest: int) -> Iterator[str]:
    """Runs of whole rows, each with its line end, without the blank lines that end the text."""
    start, stop = 0, len(text)
    while stop and text[stop - 1] == "\n":
        stop -= 1
    while start < stop:
        end, quotes, step = start, 0, _PIECE
        while end < stop and (end == start or quotes % 2) and end - start <= longest:
            following = text.find("\n", end + step, stop)
            following = stop if following < 0 else following
            if (quote := text.find('"', end, following)) >= 0:
                quotes += text.count('"', quote, following)
            end, step = following, 1
        yield text[start:end] + "\n"
        start = end + 1


def _joined(parts: Sequence[Integers | list[str]]) -> Integers | list[str]:
    numbers = [part for part in parts if isinstance(part, Integers)]
    if len(numbers) == len(parts):
        return Integers(*map(np.concatenate, zip(*numbers, strict=True)))
    return list(chain.from_iterable(p.texts() if isinstance(p, Integers) else p for p in parts))


def _split(data: Bytes, delimiter: int, width: int) -> Grid | None:
    ends = np.flatnonzero((data == delimiter) | (data == _NEWLINE))
    if quoted := (data == _QUOTE).any():
        if (unquoted := _unquoted(data, ends)) is None:
            return None
        data, ends = unquoted
    closes_row = data[ends] == _NEWLINE
    rows = int(np.count_nonzero(closes_row))
    if len(ends) != rows * width or not closes_row[width - 1 :: width].all():
        return None
    sizes = _sizes(ends)
    lines = np.arange(rows)
    if quoted:
        lines = np.searchsorted(np.flatnonzero(data == _NEWLINE), (ends - sizes + 1)[::width])
    numbers = [_integers(data, ends[i::width], sizes[i::width] - 1) for i in range(width)]
    is_text = [column is None for column in numbers]
    texts = iter(_texts(data, ends, sizes, is_text) if any(is_text) else ())
    return Grid([column or next(texts) for column in numbers], lines)


def _sizes(ends: Offsets) -> Offsets:
    """The bytes of each cell, with the one that ends it."""
    sizes = np.empty_like(ends)
    sizes[0] = ends[0] + 1
    np.subtract(ends[1:], ends[:-1], out=sizes[1:])
    return sizes


def _unquoted(data: Bytes, ends: Offsets) -> tuple[Bytes, Offsets] | None:
    """Drop the quotes around cells, halve those inside, and find again where cells end."""
    quotes = np.flatnonzero(data == _QUOTE)
    if len(quotes) % 2:
        return None
    opening, closing = quotes[::2], quotes[1::2]
    ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    may_touch = data == _QUOTE
    may_touch[ends] = True
    # Offset -1 is the final line end, which is as good as the start of the text.
    if not (may_touch[opening - 1].all() and may_touch[closing + 1].all()):
        return None
    dropped = np.delete(quotes, 2 * np.flatnonzero(data[opening - 1] == _QUOTE))
    return np.delete(data, dropped), ends - np.searchsorted(dropped, ends)


def _texts(data: Bytes, ends: Offsets, sizes: Offsets, wanted: list[bool]) -> list[list[str]]:
    data = data.copy()
    data[ends] = 0
    kept = data[np.repeat(np.tile(wanted, len(ends) // len(wanted)), sizes)]
    cells = kept[:-1].tobytes().decode(errors="surrogatepass").split("\0")
    return [cells[i :: sum(wanted)] for i in range(sum(wanted))]


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def is_plain_integer(text: str) -> bool:
    """Whether the text is an int64 that prints back the same."""
    return re.fullmatch("0|-?[1-9][0-9]{0,18}", text) is not None and int(text) in INT64


def plain_integers(texts: list[str]) -> Integers | None:
    """The texts as numbers, if each is empty or a plain integer."""
    if not texts:
        return Integers(np.zeros(0, np.int64), np.zeros(0, np.bool_))
    if texts[0] and not is_plain_integer(texts[0]):
        return None
    data = np.frombuffer(_encoded("\n".join(texts) + "\n"), np.uint8)
    ends = np.flatnonzero(data == _NEWLINE)
    return _integers(data, ends, _sizes(ends) - 1) if len(ends) == len(texts) else None


def _integers(data: Bytes, ends: Offsets, lengths: Offsets) -> Integers | None:
    """Read the cells that stop at `ends`, a digit of every cell at a time."""
    if lengths.max() > _MOST_DIGITS + 1:
        return None
    size = lengths.astype(np.uint8)
    lead = data.take(ends - lengths)
    if (negative := (lead == _MINUS) & (size > 1)).any():
        lead = data.take(ends - lengths + negative)
    digits = size - negative
    longest = int(digits.max())
    if longest > _MOST_DIGITS or ((lead == _ZERO) & (size > 1)).any():
        return None
    total = np.zeros(len(ends), np.min_scalar_type(10**longest))
    at = ends - longest
    for place in range(longest, 0, -1):
        digit = (data.take(at, mode="clip") - np.uint8(_ZERO)) * (digits >= place)
        if digit.max() > 9:
            return None
        total *= 10
        total += digit
        at += 1
    if longest == _MOST_DIGITS and (total - negative > INT64[-1]).any():
        return None
    numbers = total.astype(np.int64)
    numbers[negative] *= -1
    return Integers(numbers, size == 0)
