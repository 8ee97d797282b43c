"""The table of operations: what every layer must know to route one and to shape its result.

`Op` has those on a vertex or two, which also run in batches. `Bulk` has those that take or give
many vertices. A row's name is that of its method and its RPC.
"""

from enum import Enum, auto
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


class Role(Enum):
    """What an operation does to a forest, as far as sharding and logging care."""

    QUERY = auto()
    PAIR = auto()  # asks about two vertices, which may be in different trees
    UPDATE = auto()  # stays within one tree
    JOIN = auto()  # may carry vertices from one tree to another
    ADD = auto()
    REMOVE = auto()
    RENAME = auto()
    SCHEMA = auto()  # changes every shard alike


class Returns(Enum):
    NOTHING = auto()
    KEY = auto()
    BOOL = auto()
    INT = auto()
    FLOAT = auto()
    VALUE = auto()  # of the column's type
    TWO_COUNTS = auto()


class Gives(Enum):
    NOTHING = auto()
    KEYS = auto()
    KEY = auto()  # or none
    PAIRS = auto()  # of keys
    GROUPS = auto()  # of keys
    ROWS = auto()
    EDGES = auto()
    PAGE = auto()
    INFO = auto()
    CHANGES = auto()  # as counts


class Operation(Enum):
    """What the rows of both tables have."""

    role: Role
    writes: bool

    def _set_role(self, role: Role) -> None:
        self.role, self.writes = role, role not in (Role.QUERY, Role.PAIR)

    @cached_property
    def on_graph(self) -> bool:
        return self.name.startswith("GRAPH_")

    @property
    def method(self) -> str:
        return self.name.removeprefix("GRAPH_").lower()

    @property
    def rpc(self) -> str:
        return self.method


class Op(int, Operation):
    """Each code is that of `dftree.v1.Operation`."""

    returns: Returns
    nullable: bool

    def __new__(
        cls, code: int, role: Role, returns: Returns = Returns.NOTHING, nullable: bool = False
    ) -> "Op":
        op = int.__new__(cls, code)
        op._value_ = code
        op.returns, op.nullable = returns, nullable
        op._set_role(role)
        return op

    ADD = 1, Role.ADD
    LINK = 2, Role.JOIN
    CUT = 3, Role.UPDATE
    MOVE = 4, Role.JOIN
    CONDENSE = 5, Role.REMOVE
    ERASE = 6, Role.REMOVE
    ERASE_SUBTREE = 7, Role.REMOVE, Returns.INT
    EVERT = 8, Role.UPDATE
    SET_VALUE = 9, Role.UPDATE
    ADD_VALUE = 10, Role.UPDATE
    SET_WEIGHT = 11, Role.UPDATE
    ADD_TO_SUBTREE = 12, Role.UPDATE
    ADD_TO_PATH = 13, Role.UPDATE
    RENAME = 14, Role.RENAME

    CONTAINS = 20, Role.QUERY, Returns.BOOL
    ROOT = 21, Role.QUERY, Returns.KEY
    PARENT = 22, Role.QUERY, Returns.KEY, True
    ANCESTOR = 23, Role.QUERY, Returns.KEY, True
    LCA = 24, Role.PAIR, Returns.KEY, True
    SAME_TREE = 25, Role.PAIR, Returns.BOOL
    IS_DESCENDANT = 26, Role.PAIR, Returns.BOOL
    DEPTH = 27, Role.QUERY, Returns.INT
    HEIGHT = 28, Role.QUERY, Returns.INT
    DEGREE = 29, Role.QUERY, Returns.INT
    SUBTREE_SIZE = 30, Role.QUERY, Returns.INT
    LEAF_COUNT = 31, Role.QUERY, Returns.INT
    INDEX = 32, Role.QUERY, Returns.INT, True
    CHILD = 33, Role.QUERY, Returns.KEY, True
    HOPS = 34, Role.PAIR, Returns.INT, True
    DISTANCE = 35, Role.PAIR, Returns.FLOAT, True

    VALUE = 40, Role.QUERY, Returns.VALUE
    WEIGHT = 41, Role.QUERY, Returns.FLOAT, True
    REDUCE_CHILDREN = 42, Role.QUERY, Returns.VALUE, True
    REDUCE_CHILD_SUBTREES = 43, Role.QUERY, Returns.VALUE, True
    COMBINE = 44, Role.PAIR, Returns.VALUE, True
    SUBTREE_SUM = 45, Role.QUERY, Returns.VALUE
    SUBTREE_MIN = 46, Role.QUERY, Returns.VALUE
    SUBTREE_MAX = 47, Role.QUERY, Returns.VALUE
    CHILDREN_SUM = 48, Role.QUERY, Returns.VALUE
    CHILDREN_MAX = 49, Role.QUERY, Returns.VALUE, True
    MAXSUM_CHILD = 50, Role.QUERY, Returns.VALUE, True
    PATH_SUM = 51, Role.PAIR, Returns.VALUE, True

    COUNT = 55, Role.QUERY, Returns.INT
    NEAREST = 56, Role.QUERY, Returns.KEY, True
    INHERITED = 57, Role.QUERY, Returns.VALUE, True
    RESOLVE = 58, Role.QUERY, Returns.KEY, True

    BETWEENNESS = 60, Role.QUERY, Returns.INT
    FARNESS = 61, Role.QUERY, Returns.FLOAT
    CLOSENESS = 62, Role.QUERY, Returns.FLOAT, True
    IMPACT = 63, Role.QUERY, Returns.INT

    GRAPH_ADD_VERTEX = 100, Role.ADD
    GRAPH_ADD_EDGE = 101, Role.ADD
    GRAPH_CONTAINS = 102, Role.QUERY, Returns.BOOL
    GRAPH_CONNECTED = 103, Role.QUERY, Returns.BOOL
    GRAPH_BICONNECTED = 104, Role.QUERY, Returns.BOOL
    GRAPH_TWO_EDGE_CONNECTED = 105, Role.QUERY, Returns.BOOL
    GRAPH_IS_ARTICULATION = 106, Role.QUERY, Returns.BOOL
    GRAPH_IS_BRIDGE = 107, Role.QUERY, Returns.BOOL
    GRAPH_IMPACT = 108, Role.QUERY, Returns.INT
    GRAPH_COMPONENT_SIZE = 109, Role.QUERY, Returns.INT
    GRAPH_REMOVE_EDGE = 110, Role.UPDATE
    GRAPH_REMOVE_VERTEX = 111, Role.REMOVE
    GRAPH_BRIDGE_SIDES = 112, Role.QUERY, Returns.TWO_COUNTS, True

    @property
    def across_trees(self) -> bool | None:
        """What a pair query gives for vertices of different trees."""
        return False if self.returns is Returns.BOOL else None


class Bulk(Operation):
    """A query goes to the worker of its vertex or, if it names none, to all."""

    gives: Gives
    whole_if_no_vertex: bool

    def __new__(cls, role: Role, gives: Gives, whole_if_no_vertex: bool = False) -> "Bulk":
        op = object.__new__(cls)
        op._value_ = len(cls.__members__)  # never stored
        op.gives, op.whole_if_no_vertex = gives, whole_if_no_vertex
        op._set_role(role)
        return op

    CHILDREN = Role.QUERY, Gives.KEYS
    DESCENDANTS = Role.QUERY, Gives.KEYS
    LEAVES = Role.QUERY, Gives.KEYS
    ANCESTORS = Role.QUERY, Gives.KEYS
    PATH = Role.PAIR, Gives.KEYS
    ROOTS = Role.QUERY, Gives.KEYS, True
    EXPORT = Role.QUERY, Gives.ROWS, True
    SELECT = Role.QUERY, Gives.PAGE, True
    MANY_ANCESTORS = Role.QUERY, Gives.GROUPS
    LCA_OF = Role.QUERY, Gives.KEY
    INDUCED = Role.QUERY, Gives.ROWS
    INFO = Role.QUERY, Gives.INFO, True
    LOAD = Role.ADD, Gives.NOTHING
    SYNC = Role.ADD, Gives.CHANGES
    SORT_CHILDREN = Role.UPDATE, Gives.NOTHING
    ADD_COLUMN = Role.SCHEMA, Gives.NOTHING
    DROP_COLUMN = Role.SCHEMA, Gives.NOTHING
    CREATE_INDEX = Role.SCHEMA, Gives.NOTHING
    DROP_INDEX = Role.SCHEMA, Gives.NOTHING

    GRAPH_ARTICULATION_POINTS = Role.QUERY, Gives.KEYS, True
    GRAPH_BRIDGES = Role.QUERY, Gives.PAIRS, True
    GRAPH_BLOCKS = Role.QUERY, Gives.GROUPS, True
    GRAPH_NEIGHBORS = Role.QUERY, Gives.KEYS
    GRAPH_EDGES = Role.QUERY, Gives.PAIRS, True
    GRAPH_EXPORT = Role.QUERY, Gives.EDGES, True
    GRAPH_INFO = Role.QUERY, Gives.INFO, True
    GRAPH_LOAD = Role.ADD, Gives.NOTHING

    @property
    def rpc(self) -> str:
        if self.gives is Gives.INFO:
            return "get_graph" if self.on_graph else "get_forest"
        return self.method


def having(*roles: Role) -> NDArray[np.bool_]:
    """A table to index with operation codes: true for those of the given roles."""
    table = np.zeros(256, dtype=np.bool_)
    table[[op for op in Op if op.role in roles]] = True
    return table


WRITES = having(Role.UPDATE, Role.JOIN, Role.ADD, Role.REMOVE, Role.RENAME)
SEARCHES = np.isin(np.arange(256), [Op.COUNT, Op.NEAREST, Op.RESOLVE])
"""The operations whose `value` is a `Where`."""
