# Lazy aggregates of ranges of the tour: over subtrees, children and paths.
# Uses base/ and tour/.

from libc.stdint cimport INT64_MAX, INT64_MIN

include "accumulators.pxi"
include "summary.pxi"
include "shape_counts.pxi"
include "reductions.pxi"
include "children.pxi"
include "paths.pxi"
include "farness.pxi"
