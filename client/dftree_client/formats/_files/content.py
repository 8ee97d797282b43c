"""The bytes of a file or stream, unpacked, and the text that they hold."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import IO, TYPE_CHECKING, AnyStr, Literal, NamedTuple

from dftree.errors import InvalidArgument
from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading, line_at, start_after

if TYPE_CHECKING:
    from typing_extensions import TypeIs

File = str | os.PathLike[str] | IO[bytes] | IO[str]


class Compression(NamedTuple):
    magic: bytes
    open: Callable[
        [Path | io.BytesIO, Literal["rb", "wb"]], gzip.GzipFile | lzma.LZMAFile | bz2.BZ2File
    ]


def _open_gzip(file: Path | io.BytesIO, mode: Literal["rb", "wb"]) -> gzip.GzipFile:
    return gzip.open(file, mode)


COMPRESSIONS = {
    ".gz": Compression(rb"\x1f\x8b", _open_gzip),
    ".xz": Compression(rb"\xfd7zXZ\x00", lzma.LZMAFile),
    ".bz2": Compression(rb"BZh[1-9]1AY&SY", bz2.BZ2File),
}
_CHUNK_BYTES = 1 << 22
# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF8,): "utf-8",
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_UNMARKED = {rb"(?:[^\0]\0){4}": "utf-16-le", rb"(?:\0[^\0]){4}": "utf-16-be"}
# Other scripts read as cp1252 give runs of accents, or signs in the middle of words.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0]{3}"
    r"|[^\W\d][\xa1-\xac\xaf-\xb3\xb5\xb6\xb8-\xbf\xd7\xf7][^\W\d]"
    r"|[\ufffd\xa4\xa6\xa8\xac\xaf\xb8ÐÞðþ]"
)
_WORD_WITH_ACCENT = re.compile(r"[A-Za-z]{0,20}[^\0-\x7f]\w{0,20}")
_UTF8_LETTER = re.compile(rb"[\xc2-\xd1][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}")
_CODE_FENCE = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)


def name_of(file: File) -> str:
    name = os.fspath(file) if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    return name if isinstance(name, str) else "<stream>"


def suffix_of(name: str) -> str:
    """The ending that tells a file's format: `.csv` for `A.CSV.gz`."""
    path = PurePath(name.lower())
    return PurePath(path.stem).suffix if path.suffix in COMPRESSIONS else path.suffix


def content_of(source: File, reading: Reading) -> bytes | str:
    try:
        if isinstance(source, str | os.PathLike):
            with Path(source).open("rb") as file:
                if os.fstat(file.fileno()).st_size > reading.limit("max_size"):
                    raise reading.past_limit("max_size", "has")
                content = _whole(file, reading)
        else:
            content = _whole(source, reading)
        if isinstance(content, bytes):
            reading.report("reading", len(content), len(content))
            content = _unpacked(content, reading)
    except (OSError, EOFError, UnicodeError, lzma.LZMAError, zlib.error) as error:
        reason = getattr(error, "strerror", 0) or error
        raise InvalidArgument(reading.located(f"cannot be read: {reason}")) from error
    return content


def _chunks(read: Callable[[int], AnyStr], what: str, reading: Reading) -> Iterator[AnyStr]:
    size = 0
    while chunk := read(_CHUNK_BYTES):
        if (size := size + len(chunk)) > reading.limit("max_size"):
            raise reading.past_limit("max_size", what)
        yield chunk


def _whole(file: IO[bytes] | IO[str], reading: Reading) -> bytes | str:
    if _gives_text(file):
        return "".join(_chunks(file.read, "has", reading))
    whole = io.BytesIO()
    whole.writelines(_chunks(file.read, "has", reading))
    return whole.getvalue()


def _gives_text(stream: IO[str] | IO[bytes]) -> "TypeIs[IO[str]]":
    return isinstance(stream.read(0), str)


def _unpacked(data: bytes, reading: Reading) -> bytes:
    for compression in COMPRESSIONS.values():
        if re.match(compression.magic, data):
            packed, whole = io.BytesIO(data), io.BytesIO()
            with compression.open(packed, "rb") as stream:
                for chunk in _chunks(stream.read, "unpacks to", reading):
                    whole.write(chunk)
                    reading.report("unpacking", packed.tell(), len(data))
            return whole.getvalue()
    return data


def check_lines(text: str, reading: Reading) -> None:
    start, longest = 0, reading.limit("max_line")
    while start + longest < len(text):
        if (end := text.rfind("\n", start, start + longest + 1)) < 0:
            raise reading.past_limit("max_line", "has", line_at(text, start))
        start = end + 1


def without_lines(text: str, count: int) -> str:
    """With the first lines emptied, so that the others keep their numbers."""
    return "\n" * min(count, text.count("\n")) + text[start_after(text, count) :]


def text_of(content: bytes | str, reading: Reading) -> str:
    """The text, with `\\n` for every kind of line end and no NUL in it."""
    text = content if isinstance(content, str) else _decoded(content, reading)
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if (offset := text.find("\0")) >= 0:
        raise reading.error(
            "holds a NUL character; remove it, or give --encoding if this is UTF-16",
            line_at(text, offset),
        )
    if not text or text.isspace():
        raise reading.error("is empty")
    fenced = _CODE_FENCE.fullmatch(text)
    return fenced[1] if fenced else text


def _decoded(data: bytes, reading: Reading) -> str:
    stated = reading.options.get("encoding") or _marked_encoding(data)
    encoding = reading.notes.encoding = stated or "utf-8"
    try:
        return data.decode(encoding)
    except LookupError:
        raise reading.error(f"--encoding {shown(encoding)} is not a known encoding") from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        line, bad = line_at(before, len(before)), data[error.start : error.end]
    text = data.decode("cp1252", "replace")
    if stated or _UTF8_LETTER.search(data) or _NOT_WESTERN.search(text):
        raise reading.error(
            f"{shown(bad)} is not {encoding}; name the file's encoding with --encoding "
            "(such as cp1252, cp1250, cp1251, gbk or shift_jis), or save it all as UTF-8",
            line,
        )
    reading.notes.encoding = "cp1252"
    word = _WORD_WITH_ACCENT.findall(text[max(len(before) - 20, 0) : len(before) + 20])[0]
    reading.warn(f"not UTF-8, so read as cp1252; if {shown(word)} is wrong, give --encoding", line)
    return text


def _marked_encoding(data: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    return next((name for pattern, name in _UNMARKED.items() if re.match(pattern, data)), None)
