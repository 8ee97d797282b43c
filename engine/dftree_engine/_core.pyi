from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from types import FunctionType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dftree._limits import TextLimits
from dftree._packed.batch import Batch, Call, Outcome
from dftree._packed.cells import Cells, Column, Keys
from dftree._packed.questions import Key, Position, Question
from dftree._values.column_types import Declared

_T = TypeVar("_T")

CELL: np.dtype[np.void]
"""A `word` and its `kind`: how packed trees hold all types but int, float, text and objects."""

def call_between_steps(function: Callable[[], None] | None) -> None:
    """Have every long loop call a function every few thousand rows. It must not raise."""

def checked_keys(cells: Cells, size: int, key_type: type, limits: TextLimits) -> Keys:
    """The rows as an array of keys, or the error of the first row that holds no key."""

def checked_values(
    cells: Cells, keys: Keys, what: str, type_: Declared, default: object, limits: TextLimits
) -> NDArray[np.generic]:
    """The rows as an array of a column's type, with `default` where they hold nothing."""

def preorder(parents: NDArray[np.int32]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Rows in pre-order, and their depths, given each row's parent row or -1.

    Rows on or below a cycle are left out.
    """

def parent_rows(depths: NDArray[np.int32]) -> NDArray[np.int32]:
    """Each row's parent row or -1, given depths in pre-order."""

def components(
    count: int, sources: NDArray[np.int32], targets: NDArray[np.int32]
) -> NDArray[np.int32]:
    """For each of `count` nodes, the lowest node that the edges connect it to."""

class Directory:
    """A map from keys to numbers. Anything that is not a key in it reads as -1."""

    def __init__(self, key_type: type) -> None: ...
    def __len__(self) -> int: ...
    def get(self, key: object) -> int: ...
    def set(self, key: object, number: int) -> None: ...
    def find(self, cells: Cells, size: int) -> NDArray[np.int32]: ...
    def assign(self, cells: Cells, numbers: NDArray[np.int32]) -> None:
        """-1 takes a key out. Rows that hold no key of this type are passed over."""

def packed(items: Column) -> Cells:
    """As `Cells.of`, but quicker for a list."""

class CollectedCalls:
    def __len__(self) -> int: ...
    def append(self, call: Call) -> None: ...
    def batch(self) -> Batch: ...

class Shortcut:
    def __init__(
        self,
        method: FunctionType,
        defaults: Call,
        slots: dict[str, int],
        positional: Iterable[str],
        required: Iterable[str],
    ) -> None:
        """`slots` gives each argument's place in a `Call`, counted from `vertex`."""

class Machine:
    @property
    def lock(self) -> AbstractContextManager[None]:
        """Reentrant. A `Shortcut` takes it, and no method here does."""
    @property
    def key_type(self) -> type: ...
    @property
    def size(self) -> int:
        """How many vertices there are."""
    def set_limits(self, limits: TextLimits) -> None: ...
    def counts(self) -> tuple[int, int]:
        """Vertices and trees."""
    def holds(self, cells: Cells, size: int) -> NDArray[np.bool_]: ...
    def call(self, call: Call | tuple[object, ...], allowance: int = 0) -> Any:
        """A query with an allowance raises `Unfinished` rather than summarise that many leaves.
        An update must have none."""
    def run(self, batch: Batch, stop_at_failure: bool = False, allowance: int = 0) -> Outcome: ...

class Unfinished(Exception): ...

class Packer:
    """Gives rows in pre-order. Until it is detached, the forest must not change."""

    @property
    def rows_left(self) -> int: ...
    def detach(self) -> None: ...
    def take(
        self, limit: int
    ) -> tuple[Keys, NDArray[np.int32], NDArray[np.float64], dict[str, NDArray[np.generic]]]:
        """The next rows, as `plant` takes them."""

class ForestCore(Machine):
    dropped: list[int | str] | None
    """If a list, the key of every deleted vertex is appended to it."""
    identity: str

    def __init__(self, key_type: type, *, node_size: int = ...) -> None: ...
    def column_types(self) -> dict[str, Any]: ...
    def add_column(self, name: str, type_: Declared) -> None: ...
    def drop_column(self, name: str) -> None: ...
    def begin(self) -> None:
        """Record all changes from here on, until `commit` or `rollback`."""
    def commit(self) -> None: ...
    def rollback(self) -> None: ...
    def check(self) -> None:
        """Raise `DataLoss` unless every invariant holds."""
    def plant(
        self,
        keys: Keys,
        depths: NDArray[np.int32],
        weights: NDArray[np.float64],
        values: dict[str, NDArray[np.generic]],
    ) -> None:
        """Add whole trees, given in pre-order, or nothing."""
    def packer(self, cells: Cells | None = None, size: int = 1, exact: bool = False) -> Packer:
        """For the subtrees of some keys or, given none, all trees. `exact` is for another engine:
        a float column may then be complex, with what rounding took off each value."""
    def listing(
        self,
        name: str,
        vertex: object,
        other: object,
        max_depth: int,
        limit: int,
        first: object = None,
    ) -> Keys:
        """Given a key that the listing has, it starts with that one."""

class Comparison:
    """Rows against a forest. Call `edges` first, and once. Its results are numbers of rows."""

    def __init__(self, forest: ForestCore, keys: Keys, prune: bool) -> None: ...
    def edges(
        self, parents: Cells, weights: NDArray[np.float64] | None
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64]]:
        """Those with another parent, their weights, and the rest with another weight."""
    def changed(self, name: str, values: NDArray[np.generic]) -> NDArray[np.int64]: ...
    def found(self) -> NDArray[np.bool_]: ...
    @property
    def repeats(self) -> bool:
        """Whether a vertex has two rows."""
    def without_rows(self) -> Keys:
        """Needs `prune`."""

def in_preorder(forest: ForestCore, keys: Keys) -> Keys:
    """Each of them once."""

def ancestors_of(forest: ForestCore, keys: Keys, counts: NDArray[np.int64]) -> Keys:
    """End to end, that many for each key. No count may be more than its key's depth."""

def nearest_among(forest: ForestCore, marked: Keys, asked: Keys) -> NDArray[np.int32]:
    """For each asked key, the row of the nearest marked one at or above it, or -1. Marked keys
    must differ. Keys that the forest does not hold are passed over."""

def create_index(forest: ForestCore, name: str) -> None: ...
def drop_index(forest: ForestCore, name: str) -> None: ...
def indexed_columns(forest: ForestCore) -> tuple[str, ...]: ...
def search_steps(forest: ForestCore) -> int:
    """How many nodes and vertices its searches have looked at."""

class Selection:
    """A method raises `Unfinished` when its allowance is spent. Called again, it goes on."""

    def __init__(self, forest: ForestCore, question: Question, after: Position | None) -> None: ...
    def outline(
        self, allowance: int = 0
    ) -> tuple[list[int | str | None], list[Key], NDArray[np.int32]]: ...
    def page(
        self, offset: int, limit: int, allowance: int = 0
    ) -> tuple[Keys, list[Cells], Position | None, bool]:
        """Keys, each field's values, the last row's position, and whether more rows follow."""

def merge_outlines(
    outlines: list[tuple[list[int | str | None], list[Key], NDArray[np.int32]]],
    descending: bool,
    offset: int,
    limit: int,
) -> tuple[NDArray[np.int32], list[int], bool]: ...

class GraphCore(Machine):
    @property
    def removable(self) -> bool: ...
    @property
    def multigraph(self) -> bool: ...
    def check(self) -> None: ...
    def packer(self) -> Packer:
        """For the block forest, in which blocks are at odd depths. Its one column is `group`, a
        number that vertices share if they are two-edge-connected, or `bridge`, 1 for a bridge."""
    def run_whole(self, additions: Batch) -> None:
        """Edges whose keys have been checked."""
    def begin(self) -> None:
        """As for a forest. Raises unless the graph is removable."""
    def commit(self) -> None: ...
    def rollback(self) -> None: ...

class RemovableGraph(GraphCore):
    @property
    def arcs_searched(self) -> int:
        """How many its removals have looked at. An edge is an arc from each end."""
    def neighbors(self, key: object) -> Keys: ...
    def edge_counts(self) -> tuple[int, int]:
        """The pairs that have an edge, and the copies of those edges."""
    def edge_list(self) -> tuple[Keys, NDArray[np.int32], NDArray[np.int32], NDArray[np.int64]]:
        """Every key, and for each edge the rows of its two ends, and its copies."""
    def kept(self, bridges: bool, make: Callable[[], list[_T]]) -> list[_T]:
        """The bridges or the articulation points, as `make` would list them. Do not change it."""

def new_graph(
    key_type: type, multigraph: bool, removable: bool = False, *, node_size: int = ...
) -> GraphCore: ...
def as_removable(graph: GraphCore, what: str) -> RemovableGraph:
    """Or say why `what` cannot be done."""
