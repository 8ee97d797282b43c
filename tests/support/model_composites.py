"""The model's updates and questions that are made of its simpler ones."""

import itertools

from dftree.errors import AlreadyExists, CycleError, InvalidArgument, NotFound
from dftree.types import SyncResult


class Composites:
    """A part of `Model`."""

    def sync(
        self, keys, parents, *, values=None, weights=None, remove=(), prune=False, dry_run=False
    ):
        for column in values or {}:
            self._column(column, numbers=False)
        wanted = {key: None if up == key else up for key, up in zip(keys, parents, strict=True)}
        doomed = [key for key in self.up if key in remove or (prune and key not in wanted)]
        end = {k: None if up in doomed else up for k, up in self.up.items() if k not in doomed}
        end |= wanted
        if len(wanted) < len(keys):
            raise AlreadyExists
        if wanted.keys() & set(remove):
            raise InvalidArgument
        if any(up is not None and up not in end for up in wanted.values()):
            raise NotFound
        for key in wanted:
            for _ in end:
                if (key := end[key]) is None:
                    break
            else:
                raise CycleError
        return (self.copy() if dry_run else self)._agree(wanted, values or {}, weights, doomed)

    def _agree(self, wanted, values, weights, doomed):
        added, moved, updated, old_weights = 0, 0, 0, dict(self.weights)
        for row, (key, parent) in enumerate(wanted.items()):
            given = {
                name: self.defaults[name] if items[row] is None else self._stored(name, items[row])
                for name, items in values.items()
            }
            weight = old_weights.get(key) if weights is None else weights[row]
            weight = 1.0 if weight is None else weight
            self.down.setdefault(key, []), self.down.setdefault(parent, [])
            if key not in self.up:
                added, self.values[key] = added + 1, self.defaults | given
                self._attach(key, parent, len(self.down[parent]), weight)
                continue
            differs = self.values[key] != self.values[key] | given
            self.values[key] |= given
            if self.up[key] != parent:
                moved += 1
                self._attach(key, parent, len(self.down[parent]), weight)
            elif parent is not None and self.weights[key] != weight:
                differs, self.weights[key] = True, weight
            updated += differs
        self.down.pop(None, None)
        for key in doomed:
            self.erase(key)
        return SyncResult(added, moved, updated, len(doomed))

    def rename(self, v, new):
        if new != v and new in self.up:
            raise AlreadyExists
        self._need(v)
        if (parent := self.up[v]) is not None:
            self.down[parent][self.index(v)] = new
        self.up.update(dict.fromkeys(self.down[v], new))
        for table in (self.up, self.down, self.weights, self.values):
            table[new] = table.pop(v)

    def copy_subtree(self, v, parent, keys):
        old = self._subtree(v)
        new = [keys[key] for key in old]
        if parent in new:
            raise InvalidArgument
        if len(set(new) - set(self.up)) < len(new):
            raise AlreadyExists
        self._need(parent)
        for key in old:
            weight = 1.0 if self.weights[key] is None else self.weights[key]
            above = parent if key == v else keys[self.up[key]]
            self.add(keys[key], above, weight=weight, values=self.values[key])

    def sort_children(self, v, by=None, *, descending=False):
        order = self.select(v, min_depth=1, max_depth=1, order_by=by, descending=descending).keys
        self.down[v] = sorted(order, reverse=descending) if by is None else order

    def drop_column(self, name):
        self._column(name, numbers=False)
        self.indexes -= {name}
        for table in (self.defaults, self.zeros, *self.values.values()):
            del table[name]

    def lca_of(self, keys):
        paths = [[key, *self.ancestors(key)] for key in keys]
        return next(
            (v for v in itertools.chain(*paths[:1]) if all(v in path for path in paths)), None
        )

    def induced_rows(self, keys):
        """As `rows` has them."""
        kept = {self.lca(u, v) for u in keys for v in keys} - {None}
        rows = []
        for key, _, _, values in self.rows():
            if key in kept:
                above = next((v for v in self.ancestors(key) if v in kept), None)
                rows.append(
                    (key, above, None if above is None else self.distance(key, above), values)
                )
        tops = {self.root(key): key for key, above, _, _ in rows if above is None}
        return sorted(rows, key=lambda row: tops[self.root(row[0])])
