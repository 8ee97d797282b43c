# A forest and its operations. Uses every folder but graph/.

include "listings.pxi"
include "packing.pxi"
include "forest.pxi"
include "updates.pxi"
include "queries.pxi"
include "check.pxi"
