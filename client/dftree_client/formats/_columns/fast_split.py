"""Splitting clean delimited text and reading its integers, with no Python work for each row."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftree._values.text_list import Packed, bytes_of
from dftree_client.formats._columns.packed_texts import (
    Bytes,
    is_worth_packing,
    lengths_of,
    pack,
    unpack,
)
from dftree_client.formats._columns.packed_texts import Mask as Mask
from dftree_client.formats._columns.packed_texts import Offsets as Offsets

_NEWLINE, _QUOTE, _MINUS, _ZERO = b'\n"-0'
INT64 = range(-(2**63), 2**63)
_MOST_DIGITS = 19
# A piece is gone over many times, so it has to stay in the processor's cache.
_PIECE = 1 << 18
_SPARE = 1.25
_ALL = slice(None)
# The bytes with which a blank of Unicode may start, and end.
_STARTS_BLANK = np.isin(np.arange(256), [*range(33), 0xC2, 0xE1, 0xE2, 0xE3])
_ENDS_BLANK = np.isin(
    np.arange(256), [*range(33), *range(0x80, 0x8B), 0x9F, 0xA0, 0xA8, 0xA9, 0xAF]
)


class Integers(NamedTuple):
    """Cells that are plain integers, or empty and then 0."""

    numbers: NDArray[np.int64]
    empty: Mask

    def texts(self) -> list[str]:
        texts = np.fromiter(map(str, self.numbers.tolist()), object, len(self.numbers))
        texts[self.empty] = ""
        return list(texts)

    def packed(self) -> Packed:
        longest = max(len(str(self.numbers.min(initial=0))), len(str(self.numbers.max(initial=0))))
        packed = self.numbers.astype(f"S{(longest + 7) // 8 * 8}")
        packed[self.empty] = b""
        return packed


Part = Integers | Packed | list[str]


class Grid(NamedTuple):
    """Columns of cells with no blanks around them, and the line ends that come before each row."""

    columns: list[Part]
    lines: Offsets


class _Filling:
    """The parts of a column. Packed ones are written end to end while they fit the room that was
    guessed for them, since joining them afterwards would take that room twice."""

    def __init__(self) -> None:
        self.parts: list[Part] = []
        self._room, self._used = np.empty(0, "S1"), 0

    def add(self, part: Part, share: float) -> None:
        """`share` is how much of the text that is left the part comes from."""
        if isinstance(part, np.ndarray) and not self.parts:
            self._room = np.empty(len(part) + int(_SPARE * len(part) / share), part.dtype)
        room = self._room[self._used :]
        if isinstance(part, np.ndarray) and part.dtype == room.dtype and len(part) <= len(room):
            room[: len(part)] = part
            self._used += len(part)
            self.parts = [self._room[: self._used]]
        else:
            self.parts.append(part)
            self._room = self._room[:0]


def split(
    text: str,
    delimiter: str,
    width: int,
    report: Callable[[int], None],
    longest: int = INT64.stop,
    span: slice = _ALL,
) -> Grid | None:
    """Split lines that are empty or have `width` cells, quoted as in RFC 4180, or give up with
    `None`. It also gives up where a cell may have more than `longest` characters."""
    columns = [_Filling() for _ in range(width)]
    start, stop, _ = span.indices(len(text))
    lines, done, line = [], start, 0
    for piece in _pieces(text, start, stop, longest):
        if len(piece) > longest or not delimiter.isascii():
            return None
        try:
            data = np.frombuffer(piece.encode(), np.uint8)
        except UnicodeEncodeError:
            return None
        if not piece.strip("\n"):
            line += len(piece)
            continue
        if not (grid := _split(data, ord(delimiter), width)):
            return None
        for column, part in zip(columns, grid.columns, strict=True):
            column.add(part, share=len(piece) / max(stop - done, 1))
        lines.append(grid.lines + line)
        line += int(np.count_nonzero(data == _NEWLINE))
        report(done := min(done + len(piece), len(text)))
    if not lines:
        return None
    return Grid([_joined(columns.pop(0).parts) for _ in range(width)], np.concatenate(lines))


def _pieces(text: str, start: int, stop: int, longest: int) -> Iterator[str]:
    """Runs of whole rows, each with its line end."""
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


def _joined(parts: Sequence[Part]) -> Part:
    numbers = [part for part in parts if isinstance(part, Integers)]
    if len(numbers) == len(parts):
        return Integers(*map(np.concatenate, zip(*numbers, strict=True)))
    texts = [part.packed() if isinstance(part, Integers) else part for part in parts]
    packed = [part for part in texts if not isinstance(part, list)]
    if len(packed) == len(parts):
        total = sum(np.count_nonzero(bytes_of(part)) for part in packed)
        if is_worth_packing(max(p.itemsize for p in packed), int(total), sum(map(len, packed))):
            return np.concatenate(packed) if len(packed) > 1 else packed[0]
    return list(chain.from_iterable(p if isinstance(p, list) else unpack(p) for p in texts))


def _split(data: Bytes, delimiter: int, width: int) -> Grid | None:
    ends = np.flatnonzero((data == delimiter) | (data == _NEWLINE))
    if quoted := (data == _QUOTE).any():
        if (unquoted := _unquoted(data, ends)) is None:
            return None
        data, ends = unquoted
    closes_row = data[ends] == _NEWLINE
    sizes = _sizes(ends)
    empty_lines = closes_row & (sizes == 1) & np.roll(closes_row, 1)
    if gaps := empty_lines.any():
        ends, sizes, closes_row = (each[~empty_lines] for each in (ends, sizes, closes_row))
    rows = int(np.count_nonzero(closes_row))
    if not rows or len(ends) != rows * width or not closes_row[width - 1 :: width].all():
        return None
    lines = np.arange(rows)
    if quoted or gaps:
        lines = np.searchsorted(np.flatnonzero(data == _NEWLINE), (ends - sizes + 1)[::width])
    return Grid([_part(data, ends[i::width], sizes[i::width] - 1) for i in range(width)], lines)


def _part(data: Bytes, ends: Offsets, lengths: Offsets) -> Part:
    if numbers := _integers(data, ends, lengths):
        return numbers
    starts = ends - lengths
    if not is_worth_packing(int(lengths.max()), int(lengths.sum()), len(lengths)):
        whole, spans = data.tobytes(), zip(starts.tolist(), ends.tolist(), strict=True)
        return [whole[start:end].decode().strip() for start, end in spans]
    packed = pack(data, starts, lengths)
    blanks = _STARTS_BLANK.take(data.take(starts)) | _ENDS_BLANK.take(data.take(ends - 1))
    if (blanks := blanks & (lengths > 0)).any():
        packed[blanks] = [text.decode().strip().encode() for text in packed[blanks].tolist()]
    return packed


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


def is_plain_integer(text: str) -> bool:
    """Whether the text is an int64 that prints back the same."""
    return re.fullmatch("0|-?[1-9][0-9]{0,18}", text) is not None and int(text) in INT64


def plain_integers(texts: list[str]) -> Integers | None:
    """The texts as numbers, if each is empty or a plain integer."""
    if not texts:
        return Integers(np.zeros(0, np.int64), np.zeros(0, np.bool_))
    if texts[0] and not is_plain_integer(texts[0]):
        return None
    data = np.frombuffer(("\n".join(texts) + "\n").encode(errors="surrogatepass"), np.uint8)
    ends = np.flatnonzero(data == _NEWLINE)
    return _integers(data, ends, _sizes(ends) - 1) if len(ends) == len(texts) else None


def packed_integers(packed: Packed) -> Integers | None:
    """As `plain_integers`."""
    if not len(packed):
        return plain_integers([])
    if any(text and not is_plain_integer(text.decode()) for text in packed[:8].tolist()):
        return None
    lengths = lengths_of(packed)
    ends = np.arange(len(packed)) * packed.itemsize + lengths
    return _integers(bytes_of(packed).ravel(), ends, lengths)


def _integers(data: Bytes, ends: Offsets, lengths: Offsets) -> Integers | None:
    """Read the cells that stop at `ends`, a digit of every cell at a time."""
    if lengths.max() > _MOST_DIGITS + 1:
        return None
    size = lengths.astype(np.uint8)
    lead = data.take(ends - lengths)
    if ((lead > _ZERO + 9) & (size > 0)).any():
        return None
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
