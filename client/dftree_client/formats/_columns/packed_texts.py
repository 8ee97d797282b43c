"""Short texts side by side in one array, to be compared and found with no Python work for each.

The width is a whole number of 64-bit words. Work goes in steps that stay in the processor's cache.
"""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from dftree._values.text_list import WIDEST, Packed, bytes_of

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.intp]
Mask = NDArray[np.bool_]
Words = NDArray[np.uint64]
Texts = NDArray[np.object_]
NO_ROW = -1

_WORD = 8
_STEP = 1 << 15
_SAMPLE = 1000
_LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in range(_WORD + 1)], "<u8")
_FACTORS = np.array([pow(0x9E3779B97F4A7C15, n, 2**64) for n in range(1, WIDEST)], np.uint64)
_HALF, _FILTER_BITS = np.uint64(32), 18
_END = 0xFF  # is in no UTF-8
_END_TO_NUL = bytes.maketrans(bytes([_END]), b"\0")


def steps(count: int) -> Iterator[slice]:
    return (slice(start, start + _STEP) for start in range(0, count, _STEP))


def is_worth_packing(longest: int, total: int, count: int) -> bool:
    """Whether the filling takes no more room than Python's strings would."""
    return longest <= WIDEST and longest * count <= 2 * total + 40 * count


def pack(data: Bytes, starts: Offsets, lengths: Offsets) -> Packed:
    count = max(-(-int(lengths.max()) // _WORD), 1)
    padded = np.concatenate([data, np.zeros(count * _WORD, np.uint8)])
    word_at: Words = np.ndarray(len(padded) - _WORD + 1, "<u8", padded, strides=(1,))
    words = np.empty((len(starts), count), "<u8")
    for at in range(count):
        kept = _LOW_BYTES.take(lengths - at * _WORD, mode="clip")
        np.bitwise_and(word_at[starts + at * _WORD], kept, out=words[:, at])
    return words.view(f"S{count * _WORD}").ravel()


def lengths_of(packed: Packed) -> Offsets:
    return np.char.str_len(packed).astype(np.intp, copy=False)


def empty_in(packed: Packed) -> Mask:
    empty: Mask = bytes_of(packed)[:, 0] == 0
    return empty


def unpack(packed: Packed) -> Texts:
    """Where texts repeat much, equal ones are one object."""
    sample = packed[:: len(packed) // _SAMPLE + 1].tolist()
    if len(packed) > _SAMPLE and 2 * len(set(sample)) < len(sample):
        different, codes = distinct(packed)
        return _decoded(different)[codes]
    return _decoded(packed)


def _decoded(packed: Packed) -> Texts:
    texts = np.empty(len(packed), object)
    for rows in steps(len(packed)):
        ended = np.full((len(packed[rows]), packed.itemsize + 1), _END, np.uint8)
        ended[:, :-1] = bytes_of(packed[rows])
        texts[rows] = ended.tobytes().translate(_END_TO_NUL, b"\0")[:-1].decode().split("\0")
    return texts


def translated(packed: Packed, table: bytes) -> Packed:
    return np.frombuffer(packed.tobytes().translate(table), packed.dtype)


def _words(packed: Packed) -> Words:
    return bytes_of(packed).view(np.uint64)


def equal(one: Packed, other: Packed) -> Mask:
    """For arrays of one width."""
    same = np.ones(len(one), np.bool_)
    for rows in steps(len(one)):
        for word, others in zip(_words(one[rows]).T, _words(other[rows]).T, strict=True):
            same[rows] &= word == others
    return same


def _hashes(packed: Packed) -> Words:
    """The high bits are the good ones. Filling adds nothing, so the width does not matter."""
    hashes = np.zeros(len(packed), np.uint64)
    for rows in steps(len(packed)):
        for word, factor in zip(_words(packed[rows]).T, _FACTORS, strict=False):
            mixed = (word ^ word >> _HALF) * factor
            hashes[rows] += (mixed ^ mixed >> _HALF) * factor
    return hashes


def among(packed: Packed, texts: Collection[str]) -> Mask:
    encoded = (text.encode(errors="surrogatepass") for text in texts)
    wanted = {text for text in encoded if len(text) <= packed.itemsize}
    shift = np.uint64(64 - _FILTER_BITS)
    may_be = np.zeros(1 << _FILTER_BITS, np.bool_)
    may_be[_hashes(np.array(list(wanted), packed.dtype)) >> shift] = True
    found = np.empty(len(packed), np.bool_)
    for rows in steps(len(packed)):
        some = may_be.take((_hashes(packed[rows]) >> shift).view(np.int64))
        some[some] = list(map(wanted.__contains__, packed[rows][some].tolist()))
        found[rows] = some
    return found


def first_rows(keys: Packed, *wanted: Packed) -> list[Offsets]:
    """For each array of wanted keys, the first row of `keys` that holds each, or `NO_ROW`.

    All have one width, and there is a key. A tag is a hash with a row in its low bits, so one plain
    sort brings equal keys together, in the order of their rows.
    """
    row_bits = np.uint64((1 << max(map(len, (keys, *wanted))).bit_length()) - 1)

    def tags_of(packed: Packed) -> Words:
        tags = _hashes(packed)
        tags &= ~row_bits
        tags |= np.arange(len(packed), dtype=np.uint64)
        tags.sort()
        return tags

    tags, results = tags_of(keys), []
    for some in wanted:
        asked = tags if some is keys else tags_of(some)
        rows = np.empty(len(some), np.intp)
        for step in steps(len(some)):
            hashes = asked[step] & ~row_bits
            low, high = np.searchsorted(tags, hashes[[0, -1]])
            found = tags.take(low + np.searchsorted(tags[low:high], hashes), mode="clip")
            at = np.where(found ^ hashes <= row_bits, (found & row_bits).view(np.int64), NO_ROW)
            rows[(asked[step] & row_bits).view(np.int64)] = at
        wrong = rows != NO_ROW
        for step in steps(len(some)):
            wrong[step] &= ~equal(keys.take(rows[step]), some[step])
        if wrong.any():
            hashes = np.unique(_hashes(some[wrong]) & ~row_bits)
            starts, stops = (np.searchsorted(tags, hashes | end) for end in (hashes, row_bits))
            runs = np.concatenate([tags[a:b] for a, b in zip(starts, stops, strict=True)])
            rivals = (runs & row_bits).view(np.int64)[::-1]
            row_of = dict(zip(keys[rivals].tolist(), rivals.tolist(), strict=True))
            rows[wrong] = [row_of.get(key, NO_ROW) for key in some[wrong].tolist()]
        results.append(rows)
    return results


def distinct(packed: Packed) -> tuple[Packed, Offsets]:
    """The different texts in the order in which they come, and which of them each row holds."""
    if not len(packed):
        return packed, np.zeros(0, np.intp)
    (rows,) = first_rows(packed, packed)
    is_first = rows == np.arange(len(rows))
    return packed[is_first], (np.cumsum(is_first) - 1).take(rows)
