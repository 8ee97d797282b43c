# How operations run, singly or in a batch: dispatch, prefetching and results.
# Uses base/, tour/ and summaries/.

include "lookahead.pxi"
include "dispatch.pxi"
include "results.pxi"
