"""Amounts as accounts print them: `$1,234.50`, `1.234,50 €`, `(12.00)` and `1200.75-`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from dftree_client.formats._columns.numerals import NUMERAL

_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|HKD|SGD|KRW"
    "|KWD|BHD|IDR"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[£¥€\u20a0-\u20c0]|{_CODES}|kr\.?|zł|Kč|Rp|Fr\.)"
_MINUS = "[-\u2212]"
_AMOUNT = re.compile(
    rf"(?P<outer>{_CURRENCY})?\s*(?P<open>\()?(?P<sign>[-+\u2212])?\s?(?P<before>{_CURRENCY})?\s*"
    rf"(?P<minus>{_MINUS})?(?P<number>[.,]?\d(?:[\d.,'\u2019\s]*\d)?)?(?P<trailing>{_MINUS})?"
    rf"\s?(?P<after>{_CURRENCY})?(?(open)\))\s?(?P<last>{_CURRENCY})?"
)
_NO_CENTS = re.compile(r"(?<=\d)[.,][-\u2013\u2014]{1,2}$")
# Too many names of rooms and releases look like this for it to be read as money.
_IN_OTHER_CURRENCY = re.compile(
    r"[-(]?[A-Z][A-Za-z]{0,2}\.?\s-?\d{1,3}(?:(?:[.,'\s]\d{3})+(?:[.,]\d{2,3})?|[.,]\d\d)\)?"
)
_LONGEST = 48
_CENTS = re.compile(r"[.,]\d\d$")
_WITH_POINT = re.compile(r"\$|£|¥|₹|USD|GBP|KWD|BHD")


class Amounts(NamedTuple):
    """A plain numeral for each text, and the currencies that were named."""

    numerals: dict[str, str]
    currencies: set[str]

    @property
    def usual_mark(self) -> str | None:
        """The decimal mark of the currency, where all its users agree on one."""
        return "." if any(map(_WITH_POINT.fullmatch, self.currencies)) else None


def amount(text: str) -> tuple[str, set[str]] | None:
    """The signed numeral in a text, and its currency if it has one."""
    if len(text) > _LONGEST or not (match := _AMOUNT.fullmatch(_NO_CENTS.sub("", text))):
        return None
    currencies = {match[at] for at in ("outer", "before", "after", "last") if match[at]}
    if not currencies and match[0] != text:
        return None
    signs = sum(match[at] not in (None, "+") for at in ("open", "sign", "minus", "trailing"))
    if match["number"] is None:
        # The accounting format of spreadsheets prints zero as `$ -`.
        return ("0", currencies) if currencies and signs == 1 else None
    return ("-" * signs + match["number"], currencies) if signs < 2 else None


def looks_like_money(text: str) -> bool:
    """Whether it has a currency, be it one that is not known."""
    read = amount(text)
    return bool(read[1] if read else _IN_OTHER_CURRENCY.fullmatch(text))


def numeral_in(text: str) -> str:
    """For a text that is known to be an amount."""
    read = amount(text)
    assert read
    return read[0]


def amounts(uses: Mapping[str, int]) -> Amounts | None:
    """`None` unless all the texts are amounts, and look more like money than like anything else.
    Each comes with the number of cells that it stands for."""
    found = Amounts({"": ""}, set())
    named = plain = total = 0
    for text in filter(None, uses):
        if not (read := amount(text)):
            return None
        found.numerals[text] = read[0]
        found.currencies.update(read[1])
        named += uses[text] * bool(read[1])
        plain += uses[text] * bool(NUMERAL.fullmatch(text))
        total += uses[text]
    has_cents = any(map(_CENTS.search, found.numerals.values()))
    # Notes and grades are written `(1)` and `2-` too.
    is_likely = 2 * named >= total if named else plain > 0
    return found if plain < total and (has_cents or is_likely) else None
