"""Giving each column of values its type."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property

import numpy as np

from dftree._values.column_types import ColumnType, Declared, Fixed
from dftree._values.kinds import MAX_SCALE
from dftree_client.formats._base.advice import advice
from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.fast_split import Mask
from dftree_client.formats._columns.money import (
    Amounts,
    amount,
    amounts,
    looks_like_money,
    numeral_in,
)
from dftree_client.formats._columns.numerals import NUMERAL, QUANTITY, TO_PLAIN, WRITTEN_WITH
from dftree_client.formats._columns.table import Cells, Column, Table, first
from dftree_client.formats._columns.vocabulary import NULLS
from dftree_client.formats._convert.numbers import Numbers
from dftree_client.formats._convert.words import NAIVE_TIME, Typed, word_of

_SAMPLE = 1000
# Postcodes, account numbers and telephone numbers lose something as numbers.
_CODE = re.compile(r"\n(?:-?0\d|\+\d[\d ]{7,}\n)")
_NOT_PLAIN = re.compile(r"[^-\d.,\n]|\d-")
_PLAIN = re.compile(r"-?[0-9]{1,18}(?:\.[0-9]+)?")
_SPELLINGS: dict[type, str] = {
    bool: "true or false",
    date: "a date, such as 2030-01-31",
    datetime: "a time with its zone, such as 2030-01-31T09:30:00Z",
}


class ValueTypes:
    """Types the columns of one table, which share a decimal mark."""

    def __init__(self, columns: Sequence[Column], table: Table, reading: Reading) -> None:
        self._columns, self._table, self._reading = columns, table, reading
        self._in_json = "json" in reading.notes.format

    def typed(self, column: Column, wanted: Declared | None, more_gaps: bool = False) -> Typed:
        """The column with cells of the wanted type, or else of the type that they look like.
        `more_gaps` says that there will be rows that the table lacks."""
        exact, in_json = self._reading.exact, self._in_json
        if wanted is None and column.declared is str and in_json:
            self._warn_of_quoted_numbers(column)
        given = wanted or column.declared
        type_ = ColumnType.of(given) if given else None
        found = None
        if exact and wanted is None and (given is None or (given is str and in_json)):
            found = self._detected(column, (date, datetime) if given else (bool, date, datetime))
        found = found or self._converted(column, type_)
        nullable = bool(type_ and type_.nullable)
        if exact and wanted is None:
            nullable |= more_gaps or bool(found.unset.any())
        return replace(found, type=found.type._replace(nullable=nullable))

    def _converted(self, column: Column, type_: ColumnType | None) -> Typed:
        base = type_.base if type_ else None
        if (base in (None, int, float) or isinstance(base, Fixed)) and (
            found := self._money(column, type_)
        ):
            return found
        if isinstance(base, Fixed):
            return self._decimals(column, base)
        assert base is None or isinstance(base, type)
        if base in _SPELLINGS:
            words, failed = _spelt(column, base)
            self._check(column, ~failed, f"is not {_SPELLINGS[base]}")
            return words
        plain = self._plain(column, base)
        if isinstance(plain, Typed):
            return plain
        is_rounded = base is float and self._in_json and _are_rounded(plain.cells)
        base = {"i": int, "f": float, "O": str, "S": str}[plain.stored.dtype.kind]
        cells = plain.name, plain.stored, plain.empty
        return Typed(*cells, blank=plain.blank, type=ColumnType(base), is_rounded=is_rounded)

    def _money(self, column: Column, type_: ColumnType | None) -> Typed | None:
        """Amounts with a currency or an accountant's minus. Exact, unless a type is given."""
        if not (found := _amounts_in(column)):
            return None
        filled, money = found
        if len(money.currencies) > 1:
            row = first(filled.shapes.where(lambda shape: max(money.currencies) in shape))
            problem = f"is among amounts in {listed(sorted(money.currencies))}"
            self._give_up(column, row, problem, float if type_ else None)
            return Typed(column.name, column.stored, column.empty, type=ColumnType(str))
        if not (mark := self._mark_of_money(filled, money)):
            return None
        numbers = Numbers(filled, lambda text: numeral_in(text).translate(TO_PLAIN[mark]))
        if type_ is None:
            units, failed = numbers.units(scale := numbers.places)
            if scale > MAX_SCALE or failed.any():
                return None
            return Typed(column.name, units, filled.empty, type=ColumnType(Fixed(scale)))
        if isinstance(type_.base, Fixed):
            return self._fixed(filled, numbers, type_.base)
        return self._converted(Column(column.name, numbers.floats(), filled.empty), type_)

    def _mark_of_money(self, column: Column, money: Amounts) -> str | None:
        stated = self._reading.options.get("decimal")
        shapes = set(money.numerals.values()) - {""}
        marks = [mark for mark in _marks_that_fit(shapes) if stated in (None, mark)]
        if len(marks) < 2 or not any("." in shape or "," in shape for shape in shapes):
            return next(iter(marks), None)
        if self._shared_mark_of_money:
            return self._shared_mark_of_money
        # Three digits after the only mark: an amount of money has thousands far more often.
        usual = money.usual_mark or ("," if any("." in shape for shape in shapes) else ".")
        if self._shared_mark == usual:
            return usual
        # Other numbers may be versions, or between commas lists, so they leave a doubt.
        may_be_lists = self._shared_mark == self._reading.notes.delimiter
        mark = usual if may_be_lists else self._shared_mark or usual
        row = first(column.shapes.where(lambda shape: {".", ","} & set(money.numerals[shape])))
        numeral = numeral_in(column.text(row))
        other = "," if mark == "." else "."
        self._reading.warn(
            f"{self._cell(column, row)} is read as {numeral.translate(TO_PLAIN[mark])}; "
            f"--decimal {other} makes it {numeral.translate(TO_PLAIN[other])}",
            self._table.line(row),
        )
        return mark

    @cached_property
    def _shared_mark_of_money(self) -> str | None:
        found = (_amounts_in(c) for c in self._columns if c.declared not in (str, str | None))
        return _agreed_mark(set(each[1].numerals.values()) - {""} for each in found if each)

    def _detected(self, column: Column, bases: Sequence[type]) -> Typed | None:
        """As the first of the types that all its cells spell."""
        if not column.is_text:
            return None
        rows = map(int, np.flatnonzero(~column.empty))
        if (row := next((row for row in rows if column.text(row) not in NULLS), None)) is None:
            return None
        text = column.text(row)
        for base in bases:
            if word_of(text, base) is None or (
                base is bool and text.lower() not in ("true", "false")
            ):
                continue
            found, failed = _spelt(column, base)
            if not failed.any():
                return found
            self._give_up(column, first(failed), f"is not {_SPELLINGS[base]}", None)
            return None
        if NAIVE_TIME.fullmatch(text):
            self._give_up(column, row, "has no time zone", None)
        return None

    def _decimals(self, column: Column, fixed: Fixed) -> Typed:
        numbers, mark = column.emptied(column.among(NULLS)), None
        if numbers.is_text:
            # Only people write other marks, and they do not state types.
            mark = self._mark_of(numbers, Fixed, "." if column.declared else None)
        return self._fixed(numbers, _written_with(mark or ".", numbers), fixed)

    def _fixed(self, column: Column, numbers: Numbers, fixed: Fixed) -> Typed:
        cells, failed = numbers.units(fixed.scale)
        self._check(
            column, ~failed, f"has more than {fixed.scale} decimal places, or too many digits"
        )
        return Typed(column.name, cells, column.empty, type=ColumnType(fixed))

    def _plain(self, column: Column, wanted: type | None) -> Column:
        """As ints, floats or texts; or `Typed`, if it is read exactly and holds decimals."""
        if wanted is str or (wanted is None and column.empty.all()):
            return column.as_text()
        if column.is_text:
            column = self._parsed(column, wanted)
        if column.stored.dtype.kind == "f":
            self._check(column, np.isfinite(column.cells), "is not a finite number")
            if wanted is int:
                whole = (column.cells % 1 == 0) & (np.abs(column.cells) <= 2**53)
                self._check(column, whole, "is not an exact int")
        if wanted is None:
            return column
        return Column(column.name, column.cells.astype(wanted, copy=False), column.empty)

    def _warn_of_quoted_numbers(self, column: Column) -> None:
        if mostly_numbers(column):
            row = first(~column.empty)
            texts = column.texts()
            plain = all(_PLAIN.fullmatch(text) for text in texts if text)
            type_ = "float" if any("." in text for text in texts) else "int"
            hint = advice([{"column_types": f"{column.name}={type_}"}] * plain)
            self._give_up(column, row, "is in quotes", None, hint)

    def _warn_of_unread_money(self, column: Column) -> None:
        sample = _sample(column)
        if sample and 2 * sum(map(looks_like_money, sample)) >= len(sample):
            filled = column.emptied(column.among(NULLS))
            odd = filled.shapes.where(lambda shape: shape and not amount(shape))
            row = first(odd if odd.any() else ~filled.empty)
            self._give_up(column, row, "is not an amount in a known currency and form", None)

    def _parsed(self, column: Column, wanted: type | None) -> Column:
        if wanted is None and not mostly_numbers(column):
            self._warn_of_unread_money(column)
            return column
        numbers = column.emptied(column.among(NULLS))
        if not numbers.is_text:
            return numbers
        joined = "\n".join(_shapes(numbers))
        if wanted is None and _CODE.search(f"\n{joined}\n"):
            return column
        if (mark := self._mark_of(numbers, wanted)) is None:
            return column
        read = _written_with(mark, numbers)
        plain = read.joined_shapes
        has_places = wanted is None and "." in plain and not re.search("[eE]", plain)
        if has_places and self._reading.exact:
            units, failed = read.units(scale := min(read.places, MAX_SCALE))
            if not failed.any():
                return Typed(column.name, units, numbers.empty, type=ColumnType(Fixed(scale)))
            row = first(failed)
            message = f"{self._cell(column, row)} does not fit 64 bits at {scale} decimal places"
            self._reading.warn(f"{message}, so the column is of floats", self._table.line(row))
        if wanted is float or (wanted is None and re.search("[.eE]", plain)):
            cells = read.floats()
            if np.isfinite(cells).all():
                is_rounded = has_places and _are_rounded(cells)
                type_ = ColumnType(float)
                floats = column.name, cells, numbers.empty
                return Typed(*floats, type=type_, is_rounded=is_rounded)
            fits, problem = np.isfinite(cells), "is too large for a float"
        else:
            units, failed = read.units(0)
            fits, problem = ~failed, "is not a 64-bit int"
            if fits.all():
                return Column(column.name, units, numbers.empty)
        self._give_up(numbers, first(~fits), problem, wanted)
        return column

    def _mark_of(self, column: Column, wanted: type | None, usual: str | None = None) -> str | None:
        """The decimal mark under which every cell is a number."""
        stated = self._reading.options.get("decimal") or usual
        shapes = _shapes(column)
        marks = [mark for mark in _marks_that_fit(shapes) if stated in (None, mark)]
        # Between commas, "1,5" is as likely to be a list.
        if marks == [","] and not stated and self._reading.notes.delimiter == ",":
            marks = []
        if not marks:
            other = _marks_that_fit(shapes) if stated is None else []
            form = WRITTEN_WITH[stated or self._reading.notes.decimal or "."]
            odd = column.shapes.where(lambda shape: shape and not form.fullmatch(shape))
            # Among amounts every cell is odd, and the one at fault is no amount.
            words = odd & column.shapes.where(lambda shape: not amount(shape))
            odd = words if words.any() else odd
            hint = advice([{"decimal": mark} for mark in other])
            self._give_up(column, first(odd), "is not a number", wanted, hint)
            return None
        used = {mark for mark in ".," if any(mark in shape for shape in shapes)}
        if not used:
            return marks[0]
        mark = marks[0] if len(marks) == 1 else self._shared_mark or self._assumed(column, used)
        self._reading.notes.decimal = mark
        return mark

    def _assumed(self, column: Column, used: set[str]) -> str:
        """Settle 1.234, which is a thousand and more where the decimal mark is a comma."""
        notes = self._reading.notes
        row = first(column.shapes.where(used.intersection))
        cell, line = self._cell(column, row), self._table.line(row)
        if used != {"."} or notes.delimiter == ";":
            raise self._reading.error(
                f"{cell} may have a decimal mark or a thousands mark",
                line,
                *({"decimal": mark} for mark in ".,"),
            )
        if notes.format in ("tsv", "paths"):
            self._reading.warn(f"{cell} is read with a decimal point; see --decimal", line)
        return "."

    @cached_property
    def _shared_mark(self) -> str | None:
        """The mark that the unambiguous columns agree on."""
        numeric = (
            c
            for c in self._columns
            if c.is_text and c.declared not in (str, str | None) and mostly_numbers(c)
        )
        return _agreed_mark(_shapes(column) - NULLS for column in numeric)

    def _give_up(
        self, column: Column, row: int, problem: str, wanted: type | None, hint: str = ""
    ) -> None:
        message, line = f"{self._cell(column, row)} {problem}", self._table.line(row)
        if wanted:
            raise self._reading.error(message + hint, line)
        self._reading.warn(f"{message}, so the column is text{hint}", line)

    def _check(self, column: Column, fine: Mask, problem: str) -> None:
        if not fine.all():
            self._give_up(column, first(~fine), problem, float)

    @staticmethod
    def _cell(column: Column, row: int) -> str:
        return f"{shown(column.text(row))} in column {shown(column.name)}"


def _sample(column: Column) -> list[str]:
    rows = np.flatnonzero(~column.empty)
    some = column.take(rows[:: len(rows) // _SAMPLE + 1]).texts()
    return [text for text in some if text not in NULLS]


def mostly_numbers(column: Column) -> bool:
    if not (sample := _sample(column)):
        return any(map(NUMERAL.fullmatch, column.shapes.texts))
    return 2 * sum(QUANTITY.fullmatch(text) is not None for text in sample) >= len(sample)


def _amounts_in(column: Column) -> tuple[Column, Amounts] | None:
    """For a column of money: it with words such as `NULL` emptied, and its shapes as amounts."""
    if not column.is_text or not _may_be_money(column):
        return None
    filled = column.emptied(column.among(NULLS))
    return (filled, money) if (money := amounts(filled.shapes.uses())) else None


def _may_be_money(column: Column) -> bool:
    """A quick look, which spares most columns of text and of plain numbers a long one."""
    head = [text for text in column.take(slice(_SAMPLE)).texts() if text and text not in NULLS]
    return all(map(amount, head)) and _NOT_PLAIN.search("\n".join(_shapes(column))) is not None


def _are_rounded(cells: Cells) -> bool:
    """Whether the floats are short decimals, of which some have no exact binary form."""
    if np.abs(cells).max(initial=0) > 1e9:
        return False
    return bool((np.round(cells, 8) == cells).all() and (cells * 2**8 % 1).any())


def _shapes(column: Column) -> set[str]:
    return set(column.shapes.texts) - {""}


def _written_with(mark: str, column: Column) -> Numbers:
    return Numbers(column, lambda text: text.translate(TO_PLAIN[mark]))


def _marks_that_fit(shapes: set[str]) -> list[str]:
    return [mark for mark, form in WRITTEN_WITH.items() if all(map(form.fullmatch, shapes))]


def _agreed_mark(columns: Iterable[set[str]]) -> str | None:
    certain = {marks[0] for marks in map(_marks_that_fit, columns) if len(marks) == 1}
    return certain.pop() if len(certain) == 1 else None


def _spelt(column: Column, base: type) -> tuple[Typed, Mask]:
    """As bools, dates or datetimes, and which cells are not one."""
    texts = column.emptied(column.among(NULLS))
    different, codes = texts.distinct()
    words = [word_of(text, base) if text else 0 for text in different]
    cells = np.array([word or 0 for word in words], np.int64).take(codes)
    failed = np.array([word is None for word in words], np.bool_).take(codes)
    return Typed(column.name, cells, texts.empty, type=ColumnType(base)), failed
