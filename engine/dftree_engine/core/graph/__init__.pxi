# The two kinds of graph and their operations. Uses every folder but values/.

include "graph.pxi"
include "growing.pxi"
include "edges.pxi"
include "region.pxi"
include "kept_listing.pxi"
include "removable.pxi"
include "check.pxi"
include "operations.pxi"
