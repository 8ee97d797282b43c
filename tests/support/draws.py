"""What the clients of the trials ask: the calls of the shared scenario, alone and in batches."""

from support.history import Batch, Export, Single, Sort
from support.scenario import ALL_COLUMNS, UPDATES, Step, Steps

# Vertices come and go, since only a new root starts out on another worker than its neighbours.
_UPDATES = {**UPDATES, "cut": 5, "erase": 4, "condense": 4, "erase_subtree": 1}


class Requests(Steps):
    def __init__(self, seed, key_type):
        super().__init__(seed, key_type, pool=40, columns=ALL_COLUMNS)
        self.pool = Steps(0, key_type, pool=40).pool
        self.recent = self.hub = self.pool[0]  # which is given children enough to sort

    def update(self, name=None):
        step = super().update(*self.random.choices(list(_UPDATES), list(_UPDATES.values())))
        if step.name == "add" and self.random.random() < 0.6:
            return Step("add", (step.args[0], None), {})
        if step.name == "move" and self.random.random() < 0.4:
            return step._replace(args=(step.args[0], self.hub))
        return step

    def draw(self, revision):
        def steps(most):
            return [self.step() for _ in range(self.random.randint(1, most))]

        def load():
            keys = self.random.sample(self.pool, 2)
            values = {name: [self.value(name) for _ in keys] for name in self.columns}
            return Single(Step("load", (keys, [None, keys[0]]), {"values": values}))

        kinds = {
            lambda: Single(self.update()): 8,
            lambda: Single(self.query()): 2,
            lambda: Single(self.listing()): 2,
            lambda: Single(self.indexing()): 1,
            lambda: Batch(steps(12)): 3,
            lambda: Batch([self.update(), *steps(2)], atomic=True): 3,
            lambda: Batch(steps(4), if_revision=revision): 1,
            load: 1,
            lambda: Single(self.syncing()): 2,
            lambda: Single(Step("add", (self.hub, None), {})): 0.5,
            lambda: Sort(self.sorting(self.hub)): 2,
            lambda: Single(Step("add_column", ("missing", int), {})): 0.5,
            lambda: Single(Step("drop_column", ("missing",), {})): 0.5,
            Export: 1,
        }
        return self.random.choices(list(kinds), list(kinds.values()))[0]()
