"""The words that people use in headers and cells, and what they mean by them."""

import re
import unicodedata
from collections.abc import Sequence

_ID = re.compile(r"(unique|node|vertex|child|item)?(id|key)|child|node|vertex|uu?id|guid")
_LIKE_ID = re.compile(r".*(id|key|code|number|no|ref|reference|name)")
_PARENT = re.compile(r"parent(id|key)?|ppid")
_LIKE_PARENT = re.compile(
    r".*(parent|manager|supervisor|reportsto|belongsto|partof).*|(boss|mgr|superior)(id)?|pid"
)
_PATH = re.compile(r"(full|file|category)?path(name)?|fullname")
_LINEAGE = re.compile(r".*(path|lineage|taxonomy|breadcrumbs?)|full.*name")
_DEPTH = re.compile(r".*(level|depth|lvl|indent|tier|ebene|stufe|niveau|nivel)(no|number)?")
_LEVEL = re.compile(r"(?:.*(?:level|lvl|tier|category|ebene)|l)(\d{1,2})(?:name)?")
_OUTLINE_NUMBER = re.compile(r"(wbs|psp)(code|id|no|number)?|outline(no|number)")
_CODE = re.compile(r".*(code|number|no|naics|nace|sic)|item|section")
_STAFF_NUMBER = re.compile(r"(emp(loyee)?|staff|worker|person(nel)?|user)(id|no|number|#)")
_ORDER = re.compile(
    r".*(pr[eé]d[eé]cess?[oe]u?r|successor|vorgänger|nachfolger|depend|blockedby).*|preds?|after"
)
_ENDS = (
    ("source", "target"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "destination"),
    ("origin", "destination"),
    ("from", "to"),
    ("start", "end"),
    ("head", "tail"),
    ("parent", "child"),
    ("id", "parent"),
    ("node1", "node2"),
)

NULLS = frozenset(
    spelling
    for word in ("null", "(null)", "none", "nil", "NaN", "na", "n/a", "#n/a", "<na>", "\\N", "-")
    for spelling in (word, word.lower(), word.upper(), word.title())
)
SURE_NULLS = frozenset(("NULL", "null", "(null)", "\\N", "NaN", "nan", "#N/A", "<NA>"))
"""Those that name nothing, as `NA` and `None` may."""
TOTAL = re.compile(
    r"(grand |sub|gesamt|zwischen|eind)?(totals?|totaal|sum|summe|gesamt):?|gesamtergebnis"
    r"|total g[eé]n[eé]ral|totale complessivo",
    re.IGNORECASE,
)
_SUM = "(?:sub)?total|totale|totaal|summe|gesamt"
SUBTOTAL = re.compile(rf"(?:{_SUM})(?: for| of)? (.+)|(.+) (?:{_SUM}|ergebnis)", re.IGNORECASE)
UNNAMED = 2


def folded(name: str) -> str:
    """A header without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold()) or name


def id_rank(name: str) -> int:
    """0 for a header that says id, 1 for one that may, or `UNNAMED`."""
    return _rank(name, _ID, _LIKE_ID)


def parent_rank(name: str) -> int:
    """0 for a header that says parent, 1 for one that may, or `UNNAMED`."""
    return _rank(name, _PARENT, _LIKE_PARENT)


def _rank(name: str, *patterns: re.Pattern[str]) -> int:
    word = folded(name.removesuffix(":str"))
    return next((rank for rank, sure in enumerate(patterns) if sure.fullmatch(word)), UNNAMED)


def is_path(name: str) -> bool:
    return _PATH.fullmatch(folded(name)) is not None


def is_lineage(name: str) -> bool:
    return _LINEAGE.fullmatch(folded(name)) is not None


def is_depth(name: str) -> bool:
    return _DEPTH.fullmatch(folded(name)) is not None


def is_outline_number(name: str) -> bool:
    return _OUTLINE_NUMBER.fullmatch(folded(name)) is not None


def is_code(name: str) -> bool:
    return is_outline_number(name) or _CODE.fullmatch(folded(name)) is not None


def is_order_of_tasks(name: str) -> bool:
    return _ORDER.fullmatch(folded(name)) is not None


def is_staff_number(name: str) -> bool:
    return _STAFF_NUMBER.fullmatch(folded(name) + "#" * name.endswith("#")) is not None


def level_number(name: str) -> int | None:
    """2 for `Level 2`."""
    match = _LEVEL.fullmatch(folded(name))
    return int(match[1]) if match else None


def gives_parents(name: str) -> bool:
    """Whether a header names a column from which parents can be had."""
    is_level = folded(name) in ("level", "level1")
    return parent_rank(name) < UNNAMED or is_level or is_lineage(name) or is_outline_number(name)


def ends_among(names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of two headers that name the ends of an edge."""
    untyped = (folded(name.removesuffix(":str")) for name in names)
    words = [re.sub(r"(?<=.)(node|vertex)?(id)?$", "", word) for word in untyped]
    pairs = (pair for pair in _ENDS if set(pair) <= set(words))
    return next(((words.index(one), words.index(other)) for one, other in pairs), None)
