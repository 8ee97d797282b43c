# The tour: a B+-tree of parentheses, the searches on it, and its edits. Each class extends the
# one in the file before it. Uses base/.

from libc.string cimport memmove, memset

include "nodes.pxi"
include "sequence.pxi"
include "depths.pxi"
include "node_sums.pxi"
include "node_tags.pxi"
include "tour.pxi"
include "evert.pxi"
