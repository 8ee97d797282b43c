"""A `Position` as the string that `select` gives, bound to one forest and one question."""

import binascii
import json
import zlib
from base64 import b64decode, urlsafe_b64encode
from hashlib import blake2b

from dftree._limits import shown
from dftree._packed.questions import Position, Question
from dftree.errors import InvalidArgument

_SEAL_BYTES = 8
_WORTH_COMPRESSING = 512
_MOST_BYTES = 1 << 26
_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def _seal(forest: str, question: Question, body: bytes) -> bytes:
    """Covers all that decides which rows there are and their order. It is no secret."""
    vertex, where, _, min_depth, max_depth, order_by, descending, *_ = question
    asked = ascii((forest, f"{vertex}", where, min_depth, max_depth, order_by, descending))
    return blake2b(asked.encode() + body, digest_size=_SEAL_BYTES).digest()


def write_cursor(forest: str, question: Question, position: Position) -> str:
    body = _encode(position).encode()
    if len(body) > _WORTH_COMPRESSING:
        body = zlib.compress(body, 1)
    return urlsafe_b64encode(_seal(forest, question, body) + body).decode().rstrip("=")


def read_cursor(forest: str, question: Question, cursor: str, key_type: type) -> Position:
    try:
        whole = b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True)
        seal, body = whole[:_SEAL_BYTES], whole[_SEAL_BYTES:]
        if seal == _seal(forest, question, body):
            if not body.startswith(b"["):
                body = zlib.decompressobj().decompress(body, _MOST_BYTES)
            position = Position(*json.loads(body))
            if _is_sound(position, key_type, question.vertex is None):
                return position
    except (ValueError, TypeError, RecursionError, binascii.Error, zlib.error):
        pass
    raise InvalidArgument(
        f"`after` is not a cursor of this forest and this question: {shown(cursor)}. "
        "Between pages, only `fields`, `offset` and `limit` may change"
    )


def _is_sound(position: Position, key_type: type, whole_forest: bool) -> bool:
    keys = [position.key, *[position.root] * whole_forest, *(key for _, key, _ in position.levels)]
    sides = [side for earlier, _, later in position.levels for side in (earlier, later)]
    siblings = [key for side in sides for key in side]
    others = [key for key in (position.parent, *siblings) if key is not None]
    return (
        all(_fits(key, key_type) for key in keys + others)
        and all(type(side) is list for side in sides)
        and _fits(position.depth, int)
        and _fits(position.time, int)
        and (position.value is None or _fits(position.value, int) or _fits(position.value, str))
    )


def _fits(item: object, type_: type) -> bool:
    return type(item) is type_ and (not isinstance(item, int) or -(2**63) <= item < 2**63)
