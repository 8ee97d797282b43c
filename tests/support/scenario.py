"""Seeded random calls, made on a forest and on the model, with every answer compared.

Floats are multiples of 1/4, so their sums are exact in any order and compare with ==.
"""

import random
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from typing import NamedTuple

from dftree.errors import BatchError, DftreeError
from dftree.types import Fixed
from support.model import OPERATORS, Model, base_of

COLUMNS = {"n": int, "x": float, "s": str}
ALL_COLUMNS = COLUMNS | {
    "cents": Fixed(2), "flag": bool, "at": datetime, "n?": int | None, "x?": float | None,
    "s?": str | None, "mills?": Fixed(3) | None, "flag?": bool | None, "day?": date | None,
}  # fmt: skip
_CHANCES = {"n": 20, "x": 20, "s": 2, "cents": 20, "mills?": 20, "missing": 1}
UPDATES = {
    "add": 16, "link": 8, "cut": 2, "move": 14, "condense": 2, "erase": 1, "erase_subtree": 0.3,
    "evert": 3, "set_value": 4, "add_value": 2, "set_weight": 2, "add_to_subtree": 2,
    "add_to_path": 1, "rename": 3,
}  # fmt: skip
OF_VERTEX = [
    "contains", "root", "parent", "depth", "height", "degree", "subtree_size", "leaf_count",
    "index", "weight", "betweenness", "farness", "closeness", "impact",
]  # fmt: skip
OF_PAIR = ["lca", "same_tree", "is_descendant", "hops", "distance"]
OF_COLUMN = [
    "value",
    "subtree_sum",
    "subtree_min",
    "subtree_max",
    "children_sum",
    "children_max",
    "maxsum_child",
]
OF_MORE = ["ancestor", "child", "reduce_children", "reduce_child_subtrees", "combine", "path_sum"]
SEARCHES = ["count", "nearest", "resolve"]
QUERIES = OF_VERTEX + OF_PAIR + OF_COLUMN + OF_MORE + 2 * [*SEARCHES, "inherited"]
INDEXING = ["create_index", "drop_index"]


class Step(NamedTuple):
    name: str
    args: tuple
    options: dict

    def on(self, target):
        result = getattr(target, self.name)(*self.args, **self.options)
        if self.name == "select":  # whose cursor is one forest's own
            return [result.keys, result.values, bool(result.next)]
        return result

    def outcome(self, target):
        """The result, or the class of the error."""
        try:
            return self.on(target)
        except DftreeError as error:
            return type(error)


def as_rows(export):
    """An export in the form of `Model.rows`."""

    def listed(items):
        return items if isinstance(items, list) else items.tolist()

    columns = {name: listed(items) for name, items in export.values.items()}
    rows = zip(listed(export.keys), listed(export.parents), listed(export.weights), strict=True)
    return [
        (*row, {name: items[i] for name, items in columns.items()}) for i, row in enumerate(rows)
    ]


def assert_same(got, expected, what):
    assert got == expected, what
    assert type(got) is type(expected), what


class Steps:
    """Draws calls on a small pool of keys, so that some name vertices that are not there."""

    def __init__(self, seed, key_type=int, pool=120, huge=False, columns=COLUMNS):
        self.random, self.huge, self.columns = random.Random(seed), huge, columns
        numbers = [0, -1, 2**63 - 1, -(2**63), *self.random.sample(range(1, 10**6), pool - 4)]
        self.pool = numbers if key_type is int else [f"k/{n}·" for n in numbers]
        self.recent = self.pool[0]

    def key(self):
        if self.random.random() < 0.7:
            self.recent = self.random.choice(self.pool)
        return self.recent

    def maybe(self, draw, chance=0.7):
        return draw() if self.random.random() < chance else None

    def index(self):
        return self.random.choice([0, 0, 1, 1, 2, 3, 7, -1])

    def weight(self):
        return self.random.randint(-2, 20) / 4

    def column(self):
        names = [*self.columns, "missing"]
        return self.random.choices(names, [_CHANCES.get(name, 7) for name in names])[0]

    def value(self, column):
        declared = self.columns.get(column, int)
        if (base := base_of(declared)) is not declared and self.random.random() < 0.3:
            return None
        if base is str:
            return self.random.choice(["", "a", "é\0"])
        wide = column in ("n", "n?", "cents", "mills?") and self.huge and self.random.random() < 0.2
        number = self.random.randint(*((-(2**63), 2**63 - 1) if wide else (-100, 100)))
        if isinstance(base, Fixed):
            exact = Decimal(number).scaleb(-base.scale)
            return self.random.choice([exact, exact.normalize(), str(exact), int(exact)])
        if base is datetime:
            zone = timezone(timedelta(minutes=15 * (number % 9)))
            return datetime(1970, 1, 1, tzinfo=zone) + timedelta(microseconds=number * 7**16)
        if base is date:
            return date(1970, 1, 1) + timedelta(days=number * 7000)
        return number / 4 if base is float else number > 0 if base is bool else number

    def operator(self):
        return self.random.choice(list(OPERATORS))

    def update(self, name=None):
        name = name or self.random.choices(list(UPDATES), list(UPDATES.values()))[0]
        parent, v, column = self.key(), self.random.choice(self.pool), self.column()
        self.recent = v
        if name in ("add", "link", "move"):
            options = {"index": self.maybe(self.index, 0.4)}
            if self.random.random() < 0.5:
                options["weight"] = self.weight()
            if name == "add":
                options["values"] = self.maybe(lambda: {column: self.value(column)})
            parent = parent if name == "link" else self.maybe(lambda: parent, 0.9)
            return Step(name, (v, parent), options)
        if name == "rename":
            return Step(name, (parent, v), {})
        if name == "condense":
            return Step(name, (v,), {"add_weight": self.random.random() < 0.5})
        if name == "set_weight":
            return Step(name, (v, self.weight()), {})
        if name in ("set_value", "add_value", "add_to_subtree", "add_to_path"):
            return Step(name, (v, column, self.value(column)), {})
        return Step(name, (v,), {})

    def query(self, name=None):
        name = name or self.random.choice(QUERIES)
        v, column = self.key(), self.column()
        if name == "count":
            return Step(name, (self.maybe(lambda: v),), {"where": self.maybe(self.condition, 0.9)})
        if name == "nearest":
            return Step(name, (v, self.condition()), {})
        if name == "resolve":
            column = self.random.choice([c for c in self.columns if c[0] in "sf"] + [column])
            names = [self.value(column) for _ in range(self.random.randint(0, 2))]
            return Step(name, (v, column, names), {})
        if name in OF_VERTEX:
            return Step(name, (v,), {})
        if name in OF_PAIR:
            return Step(name, (v, self.key()), {})
        if name in ("ancestor", "child"):
            return Step(name, (v, self.index()), {})
        operators = {"reduce_children": 1, "reduce_child_subtrees": 2, "combine": 1}.get(name, 0)
        options = {"to": self.maybe(self.key)} if name in ("combine", "path_sum") else {}
        return Step(name, (v, column, *(self.operator() for _ in range(operators))), options)

    def condition(self):
        return [self.comparison() for _ in range(self.random.choice([1, 1, 1, 2]))]

    def comparison(self):
        column = self.random.choice([self.column(), "s"])
        more = ["startswith"] if column in ("s", "s?") else []
        how = self.random.choice(["==", "==", "!=", "<", "<=", ">", ">=", "in", *more])
        if how == "in":
            return column, how, [self.value(column) for _ in range(self.random.randint(0, 9))]
        return column, how, self.value(column)

    def field(self):
        column = self.random.choice(list(self.columns))
        queries = [
            ("depth",), ("parent",), ("ancestor", 2), ("subtree_sum", "n"), ("inherited", column),
            ("reduce_child_subtrees", "x", "sum", "max"), ("count", (("s", "==", "a"),)),
        ]  # fmt: skip
        return self.random.choice([column, self.random.choice(queries)])

    def selection(self):
        def few(chance):
            return self.maybe(lambda: self.random.randint(0, 4), chance)

        order_by = self.maybe(self.field, 0.6)
        options = {
            "where": self.maybe(self.condition, 0.5),
            "fields": [self.field() for _ in range(few(0.8) or 0)],
            "min_depth": few(0.2) or 0,
            "max_depth": few(0.3),
            "order_by": order_by,
            "descending": order_by is not None and self.random.random() < 0.5,
            "offset": few(0.3) or 0,
            "limit": self.maybe(lambda: self.random.randint(0, 12)),
        }
        return Step("select", (self.maybe(self.key, 0.5),), options)

    def indexing(self):
        return Step(self.random.choices(INDEXING, [2, 1])[0], (self.comparison()[0],), {})

    def listing(self):
        if self.random.random() < 0.5:
            return self.selection()
        name = self.random.choice(
            ["children", "descendants", "leaves", "ancestors", "path", "roots"]
        )
        options = {"limit": self.maybe(lambda: self.random.randint(0, 9), 0.4)}
        if name == "descendants":
            options["max_depth"] = self.maybe(lambda: self.random.randint(0, 4))
        return Step(
            name, tuple(self.key() for _ in range({"roots": 0, "path": 2}.get(name, 1))), options
        )

    def syncing(self, most=4, prune=None, parents=None):
        """Most rows keep the parent that `parents` has for them. Some syncs must be refused."""
        draw, parents = self.random, parents or {}
        prune = draw.random() < 0.1 if prune is None else prune
        keys = draw.sample(self.pool, draw.randint(0, min(most, len(self.pool))))
        if prune:
            keys += [key for key in parents if key not in keys and draw.random() < 0.9]
        known = [*keys, *(() if prune else parents)]

        def parent(key):
            if key in parents and parents[key] in known and draw.random() < 1 - 3 / (len(keys) + 3):
                return parents[key]
            return self.key() if draw.random() < 0.02 else self.maybe(lambda: draw.choice(known))

        options = {
            "values": {
                name: [self.maybe(lambda: self.value(name), 0.3) for _ in keys]  # noqa: B023
                for name in draw.sample(list(self.columns), draw.randint(0, 2))
            },
            "weights": self.maybe(lambda: [self.maybe(self.weight) for _ in keys], 0.3),
            "remove": draw.sample(self.pool, draw.choice([0, 0, 1, 3])),
            "prune": prune,
            "dry_run": draw.random() < 0.1,
        }
        return Step("sync", (keys, list(map(parent, keys))), options)

    def sorting(self, v):
        by = self.random.choice([None, ("subtree_size",), *self.columns])
        return Step("sort_children", (v, by), {"descending": self.random.random() < 0.5})

    def composite(self, known=()):
        """Given some keys that are there, to make success likelier."""
        name = self.random.choice(["sort_children", "sort_children", "copy_subtree", "lca_of"])
        keys = self.random.choices(known or self.pool, k=self.random.randint(1, 3))
        if name == "sort_children":
            return self.sorting(keys[0])
        if name == "lca_of":
            return Step(name, (keys,), {})
        free = [key for key in self.pool if key not in known] or self.pool
        new = {key: self.random.choice(free) for key in self.pool}
        return Step(name, (keys[0], self.maybe(self.key), new), {})

    def step(self):
        return self.update() if self.random.random() < 0.5 else self.query()


class Scenario(Steps):
    def __init__(self, forest, seed, key_type=int, **options):
        super().__init__(seed, key_type, **options)
        self.forest, self.model = forest, Model(self.columns)

    def run(self, rounds, check=lambda: None):
        actions = [
            self.single,
            self.list,
            self.batch,
            self.atomic,
            self.many,
            self.load,
            self.sync,
            self.composed,
            self.of_keys,
            self.export,
        ]
        for _ in range(rounds):
            self.random.choices(actions, [60, 16, 5, 5, 5, 1, 4, 4, 2, 1])[0]()
            check()
        assert as_rows(self.forest.export()) == self.model.rows()

    def single(self, step=None):
        step = step or self.step()
        assert_same(step.outcome(self.forest), step.outcome(self.model), step)

    def list(self):
        self.single(self.listing() if self.random.random() < 0.8 else self.indexing())

    def export(self):
        v = self.maybe(self.key)
        if v is None or self.model.contains(v):
            assert as_rows(self.forest.export(v)) == self.model.rows(v)
        info = self.forest.info()
        assert (info.vertices, info.trees) == (len(self.model.up), len(self.model.roots()))
        assert set(info.indexes) == self.model.indexes

    def load(self):
        fresh = [key for key in self.pool if not self.model.contains(key)]
        keys = self.random.sample(
            fresh, min(len(fresh), self.random.randint(0, len(self.pool) // 3))
        )
        there = list(self.model.up)[:5]
        rows = [
            (key, self.random.choice([None, key, *there[: i % 7], *keys[max(0, i - 3) : i] * 6]))
            for i, key in enumerate(keys)
        ]
        self.random.shuffle(rows)
        options = {
            "values": {name: [self.value(name) for _ in rows] for name in self.columns},
            "weights": self.maybe(lambda: [self.weight() for _ in rows]),
        }
        self.single(Step("load", ([row[0] for row in rows], [row[1] for row in rows]), options))

    def sync(self, **options):
        self.single(self.syncing(**{"most": 20, **options}, parents=self.model.up))

    def composed(self):
        self.single(self.composite(list(self.model.up)))

    def of_keys(self):
        keys = self.random.sample(list(self.model.up), min(len(self.model.up), 12))
        assert as_rows(self.forest.induced(keys)) == self.model.induced_rows(keys)
        assert self.forest.many.ancestors(keys) == list(map(self.model.ancestors, keys))

    def _compare(self, steps, run, expected):
        try:
            results, failures = run(), {}
        except BatchError as error:
            results, failures = error.results, error.failures
        if results is None:
            results = [None] * len(steps)
        results = results if isinstance(results, list) else results.tolist()
        assert len(results) == len(steps)
        for position, step in enumerate(steps):
            got = type(failures[position]) if position in failures else results[position]
            assert_same(got, expected[position], (position, step))

    def _collected(self, steps, **options):
        batch = self.forest.batch(**options)
        for step in steps:
            step.on(batch)
        return batch.run

    def batch(self):
        steps = [self.step() for _ in range(self.random.choice([0, 1, 5, 40]))]
        self._compare(steps, self._collected(steps), [step.outcome(self.model) for step in steps])

    def atomic(self):
        trial, steps, expected = self.model.copy(), [], []
        succeed, size = self.random.random() < 0.5, self.random.randint(1, 30)
        while len(steps) < size or not (succeed or isinstance(expected[-1], type)):
            outcome = (step := self.step()).outcome(trial)
            if not isinstance(outcome, type) or (not succeed and len(steps) >= size - 1):
                steps.append(step)
                expected.append(outcome)
        if succeed:
            self.model = trial
        else:
            steps += [self.update(), self.update()]
            expected = [x if isinstance(x, type) else None for x in expected] + [None, None]
        self._compare(steps, self._collected(steps, atomic=True), expected)
        # Only sometimes, since an export settles range updates that later steps should still meet.
        if size % 3 == 0:
            assert as_rows(self.forest.export()) == self.model.rows()

    def many(self):
        name = self.step().name
        if name in SEARCHES:
            self._many_searches(self.query(name))
            return
        draw = self.update if name in UPDATES else self.query
        first, *others = (draw(name) for _ in range(self.random.choice([1, 30, 90])))

        def form(step):
            names = [arg for arg in step.args[1:] if arg in (*self.columns, "missing", *OPERATORS)]
            return names, list(step.options), list(step.options.get("values") or {})

        steps = [first, *(step for step in others if form(step) == form(first))]
        args = [list(column) for column in zip(*(step.args for step in steps), strict=True)]
        options = {option: [step.options[option] for step in steps] for option in first.options}
        if "values" in options:
            options["values"] = {c: [row[c] for row in options["values"]] for c in form(first)[2]}
        args = [arg[0] if arg[0] in form(first)[0] else arg for arg in args]
        expected = [step.outcome(self.model) for step in steps]
        self._compare(steps, lambda: Step(name, args, options).on(self.forest.many), expected)

    def _many_searches(self, step):
        """Only the vertex differs between rows."""
        keys = [step.args[0], *(self.key() for _ in range(30))]
        *steps, whole = (step._replace(args=(v, *step.args[1:])) for v in (*keys, keys))
        expected = [each.outcome(self.model) for each in steps]
        self._compare(steps, lambda: whole.on(self.forest.many), expected)
