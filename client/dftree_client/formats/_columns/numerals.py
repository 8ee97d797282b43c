"""Numbers as people write them."""

import re

NUMERAL = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019\s]*(?:[eE][-+]?\d+)?")
"""Whatever may be a number in some locale."""

QUANTITY = re.compile(rf"[-(]?[$€£¥]?\s?{NUMERAL.pattern}(?:[%$€£¥)]|(?<=\s)[^\W\d]{{1,4}})?")
"""A number, perhaps with its unit."""

_SPACES = " \xa0\u202f\u2009'\u2019"
_OTHER_MARK = {".": ",", ",": "."}


def _written_with(mark: str) -> re.Pattern[str]:
    group, point = f"[{_OTHER_MARK[mark]}{_SPACES}]", re.escape(mark)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?!,))"
    return re.compile(rf"[-+\u2212]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?")


WRITTEN_WITH = {mark: _written_with(mark) for mark in _OTHER_MARK}
"""The form of a number under each decimal mark."""

TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(other + _SPACES), mark: ".", "\u2212": "-"})
    for mark, other in _OTHER_MARK.items()
}
"""For each decimal mark, the translation to what `float` reads."""

_SIZE = re.compile(r"(\d{1,6}(?:[.,]\d{1,6})?)([KMGTP])i?B?")


def is_measure(text: str) -> bool:
    """Whether it is an amount or a size, and so no id. `007` may be one."""
    return not re.match(r"0\d", text) and bool(QUANTITY.fullmatch(text) or _SIZE.fullmatch(text))


def bytes_in(text: str) -> str:
    """`1536` for `1.5K`, as `du -h` prints sizes. Any other text stays."""
    if not (size := _SIZE.fullmatch(text)):
        return text
    return str(round(float(size[1].replace(",", ".")) * 1024 ** ("KMGTP".index(size[2]) + 1)))
