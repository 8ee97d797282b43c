# Lazy aggregates of ranges of the tour: over subtrees, children and paths.
# Uses base/ and tour/.

include "accumulators.pxi"
include "summary.pxi"
include "shape_counts.pxi"
include "reductions.pxi"
include "path_sums.pxi"
include "paths.pxi"
include "farness.pxi"
