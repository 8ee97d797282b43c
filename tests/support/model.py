"""A forest by brute force: parent pointers, child lists and loops. It shares only public types."""

import copy
from datetime import date, datetime, timezone
from decimal import Decimal
from functools import reduce
from typing import get_args

from dftree.errors import AlreadyExists, CycleError, InvalidArgument, NotFound, OutOfRange
from dftree.types import Fixed
from support.model_composites import Composites
from support.model_questions import Questions

OPERATORS = {"sum": lambda a, b: a + b, "min": min, "max": max}


_FIRST_TIMES = {date: date(1970, 1, 1), datetime: datetime(1970, 1, 1, tzinfo=timezone.utc)}


def checked(number):
    """A decimal has all its column's places."""
    units = int(number.scaleb(-number.as_tuple().exponent)) if type(number) is Decimal else number
    if isinstance(units, int) and not -(2**63) <= units < 2**63:
        raise OutOfRange
    return number


def base_of(declared):
    """The T of `T | None`."""
    return (get_args(declared) or [getattr(declared, "type", declared)])[0]


def zero_of(base):
    if isinstance(base, Fixed):
        return Decimal(0).scaleb(-base.scale)
    return _FIRST_TIMES.get(base) or base()


class Model(Composites, Questions):
    def __init__(self, columns, operators=OPERATORS):
        self.operators, self.defaults, self.zeros = operators, {}, {}
        self.up, self.down, self.weights, self.values = {}, {}, {}, {}
        for name, type_ in columns.items():
            self.add_column(name, type_)

    def add_column(self, name, type):
        if name in self.defaults:
            raise AlreadyExists
        self.zeros[name] = zero_of(base_of(type))
        self.defaults[name] = self.zeros[name] if base_of(type) is type else None
        for values in self.values.values():
            values[name] = self.defaults[name]

    def copy(self):
        return copy.deepcopy(self)

    def _need(self, *keys):
        if any(key is not None and key not in self.up for key in keys):
            raise NotFound

    def _column(self, column, numbers=True):
        if column not in self.defaults:
            raise NotFound
        if numbers and self.operators == OPERATORS and self.zeros[column] == "":
            raise InvalidArgument

    def _stored(self, column, x):
        """As the column holds it."""
        if x is None and self.defaults[column] is not None:
            raise InvalidArgument
        if x is None or not isinstance(zero := self.zeros[column], Decimal):
            return checked(x)
        if isinstance(x, float) or Decimal(x).quantize(zero) != Decimal(x):
            raise InvalidArgument
        return checked(Decimal(x).quantize(zero))

    def _position(self, v, parent, index):
        if index is not None and index < 0:
            raise OutOfRange
        siblings = [] if parent is None else [c for c in self.down[parent] if c != v]
        if parent is not None and index is not None and index > len(siblings):
            raise OutOfRange
        return len(siblings) if index is None else index

    def _attach(self, v, parent, position, weight):
        if self.up.get(v) is not None:
            self.down[self.up[v]].remove(v)
        self.up[v], self.weights[v] = parent, None if parent is None else weight
        if parent is not None:
            self.down[parent].insert(position, v)

    def _subtree(self, v):
        return [v, *self.descendants(v)]

    def _reduce(self, op, items, column):
        items, zero = [item for item in items if item is not None], self.zeros[column]
        if op == "sum" and isinstance(zero, date):
            raise InvalidArgument
        if op == "sum":
            items = [0 if zero is False else zero, *items]
        return reduce(self.operators[op], items) if items else None

    def _of(self, keys, column):
        return [self.values[key][column] for key in keys]

    def _add_to(self, keys, column, delta):
        self._column(column)
        if isinstance(self.zeros[column], bool | date) or delta is None:
            raise InvalidArgument
        delta, old = self._stored(column, delta), self._of(keys, column)
        totals = [None if x is None else checked(x + delta) for x in old]
        for key, total in zip(keys, totals, strict=True):
            self.values[key][column] = total

    def _pieces(self, v):
        below = [self.subtree_size(c) for c in self.down[v]]
        return [*below, self.subtree_size(self.root(v)) - 1 - sum(below)]

    # Updates

    def add(self, v, parent=None, *, weight=1.0, index=None, values=None):
        if v in self.up:
            raise AlreadyExists
        self._need(parent)
        position = self._position(v, parent, index)
        for column in values or {}:
            self._column(column, numbers=False)
        given = {c: self._stored(c, x) for c, x in (values or {}).items() if x is not None}
        self.down[v], self.values[v] = [], self.defaults | given
        self._attach(v, parent, position, weight)

    def link(self, v, parent, *, weight=1.0, index=None):
        if self.same_tree(v, parent):
            raise CycleError
        self.move(self.root(v), parent, weight=weight, index=index)

    def cut(self, v):
        self.move(v, None)

    def move(self, v, parent, *, weight=None, index=None):
        self._need(v, parent)
        if parent is not None and self.is_descendant(parent, v):
            raise CycleError
        if weight is None:
            weight = 1.0 if self.up[v] is None else self.weights[v]
        self._attach(v, parent, self._position(v, parent, index), weight)

    def condense(self, v, *, add_weight=False):
        self._need(v)
        for child in list(self.down[v]):
            if add_weight and self.up[v] is not None:
                self.weights[child] += self.weights[v]
            self.move(child, self.up[v], index=self.index(v))
        self.cut(v)
        del self.up[v], self.down[v], self.weights[v], self.values[v]

    def erase(self, v):
        self.cut(v)
        self.condense(v)

    def erase_subtree(self, v):
        doomed = self._subtree(v)
        for key in reversed(doomed):
            self.erase(key)
        return len(doomed)

    def evert(self, v):
        """Of the orders that the interface allows, this is the one that keeps each vertex's
        neighbours in the same cyclic order."""
        path = [v, *self.ancestors(v)]
        weights = [self.weights[key] for key in path]
        for below, key in zip([None, *path], path, strict=False):
            ring = self.down[key] + ([] if self.up[key] is None else [self.up[key]])
            if below is not None:
                at = ring.index(below)
                ring = ring[at + 1 :] + ring[:at]
            self.down[key], self.up[key] = ring, below
        self.weights.update(zip(path, [None, *weights], strict=False))

    def set_value(self, v, column, x):
        self._need(v)
        self._column(column, numbers=False)
        self.values[v][column] = self._stored(column, x)

    def add_value(self, v, column, delta):
        self._need(v)
        self._add_to([v], column, delta)

    def set_weight(self, v, w):
        if self.parent(v) is None:
            raise InvalidArgument
        self.weights[v] = w

    def add_to_subtree(self, v, column, delta):
        self._add_to(self._subtree(v), column, delta)

    def add_to_path(self, v, column, delta):
        self._add_to([v, *self.ancestors(v)], column, delta)

    def load(self, keys, parents, *, values=None, weights=None):
        for row, key in enumerate(keys):
            self.add(key, values={name: items[row] for name, items in (values or {}).items()})
        for row, (key, parent) in enumerate(zip(keys, parents, strict=True)):
            if parent not in (None, key):
                self.move(key, parent, weight=1.0 if weights is None else weights[row])

    # Listings

    def children(self, v, *, limit=None):
        self._need(v)
        return self.down[v][:limit]

    def descendants(self, v, *, max_depth=None, limit=None):
        self._need(v)
        found, pending = [], [(v, 0)]
        while pending:
            key, depth = pending.pop()
            found.append(key)
            if depth != max_depth:
                pending.extend((child, depth + 1) for child in reversed(self.down[key]))
        return found[1:][:limit]

    def leaves(self, v, *, limit=None):
        return [key for key in self._subtree(v) if not self.down[key]][:limit]

    def ancestors(self, v, *, limit=None):
        self._need(v)
        found = []
        while (v := self.up[v]) is not None:
            found.append(v)
        return found[:limit]

    def path(self, u, v, *, limit=None):
        up, down = [u, *self.ancestors(u)], [v, *self.ancestors(v)]
        if up[-1] != down[-1]:
            return []
        while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
            del up[-1], down[-1]
        return (up + down[-2::-1])[:limit]

    def roots(self, *, limit=None):
        return sorted(key for key, parent in self.up.items() if parent is None)[:limit]

    def rows(self, v=None):
        """What `export` gives, as (key, parent, weight, values) for each row."""
        tops = self.roots() if v is None else [v]
        return [
            (
                key,
                *((None, None) if key == top else (self.up[key], self.weights[key])),
                self.values[key],
            )
            for top in tops
            for key in self._subtree(top)
        ]

    # Queries

    def contains(self, v):
        return v in self.up

    def root(self, v):
        return [v, *self.ancestors(v)][-1]

    def parent(self, v):
        self._need(v)
        return self.up[v]

    def ancestor(self, v, k):
        path = [v, *self.ancestors(v)]
        if k < 0:
            raise OutOfRange
        return path[k] if k < len(path) else None

    def lca(self, u, v):
        above_u, above_v = [u, *self.ancestors(u)], {v, *self.ancestors(v)}
        return next((key for key in above_u if key in above_v), None)

    def same_tree(self, u, v):
        return self.root(u) == self.root(v)

    def is_descendant(self, u, v):
        self._need(u, v)
        return u == v or v in self.ancestors(u)

    def depth(self, v):
        return len(self.ancestors(v))

    def height(self, v):
        height, level = 0, self.children(v)
        while level:
            height, level = height + 1, [child for key in level for child in self.down[key]]
        return height

    def degree(self, v):
        return len(self.children(v))

    def subtree_size(self, v):
        return len(self._subtree(v))

    def leaf_count(self, v):
        return len(self.leaves(v))

    def index(self, v):
        return None if self.parent(v) is None else self.down[self.up[v]].index(v)

    def child(self, v, i):
        children = self.children(v)
        if i < 0:
            raise OutOfRange
        return children[i] if i < len(children) else None

    def hops(self, u, v):
        return len(self.path(u, v)) - 1 if self.same_tree(u, v) else None

    def distance(self, u, v):
        top = self.lca(u, v)
        if top is None:
            return None
        return float(sum(self.weights[key] for key in self.path(u, v) if key != top))

    def value(self, v, column):
        self._need(v)
        self._column(column, numbers=False)
        return self.values[v][column]

    def weight(self, v):
        self._need(v)
        return self.weights[v]

    def reduce_children(self, v, column, op):
        children = self.children(v)
        self._column(column)
        return checked(self._reduce(op, self._of(children, column), column))

    def reduce_child_subtrees(self, v, column, inner, outer):
        children = self.children(v)
        self._column(column)
        self._reduce(inner, [], column)  # for its error, even if there are no children
        parts = [self._reduce(inner, self._of(self._subtree(c), column), column) for c in children]
        return checked(self._reduce(outer, parts, column))

    def combine(self, v, column, op, *, to=None):
        path = self.path(v, self.root(v) if to is None else to)
        self._column(column)
        result = self._reduce(op, self._of(path, column), column)
        return checked(result) if path else None

    def _over_subtree(self, v, column, op):
        keys = self._subtree(v)
        self._column(column)
        return checked(self._reduce(op, self._of(keys, column), column))

    def subtree_sum(self, v, column):
        return self._over_subtree(v, column, "sum")

    def subtree_min(self, v, column):
        return self._over_subtree(v, column, "min")

    def subtree_max(self, v, column):
        return self._over_subtree(v, column, "max")

    def children_sum(self, v, column):
        return self.reduce_children(v, column, "sum")

    def children_max(self, v, column):
        return self.reduce_children(v, column, "max")

    def maxsum_child(self, v, column):
        return self.reduce_child_subtrees(v, column, "sum", "max")

    def path_sum(self, v, column, *, to=None):
        return self.combine(v, column, "sum", to=to)

    def betweenness(self, v):
        self._need(v)
        pairs, seen = 0, 0
        for size in self._pieces(v):
            pairs, seen = pairs + seen * size, seen + size
        return pairs

    def farness(self, v):
        self._need(v)
        total, pending = 0.0, [(v, None, 0.0)]
        while pending:
            key, source, distance = pending.pop()
            total += distance
            edges = [(child, self.weights[child]) for child in self.down[key]]
            edges.append((self.up[key], self.weights[key]))
            pending += [(k, key, distance + w) for k, w in edges if k not in (None, source)]
        return total

    def closeness(self, v):
        return 1 / farness if (farness := self.farness(v)) else None

    def impact(self, v):
        self._need(v)
        return sum(self._pieces(v)) - max(self._pieces(v))
