"""What the page asks of a forest. Each answer has a bounded size, whatever the forest's."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

from dftree._values.column_types import ColumnType
from dftree._values.kinds import Value
from dftree.errors import InvalidArgument, LimitExceeded, OutOfRange
from dftree.types import Field, Page
from dftree_client._cli import datasets, drawing, output
from dftree_client._cli.datasets import Forest, Key
from dftree_client._cli.viewer.icicle import Cell, Part, lay_out, rank

Json = bool | int | float | str | Sequence["Json"] | dict[str, "Json"] | None
Object = dict[str, Json]
_Row = tuple[Page[Key], int]

_MOST_CELLS = 700
_MOST_CRUMBS = 5
_MOST_MATCHES = 12
_MOST_SIBLINGS_SEARCHED = 10_000
_MOST_SUMS = 2
_MOST_VALUES = 24
_MOST_SEARCHED_WHOLE = 30_000
_LONGEST_TEXT = 200
_PAGE = 50
_NEXT_STEP = re.compile(r"(?:[/\\]| ?> ?|::?)(.+)", re.DOTALL)
_DEGREE, _PARENT, _SIZE = ("degree",), ("parent",), ("subtree_size",)


class Scene:
    """A forest, sized `by` the sum of a column or else by vertices. A key of `None` is the top of
    the forest, whose children are the roots."""

    def __init__(self, forest: Forest, by: str | None) -> None:
        self._forest, self._info = forest, forest.info()
        types = {name: ColumnType.of(type_) for name, type_ in self._info.columns.items()}
        self._numbers = [name for name, type_ in types.items() if type_.has_sums]
        self._by = by if by in self._numbers else None  # it may have been dropped
        self._is_float = self._by is not None and types[self._by].base is float
        self._measure = _total_of(self._by)
        self._label = datasets.label_column(self._info.columns)
        self._named: list[Field] = [] if self._label is None else [self._label]
        others = [name for name in self._numbers if name != self._by]
        self._sums = [self._by, *([] if self._by is None else [None]), *others][: _MOST_SUMS + 1]

    def view(
        self, keys: Sequence[str], levels: int, thinnest: float, missing: str | None = None
    ) -> Object:
        """The chart and the breadcrumb of the first of these vertices that exists, or the top's.
        It also says whether a key that the page reports as `missing` is back."""
        key = next((key for key in map(self._existing, keys) if key is not None), None)
        if key is None and self._info.trees == 1:
            key = next(iter(self._forest.roots(limit=1)), None)
        note = None
        try:
            cells = self._chart(key, levels, thinnest)
        except OutOfRange as error:
            if self._by is None:
                raise
            note = f"Sized by vertices, since a sum of {_text(self._by)} is out of range: {error}"
            return Scene(self._forest, None).view(keys, levels, thinnest, missing) | {"note": note}
        return {
            "note": note,
            "name": _text(self._forest.name),
            "size": f"{output.counted(self._info.vertices, 'vertex', 'vertices')} in "
            + output.counted(self._info.trees, "tree"),
            "columns": [{"name": name, "text": _text(name)} for name in self._numbers],
            "by": self._by,
            "headings": ["vertices" if name is None else _text(name) for name in self._sums],
            "lost": _titled(keys[0], None) if keys and self._existing(keys[0]) is None else None,
            "back": missing is not None and self._existing(missing) is not None,
            "crumbs": self._crumbs(key),
            "values": [] if key is None else self._values(key),
            "cells": cells,
        }

    def children(self, key: str | None, offset: int, chosen: str | None = None) -> Object:
        """A page of them, in the chart's order: the one that has the `chosen` child, or else that
        at the offset. Past the end it is the last page."""
        top = None if key is None else datasets.key(key, self._info.keys)
        count = self._info.trees if top is None else self._forest.degree(top)
        if chosen is not None:
            siblings = self._largest(top, [], 0, _MOST_SIBLINGS_SEARCHED)
            keys = [str(page.keys[row]) for page, row in siblings]
            offset = keys.index(chosen) // _PAGE * _PAGE if chosen in keys else offset
        if offset >= count:
            offset = max(count - _PAGE, 0)
        sums = list(map(_total_of, self._sums))
        try:
            found = self._largest(top, [_DEGREE, *sums], offset, _PAGE)
        except OutOfRange:  # one column's sum need not spoil the table
            found = self._largest(top, [_DEGREE, _SIZE], offset, _PAGE)
        rows = [
            self._vertex(page, row, top)
            | {
                "degree": page.values[_DEGREE][row],
                "sums": [_figure(page.values[s][row] if s in page.values else None) for s in sums],
            }
            for page, row in found
        ]
        return {"rows": rows, "offset": offset, "count": count, "step": _PAGE}

    def search(self, text: str) -> Object:
        """Keys and names that hold the text. A large forest is searched less thoroughly."""
        trimmed = text.strip()  # but a key may itself begin or end with a space
        exact = map(self._existing, dict.fromkeys([text, trimmed]))
        found = [key for key in exact if key is not None]
        whole = self._info.vertices <= _MOST_SEARCHED_WHOLE
        if trimmed:
            found += self._holding(trimmed.casefold()) if whole else self._starting(trimmed)
        distinct = list(dict.fromkeys(found))
        keys = distinct[:_MOST_MATCHES]
        sizes = self._forest.many.subtree_size(keys).tolist() if keys else []
        matches = [
            _titled(key, label)
            | {
                "size": output.counted(size, "vertex", "vertices"),
                "top": self._top_for_leaf(key) if size == 1 else str(key),
            }
            for key, label, size in zip(keys, self._labels(keys), sizes, strict=True)
        ]
        more = len(distinct) - len(keys)  # in a large forest, only a lower bound
        return {"matches": matches, "more": more, "whole": whole, "named": self._label is not None}

    def _top_for_leaf(self, key: Key) -> str | None:
        """Where to zoom to show it: its parent, unless it has too many siblings to be found."""
        parent = self._forest.parent(key)
        siblings = self._info.trees if parent is None else self._forest.degree(parent)
        if siblings > _MOST_SIBLINGS_SEARCHED:
            return str(key)
        return None if parent is None else str(parent)

    def _holding(self, text: str) -> list[Key]:
        page = self._forest.select(fields=self._named, limit=_MOST_SEARCHED_WHOLE)
        ranked = [
            ((word != text, not word.startswith(text)), key)
            for column in (page.keys, *page.values.values())
            for key, value in zip(page.keys, column, strict=True)
            if value is not None and text in (word := str(value).casefold())
        ]
        return [key for _, key in sorted(ranked, key=lambda match: match[0])]

    def _starting(self, text: str) -> list[Key]:
        if self._label is None:
            return []
        spellings = list(dict.fromkeys([text, text.capitalize(), text.title(), text.lower()]))
        terms = [("in", spellings), *(("startswith", each) for each in spellings)]
        found: list[Key] = []
        for comparison, value in terms:
            if len(set(found)) <= _MOST_MATCHES:
                where = [(self._label, comparison, value)]
                found += self._forest.select(where=where, limit=_MOST_MATCHES + 1).keys
        return found

    def _chart(self, key: Key | None, levels: int, thinnest: float) -> list[Json]:
        """Where no value is negative, a sum is at least those below it. So the greatest sums of the
        first levels make a tree, and one `select` finds it, at one revision. Otherwise the least
        count too, and the top's children are asked apart, as sums below may dwarf theirs."""
        fields: list[Field] = [_PARENT, _DEGREE, *([] if self._by is None else [self._by])]
        pages = [self._ranked(key, levels, fields, _MOST_CELLS, with_top=True)]
        if len(pages[0].keys) == _MOST_CELLS and self._has_negatives(key):
            pages.append(self._ranked(key, levels, fields, _MOST_CELLS, descending=False))
            if len({*pages[0].keys, *pages[1].keys}) == 2 * _MOST_CELLS:  # some lie between
                pages += self._both_ends(key, fields, _MOST_CELLS)
        if key is not None and key not in pages[0].keys:
            pages.append(self._ranked(key, 0, fields, 1, with_top=True))
        rows = _rows_of(pages)
        parts = {k: self._part(*where) for k, where in rows.items()}
        if key is None:
            total = drawing.total_of_all_trees(self._forest, self._by)
            top = Part(None, None, self._info.trees, None if total is None else Decimal(total))
        else:
            top = parts.pop(key)
        return [
            self._cell(cell)
            | ({} if (k := cell.part.key) is None else self._vertex(*rows[k], cell.part.parent))
            for cell in lay_out(top, parts.values(), levels, thinnest)
        ]

    def _largest(self, top: Key | None, fields: list[Field], offset: int, limit: int) -> list[_Row]:
        """Children by the magnitude of their sums. The server orders only by signed value."""
        if not self._has_negatives(top):
            page = self._ranked(top, 1, fields, limit, offset=offset)
            return [(page, row) for row in range(len(page.keys))]
        rows = _rows_of(self._both_ends(top, fields, offset + limit)).values()
        ranked = sorted(rows, key=lambda at: rank(at[0].values[self._measure][at[1]]))
        return ranked[offset : offset + limit]

    def _both_ends(self, top: Key | None, fields: list[Field], limit: int) -> list[Page[Key]]:
        """The children with the greatest sums and, unless that is all, those with the least."""
        greatest = self._ranked(top, 1, fields, limit)
        if len(greatest.keys) < limit:
            return [greatest]
        return [greatest, self._ranked(top, 1, fields, limit, descending=False)]

    def _has_negatives(self, key: Key | None) -> bool:
        if self._by is None or self._info.columns[self._by] in (bool, bool | None):
            return False
        return bool(self._forest.select(key, where=[(self._by, "<", 0)], limit=1).keys)

    def _ranked(
        self,
        top: Key | None,
        levels: int,
        fields: Sequence[Field],
        limit: int,
        *,
        offset: int = 0,
        with_top: bool = False,
        descending: bool = True,
    ) -> Page[Key]:
        return self._forest.select(
            top,
            fields=list(dict.fromkeys([*fields, self._measure, *self._named])),
            min_depth=0 if with_top or top is None else 1,
            max_depth=levels - (top is None),
            order_by=self._measure,
            descending=descending,
            offset=offset,
            limit=limit,
        )

    def _part(self, page: Page[Key], row: int) -> Part:
        parent, degree, total = (page.values[f][row] for f in (_PARENT, _DEGREE, self._measure))
        own = 1 if self._by is None else page.values[self._by][row] or 0
        return Part(page.keys[row], parent, degree, Decimal(total), Decimal(own))

    def _cell(self, cell: Cell) -> Object:
        total, is_top = cell.part.total, cell.above is None
        more = output.counted(cell.part.degree, "tree") if is_top else f"{cell.part.degree:,} more"
        return {
            "key": None,
            "name": more,
            "above": cell.above,
            "level": cell.level,
            "start": cell.start,
            "height": cell.height,
            "degree": cell.part.degree,
            "figure": _figure(float(total) if self._is_float and total is not None else total),
        }

    def _crumbs(self, key: Key | None) -> list[Json]:
        """The root and the last few. One crumb, half way down, stands for all those between."""
        top: list[Json] = [{"key": None, "name": "All trees"}]
        if key is None:
            return top
        depth = self._forest.depth(key)
        hidden = depth - _MOST_CRUMBS
        steps = list(range(depth, -1, -1) if hidden < 2 else range(_MOST_CRUMBS - 1, -1, -1))
        if hidden >= 2:
            steps[:0] = depth, _MOST_CRUMBS + hidden // 2
        fields = [("ancestor", step) for step in steps]
        above = self._forest.select(key, fields=fields, limit=1).values
        path = [each for field in fields for each in above[field] if each is not None]
        crumbs = list(map(_titled, path, self._labels(path), [None, *path]))
        if hidden >= 2 and len(crumbs) == len(steps):  # or else it has just been moved
            crumbs[1]["name"] = f"… {hidden:,} levels …"
        return [*(top if self._info.trees > 1 else []), *crumbs]

    def _values(self, key: Key) -> list[Json]:
        names = list(self._info.columns)[:_MOST_VALUES]
        page = self._forest.select(key, fields=names, limit=1)
        shown: list[Json] = [["key", _text(key)]]
        for name in names:
            if name != self._label:
                heading = f"own {_text(name)}" if name in self._numbers else _text(name)
                shown.append([heading, _in_full(page.values[name][0])])
        return shown

    def _vertex(self, page: Page[Key], row: int, parent: Key | None) -> Object:
        label = None if self._label is None else page.values[self._label][row]
        return _titled(page.keys[row], label, parent)

    def _labels(self, keys: list[Key]) -> Sequence[Value]:
        if self._label is None or not keys:
            return [None] * len(keys)
        return list(self._forest.many.value(keys, self._label))

    def _existing(self, text: str) -> Key | None:
        with suppress(InvalidArgument, LimitExceeded, OutOfRange):
            if self._forest.contains(key := datasets.key(text, self._info.keys)):
                return key
        return None


def _rows_of(pages: list[Page[Key]]) -> dict[Key, _Row]:
    return {key: (page, row) for page in pages for row, key in enumerate(page.keys)}


def _total_of(column: str | None) -> Field:
    return _SIZE if column is None else ("subtree_sum", column)


def _titled(key: Key, label: Value, parent: Key | None = None) -> Object:
    """`key` is for asking. The `name`, and the `alias` if there is one, are for showing."""
    alias = _text(key) if label and label != key else None
    return {"key": str(key), "name": _text(label or _below(parent, key)), "alias": alias}


def _below(parent: Key | None, key: Key) -> Key:
    """What a key that is a path adds to its parent's."""
    if isinstance(key, str) and isinstance(parent, str) and key.startswith(parent):
        step = _NEXT_STEP.fullmatch(key, len(parent))
        return step[1] if step else key
    return key


def _text(value: Value) -> str:
    """With escapes for what cannot be seen, or would reverse the text around it."""
    text = output.word(value)
    return output.safe(text[:_LONGEST_TEXT]) + "…" * (len(text) > _LONGEST_TEXT)


def _in_full(value: Value) -> str | None:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return format(value, ",f" if isinstance(value, Decimal) else ",")
    return None if value is None else _text(value)


def _figure(number: drawing.Total) -> str | float:
    if isinstance(number, float) and math.isfinite(number):
        return number
    return drawing.figures([number])[0]
