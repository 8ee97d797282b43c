"""Packed columns to and from `dftree.v1.Cells`. Reading checks everything.

Decimals and times have two forms there: packed, as ints, and spelt, as texts.
"""

from collections.abc import Sequence
from datetime import date
from typing import TypeVar

import numpy as np
from google.protobuf.internal.containers import RepeatedScalarFieldContainer
from google.protobuf.message import Message
from numpy.typing import NDArray

from dftree._limits import shown
from dftree._packed.cells import ALL_INTS, NO_OBJECTS, NO_WORDS, NOTHING, ONLY, Cells, boxed
from dftree._values.kinds import MAX_SCALE, TIME_RANGES, Kind, text_of, time_cell, value_of
from dftree._values.text_list import Packed, bytes_of
from dftree._values.texts import read_text
from dftree.errors import InvalidArgument
from dftree.v1 import common_pb2 as pb

N = TypeVar("N", bound=np.generic)

_SPELT_TIMES: dict[int, Kind] = {pb.KIND_DATE: Kind.DATE, pb.KIND_DATETIME: Kind.DATETIME}
_LIST_OF = {
    **dict.fromkeys(
        (pb.KIND_INT, pb.KIND_BOOL, pb.KIND_DAYS, pb.KIND_MICROSECONDS, pb.KIND_SCALED), "ints"
    ),
    pb.KIND_TWO_COUNTS: "ints",
    pb.KIND_FLOAT: "floats",
    **dict.fromkeys((pb.KIND_TEXT, pb.KIND_DECIMAL, pb.KIND_DATE, pb.KIND_DATETIME), "texts"),
}
_KINDS_IN = {
    name: bytes(kind for kind, its in _LIST_OF.items() if its == name) for name in _LIST_OF.values()
}
_IMPLIED = {"ints": Kind.INT, "floats": Kind.FLOAT, "texts": Kind.TEXT}
_ZERO = 0xFF  # is in no UTF-8, and is no length of a packed text
_IS_TEXT = np.isin(np.arange(256), list(_KINDS_IN["texts"]))
_SPELT = np.arange(256, dtype=np.uint8)
_SPELT[list(_SPELT_TIMES.values())], _SPELT[Kind.FIXED :] = list(_SPELT_TIMES), pb.KIND_DECIMAL


def write_packed(message: Message, field: int, array: NDArray[np.generic]) -> None:
    """Fill a packed field from the array's bytes, fifteen times faster than from its items.

    The items must be of the field's fixed width, or single bytes below 128 for an enum.
    """
    header, size = bytearray([field << 3 | 2]), array.nbytes
    while size >= 128:
        header.append(size & 127 | 128)
        size >>= 7
    header.append(size)
    little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    message.MergeFromString(b"".join((header, little_endian.data)))


def read_packed(field: Sequence[float], dtype: type[N]) -> NDArray[N]:
    return np.array(field, dtype) if len(field) else np.empty(0, dtype)


def text_error(item: object) -> InvalidArgument | None:
    """Protobuf cannot carry a string with a lone surrogate, as from a badly encoded file name."""
    if isinstance(item, str) and item.encode(errors="ignore").decode() != item:
        return InvalidArgument(f"a string must be valid Unicode, not {shown(item)}")
    return None


def _write_texts(field: "RepeatedScalarFieldContainer[str]", texts: list[str]) -> None:
    try:
        field.extend(texts)
    except (ValueError, SystemError):  # the second from protobuf 4
        raise next(filter(None, map(text_error, texts))) from None


def _write_packed_texts(message: pb.Cells, packed: Packed) -> None:
    """Each text is a tag, its length and its bytes. Of those only the filling and a length of 0
    are NUL, and `_ZERO` stands for that length while the filling is dropped."""
    lengths = np.char.str_len(packed)
    rows = np.empty((len(packed), 3 + packed.itemsize), np.uint8)
    rows[:, 0] = message.TEXTS_FIELD_NUMBER << 3 | 2
    rows[:, 1], rows[:, 2] = np.where(lengths, lengths, _ZERO), lengths >> 7
    rows[:, 3:] = bytes_of(packed)
    message.MergeFromString(rows.tobytes().translate(bytes.maketrans(bytes([_ZERO]), b"\0"), b"\0"))


def _any_for(list_name: str, codes: bytes) -> bool:
    return any(map(codes.__contains__, _KINDS_IN[list_name]))


def texts_of(cells: Cells) -> NDArray[np.object_] | None:
    """What `write_cells` puts in `texts`, if anything."""
    if not _any_for("texts", cells.kinds.tobytes()):
        return None
    texts = cells.objects
    if len(cells.kinds) > 1 and len(texts) > 1:
        texts = np.where(_IS_TEXT.take(cells.kinds), texts, "")
    if cells.holds(Kind.DECIMAL):
        return boxed([text if isinstance(text, str) else str(text) for text in texts])
    return texts


def spelt(cells: Cells) -> Cells:
    """With decimals and times as texts. Its kinds are the wire's, so it is only for writing."""
    if not cells.holds_packed():
        return cells
    kinds, words, objects = np.broadcast_arrays(cells.kinds, cells.words, cells.objects)
    rows, texts = _SPELT.take(kinds) != kinds, objects.copy()
    texts[rows] = list(map(text_of, map(value_of, kinds[rows].tolist(), words[rows].tolist())))
    return Cells(_SPELT.take(cells.kinds), cells.words, texts)


def write_cells(message: pb.Cells, cells: Cells) -> None:
    kinds = cells.kinds
    if cells is NOTHING:
        return
    if kinds.tobytes() == ALL_INTS:
        write_packed(message, message.INTS_FIELD_NUMBER, cells.words)
        return
    if cells.holds_packed() and (fixed := kinds >= int(Kind.FIXED)).any():
        scales = np.where(fixed, kinds, int(Kind.FIXED)) - int(Kind.FIXED)
        alike = (scales[fixed] == scales.max()).all()
        write_packed(message, message.SCALES_FIELD_NUMBER, scales[fixed][:1] if alike else scales)
        kinds = np.where(fixed, np.uint8(pb.KIND_SCALED), kinds)
    codes = kinds.tobytes()
    if len(codes) > 1 or codes not in b"\2\3\4":
        write_packed(message, message.KINDS_FIELD_NUMBER, kinds)
    if _any_for("ints", codes):
        write_packed(message, message.INTS_FIELD_NUMBER, cells.words)
    if pb.KIND_FLOAT in codes:
        write_packed(message, message.FLOATS_FIELD_NUMBER, cells.words)
    if cells.objects.dtype != object:
        _write_packed_texts(message, cells.objects)
    elif (texts := texts_of(cells)) is not None:
        _write_texts(message.texts, texts.tolist())


def read_cells(message: pb.Cells, size: int, what: str, last_kind: int = pb.KIND_SCALED) -> Cells:
    if len(ints := message.ints) == size > 0 and len(message.ListFields()) == 1:
        return Cells(ONLY[Kind.INT], read_packed(ints, np.int64), NO_OBJECTS)
    lengths = {name: len(getattr(message, name)) for name in _IMPLIED}
    for length in (len(message.kinds), *lengths.values()):
        if length not in (0, 1, size):
            raise InvalidArgument(f"{what} has {length} items, but there are {size} rows")
    filled, highest = [name for name, length in lengths.items() if length], 0
    if message.kinds:
        codes = read_packed(message.kinds, np.int32)
        if (highest := codes.view(np.uint32).max()) > last_kind:  # as a negative one is, too
            raise InvalidArgument(f"{what} has an unknown kind")
        kinds = codes.astype(np.uint8)
        present = kinds.tobytes()
        for kind, name in _LIST_OF.items():
            if size and not lengths[name] and kind in present:
                kind_name = pb.Kind.Name(kind).removeprefix("KIND_")
                raise InvalidArgument(f"{what} has rows of kind {kind_name}, but no such items")
    elif len(filled) > 1:
        raise InvalidArgument(f"{what} has items of several types, so it needs `kinds`")
    elif filled:
        kinds = ONLY[_IMPLIED[filled[0]]]
    else:
        return NOTHING
    words = read_packed(message.ints, np.int64) if message.ints else NO_WORDS
    if message.floats:
        floats = read_packed(message.floats, np.float64).view(np.int64)
        words = np.where(kinds == int(Kind.FLOAT), floats, words) if message.ints else floats
    cells = Cells(kinds, words, boxed(message.texts[:]) if message.texts else NO_OBJECTS)
    if highest <= Kind.BOOL:
        return cells
    return _with_times(_with_scales(cells, message.scales, size, what), what)


def _with_scales(cells: Cells, given: Sequence[int], size: int, what: str) -> Cells:
    if not cells.holds(pb.KIND_SCALED):
        return cells
    scales = read_packed(given, np.int64)
    if len(scales) not in (1, size) or (scales > MAX_SCALE).any():
        raise InvalidArgument(f"{what} needs a scale from 0 to {MAX_SCALE} for its scaled rows")
    kinds = np.where(cells.kinds == pb.KIND_SCALED, scales + int(Kind.FIXED), cells.kinds)
    return Cells(kinds.astype(np.uint8), cells.words, cells.objects)


def _with_times(cells: Cells, what: str) -> Cells:
    """With those that are packed checked, and those that are spelt packed."""
    for kind, known in TIME_RANGES.items():
        if cells.holds(kind):
            outside = (cells.words < known.start) | (cells.words >= known.stop)
            if (outside & (cells.kinds == int(kind))).any():
                raise InvalidArgument(f"{what} has a time outside the years 1 to 9999")
    if not any(map(cells.holds, _SPELT_TIMES)):
        return cells
    kinds, words, texts = map(np.copy, np.broadcast_arrays(cells.kinds, cells.words, cells.objects))
    for row in np.flatnonzero(np.isin(kinds, list(_SPELT_TIMES))).tolist():
        time = read_text(_SPELT_TIMES[int(kinds[row])], texts[row])
        assert isinstance(time, date)
        kinds[row], words[row] = time_cell(time)
    return Cells(kinds, words, texts)
