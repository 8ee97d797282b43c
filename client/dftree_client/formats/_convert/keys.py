"""Turning cells into keys of one type."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.fast_split import is_plain_integer
from dftree_client.formats._columns.numerals import NUMERAL
from dftree_client.formats._columns.table import Column, Table, first
from dftree_client.formats._columns.vocabulary import NULLS

# Three zeros are left alone: 1.000 is a thousand in much of the world.
_FRACTION = re.compile(r"(?<=\d)[.,](?:00?|0{4,})$", re.MULTILINE)
_ROUNDED = re.compile(r"^-?(?:\d(?:[.,]\d+)?[eE]\+\d+|\d{16,}[.,]0+)$", re.MULTILINE)
_EXACT_IN_A_FLOAT = 2**53
_LONGEST_FOOTER = 10


def without_fraction(text: str) -> str:
    """`1` for `1.0`, as a data frame writes the ints of a column that has an empty cell."""
    return _FRACTION.sub("", text)


def key_cells(column: Column, table: Table, reading: Reading) -> Column:
    """A column in which every row must have a key."""
    if column.empty.any():
        row = first(column.empty)
        below = len(table.lines) - row
        is_footer = below <= _LONGEST_FOOTER and column.empty[row:].all()
        remedies = [{"footer": below + (reading.options.get("footer") or 0)}] * bool(is_footer)
        message = f"has no key in column {shown(column.name)}"
        raise reading.error(message, table.line(row), *remedies)
    return _without_floats(column, table, reading)


def parent_cells(parents: Column, ids: Column, table: Table, reading: Reading) -> Column:
    """The parents, spelled as the ids are, and empty wherever a marker says root."""
    parents = _without_floats(parents, table, reading)
    if (marker := reading.options.get("root_marker")) is not None:
        parents = parents.emptied(parents.among({str(marker), f"{marker}.0"}))
    if not parents.is_text:
        return parents
    if (nulls := parents.among(NULLS)).any():
        words = set(parents.take(nulls).texts())
        keys = set(ids.take(ids.among(words)).texts())
        held = _in_the_forest(words - keys, ids, reading)
        parents = parents.emptied(parents.among(words - keys - held))
        if held or (keys and ids.declared is None):
            reading.warn(
                f"{shown(min(held or keys))} {'is in the forest' if held else 'has a row'}, "
                "so as a parent it is that vertex; give --root-marker if it marks a root"
            )
    if ids.is_text or not parents.is_text:
        return parents
    return respelled_as_ints(parents, table, reading)


def _in_the_forest(words: set[str], ids: Column, reading: Reading) -> set[str]:
    existing = reading.options.get("existing")
    key_type = reading.options.get("key_type") or (str if ids.is_text else int)
    return (
        set(map(str, existing(sorted(words)))) if existing and words and key_type is str else set()
    )


def respelled_as_ints(parents: Column, table: Table, reading: Reading) -> Column:
    joined = "\n".join(parents.texts())
    for match in _ROUNDED.finditer(joined):
        if abs(float(match[0].replace(",", "."))) >= _EXACT_IN_A_FLOAT or "E" in match[0]:
            raise _lost_digits(parents, first(parents.among({match[0]})), table, reading)
    texts = without_fraction(joined).split("\n") if len(parents.cells) else []
    return Column.of_texts(parents.name, texts) if len(texts) == len(parents.cells) else parents


def _without_floats(column: Column, table: Table, reading: Reading) -> Column:
    if column.stored.dtype.kind != "f":
        return column
    if (large := np.abs(column.cells) >= _EXACT_IN_A_FLOAT).any():
        raise _lost_digits(column, first(large), table, reading)
    if (column.cells % 1).any():
        return Column.of_texts(column.name, list(map(without_fraction, column.texts())), str)
    return replace(column, stored=column.cells.astype(np.int64), declared=int)


def _lost_digits(column: Column, row: int, table: Table, reading: Reading) -> Exception:
    return reading.error(
        f"{shown(column.text(row))} in column {shown(column.name)} is a key that was stored as a "
        "float and may have lost digits; save the column as text or as integers",
        table.line(row),
    )


def of_one_type(columns: Sequence[Column], table: Table, reading: Reading) -> list[Column]:
    """The columns all as ints, if every key is a plain one, or else all as text."""
    wanted = reading.options.get("key_type")
    if wanted is int:
        columns = [respelled_as_ints(c, table, reading) if c.is_text else c for c in columns]
    text = next((column for column in columns if column.is_text), None)
    if text is None and wanted is not str:
        reading.notes.key_type = int
        return list(columns)
    if text is not None and wanted is not str and text.declared is None:
        _explain_text(text, columns[0], table, reading)
    reading.notes.key_type = str
    return [column.as_text() for column in columns]


def _explain_text(column: Column, ids: Column, table: Table, reading: Reading) -> None:
    """Name the key that keeps the keys from being ints, where the user would expect ints."""
    forced = reading.options.get("key_type") is int
    if not forced and column is ids:
        head = column.take(slice(100)).texts()
        numerals = [text for text in head if NUMERAL.fullmatch(text) and text[0] != "0"]
        if len(numerals) < 0.75 * len(head):
            return
    row = next(row for row, text in enumerate(column.cells) if text and not is_plain_integer(text))
    message = f"{shown(column.text(row))} in column {shown(column.name)} is not a plain 64-bit int"
    if forced:
        raise reading.error(f"{message}, as the keys must be", table.line(row))
    floated = all(is_plain_integer(without_fraction(text)) for text in column.cells if text)
    hint = "; --key-type int reads it as one" if floated else ""
    reading.warn(f"{message}, so the keys are text{hint}", table.line(row))
