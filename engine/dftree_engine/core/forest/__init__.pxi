# A forest and its operations. Uses every folder but graph/.

from dftree.errors import AlreadyExists, CycleError, DataLoss

include "listings.pxi"
include "packing.pxi"
include "recent_moves.pxi"
include "forest.pxi"
include "updates.pxi"
include "queries.pxi"
include "comparison.pxi"
include "vertex_sets.pxi"
include "check.pxi"
