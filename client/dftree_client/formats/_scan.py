"""Splitting clean delimited text and reading its integers, with no Python work for each row."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.intp]
Mask = NDArray[np.bool_]

_NEWLINE, _QUOTE, _MINUS, _ZERO = b'\n"-0'
_MOST_DIGITS = 19
# A piece is gone over many times, so it has to stay in the processor's cache.
_PIECE = 1 << 19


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


def split(text: str, delimiter: str, width: int, report: Callable[[int], None]) -> Grid | None:
    """Split lines that all have `width` cells, quoted as in RFC 4180, or give up with `None`."""
    grids, done, lines = [], 0, 0
    for piece in _pieces(text):
        data = np.frombuffer(_encoded(piece), np.uint8)
        if not delimiter.isascii() or not (grid := _split(data, ord(delimiter), width)):
            return None
        grids.append(grid._replace(lines=grid.lines + lines))
        lines += int(np.count_nonzero(data == _NEWLINE))
        report(done := min(done + len(piece), len(text)))
    columns = [_joined(parts) for parts in zip(*(grid.columns for grid in grids), strict=True)]
    return Grid(columns, np.concatenate([grid.lines for grid in grids])) if grids else None


def _pieces(text: str) -> Iterator[str]:
    """Runs of whole rows, each with its line end, without the blank lines that end the text."""
    start, stop = 0, len(text)
    while stop and text[stop - 1] == "\n":
        stop -= 1
    while start < stop:
        end, quotes, step = start, 0, _PIECE
        while end < stop and (end == start or quotes % 2):
            following = text.find("\n", end + step, stop)
            following = stop if following < 0 else following
            quotes += text.count('"', end, following)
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
    sizes = np.diff(ends, prepend=-1)
    lines = np.arange(rows)
    if quoted:
        lines = np.searchsorted(np.flatnonzero(data == _NEWLINE), (ends - sizes + 1)[::width])
    numbers = [_integers(data, ends[i::width].copy(), sizes[i::width] - 1) for i in range(width)]
    is_text = [column is None for column in numbers]
    texts = iter(_texts(data, ends, sizes, is_text) if any(is_text) else ())
    return Grid([column or next(texts) for column in numbers], lines)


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


def plain_integers(texts: list[str]) -> Integers | None:
    """The texts as numbers, if each is empty or an int64 that prints back the same."""
    if not texts:
        return Integers(np.zeros(0, np.int64), np.zeros(0, np.bool_))
    if texts[0][:1] not in "-0123456789":
        return None
    data = np.frombuffer(_encoded("\n".join(texts) + "\n"), np.uint8)
    ends = np.flatnonzero(data == _NEWLINE)
    lengths = np.diff(ends, prepend=-1) - 1
    return _integers(data, ends, lengths) if len(ends) == len(texts) else None


def _integers(data: Bytes, ends: Offsets, lengths: Offsets) -> Integers | None:
    """Read the cells that stop at `ends`, a digit of every cell at a time."""
    negative = (data[ends - lengths] == _MINUS) & (lengths > 1)
    digits = lengths - negative
    longest = int(digits.max())
    if longest > _MOST_DIGITS or ((data[ends - digits] == _ZERO) & (lengths > 1)).any():
        return None
    counts = digits.astype(np.uint8)
    total = np.zeros(len(ends), np.uint64)
    for place in range(longest, 0, -1):
        digit = (data.take(ends - place, mode="clip") - np.uint8(_ZERO)) * (counts >= place)
        if digit.max() > 9:
            return None
        total *= np.uint64(10)
        total += digit
    if (total - negative > np.iinfo(np.int64).max).any():
        return None
    signed = total.view(np.int64)
    return Integers(np.negative(signed, out=signed, where=negative), lengths == 0)
