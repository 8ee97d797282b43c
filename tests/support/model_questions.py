"""The model's answers to questions about values: filter, sort and slice."""

import operator
from collections.abc import Mapping
from types import SimpleNamespace

from dftree.errors import AlreadyExists, NotFound

COMPARE = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "in": lambda held, values: held in values,
    "startswith": str.startswith,
}


def holds(held, comparison, value):
    if value is None and comparison in ("==", "!="):
        return COMPARE[comparison](held, None)
    return held is not None and value is not None and COMPARE[comparison](held, value)


class Questions:
    """A part of `Model`."""

    indexes = frozenset()

    def _operand(self, column, x):
        self._column(column, numbers=False)
        if isinstance(x, list):
            return [self._operand(column, each) for each in x]
        return None if x is None else self._stored(column, x)

    def _matching(self, keys, where):
        terms = [(c, "==", x) for c, x in where.items()] if isinstance(where, Mapping) else where
        terms = [(c, how, self._operand(c, x)) for c, how, x in terms or ()]
        return [k for k in keys if all(holds(self.values[k][c], how, x) for c, how, x in terms)]

    def _field(self, key, field):
        name, *arguments = ("value", field) if isinstance(field, str) else field
        if name == "count" and arguments:
            return self.count(key, where=arguments[0])
        return getattr(self, name)(key, *arguments)

    def _depths(self, v):
        """Of each vertex of a subtree or of the forest, in pre-order."""
        self._need(v)
        depths = {}
        for top in self.roots() if v is None else [v]:
            for key in self._subtree(top):
                depths[key] = 0 if key == top else depths[self.up[key]] + 1
        return depths

    def select(
        self, v=None, *, where=None, fields=(), min_depth=0, max_depth=None, order_by=None,
        descending=False, offset=0, limit=None,
    ):  # fmt: skip
        keys = [
            key
            for key, depth in self._depths(v).items()
            if min_depth <= depth and (max_depth is None or depth <= max_depth)
        ]
        keys = self._matching(keys, where)
        if order_by is not None:
            places = {key: self._field(key, order_by) for key in keys}
            unset = [key for key in keys if places[key] is None]
            keys = [key for key in keys if places[key] is not None]
            keys = sorted(keys, key=places.get, reverse=descending) + unset
        page = keys[offset:][:limit]
        values = {field: [self._field(key, field) for key in page] for field in fields}
        more = page and page[-1] != keys[-1]
        return SimpleNamespace(keys=page, values=values, next="more" if more else None)

    def count(self, v=None, *, where=None):
        return len(self._matching(self._depths(v), where))

    def nearest(self, v, where):
        return next(iter(self._matching([v, *self.ancestors(v)], where)), None)

    def inherited(self, v, column):
        source = self.nearest(v, [(column, "!=", None)])
        return None if source is None else self.values[source][column]

    def resolve(self, v, column, names):
        self._need(v)
        for name in self._operand(column, list(names)):
            if not (found := self._matching(self.down[v], {column: name})):
                return None
            v = found[0]
        return v

    def create_index(self, column):
        self._column(column, numbers=False)
        if column in self.indexes:
            raise AlreadyExists
        self.indexes |= {column}

    def drop_index(self, column):
        if column not in self.indexes:
            raise NotFound
        self.indexes -= {column}
