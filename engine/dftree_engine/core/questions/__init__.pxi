# Questions about values: `count`, `nearest`, `inherited`, `resolve` and `select`, and indexes.
# Uses every folder but graph/.

from libc.stdint cimport INT32_MAX
from libc.stdlib cimport realloc

from itertools import pairwise

from dftree._packed.conditions import EVERYTHING, Where
from dftree._packed.questions import Position, check_cell_count
from dftree.errors import Conflict

include "queries.pxi"
include "fields.pxi"
include "queue.pxi"
include "ranking.pxi"
include "trails.pxi"
include "selection.pxi"
