"""The numbers in a column of text."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dftree._values.text_list import bytes_of
from dftree_client.formats._columns.packed_texts import Mask, steps
from dftree_client.formats._columns.table import Column
from dftree_client.formats._convert.words import fixed_units, spread

_SIMPLE = re.compile(r"[-+]?([01]*)\.?([01]*)")
_DIGITS_OF_A_FLOAT, _DIGITS_OF_AN_INT = 15, 18


class Numbers:
    """`plain` makes of a cell a numeral that `float` reads, with the same digits. Empty is 0.

    A cell's shape gives its sign and its places, so `plain` is mostly asked about shapes alone.
    """

    def __init__(self, column: Column, plain: Callable[[str], str]) -> None:
        self._column, self._plain = column, plain
        self._numerals = [shape and plain(shape) for shape in column.shapes.texts]
        self.joined_shapes = "\n".join(self._numerals)
        self.places = max(map(len, re.findall(r"(?<=\.)\d*", self.joined_shapes)), default=0)
        simple = [match for text in self._numerals if (match := _SIMPLE.fullmatch(text))]
        self._is_simple = column.is_packed and len(simple) == len(self._numerals)
        self._whole_digits = max((len(match[1]) for match in simple), default=0)
        self._places = np.array([len(match[2]) for match in simple], np.int64)
        self._signs = np.array([-1 if text.startswith("-") else 1 for text in self._numerals])

    def floats(self) -> NDArray[np.float64]:
        if self._is_simple and self._whole_digits + self.places <= _DIGITS_OF_A_FLOAT:
            # Both are exact, so the quotient is rounded as `float` would round it.
            divisors = (self._signs * 10**self._places).astype(np.float64)
            floats = self._digits().astype(np.float64)
            floats /= divisors.take(self._column.shapes.codes)
            return floats
        texts = self._column.texts()
        return np.array([float(self._plain(text)) if text else 0 for text in texts], np.float64)

    def units(self, scale: int) -> tuple[NDArray[np.int64], Mask]:
        """In the last of so many places, and which cells have more, or do not fit 64 bits."""
        if self._is_simple and self.places <= scale <= _DIGITS_OF_AN_INT - self._whole_digits:
            units = self._digits()
            units *= (self._signs * 10 ** (scale - self._places)).take(self._column.shapes.codes)
            return units, np.zeros(len(units), np.bool_)
        found = [fixed_units(self._plain(text), scale) for text in self._column.texts() if text]
        return spread(found, ~self._column.empty)

    def _digits(self) -> NDArray[np.int64]:
        """The number that each cell's digits make, whatever stands between them."""
        numbers = np.zeros(len(self._column.empty), np.int64)
        longest = max((len(shape.encode()) for shape in self._column.shapes.texts), default=0)
        for rows in steps(len(numbers)):
            for byte in bytes_of(self._column.stored[rows]).T[:longest]:
                digit = byte - np.uint8(ord("0"))
                is_digit = digit < 10
                numbers[rows] *= is_digit * np.uint8(9) + np.uint8(1)
                numbers[rows] += digit * is_digit
        return numbers
