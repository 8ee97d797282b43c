# Columns of values by type, and their range updates. Uses base/, tour/ and summaries/.

include "ledger.pxi"
include "column.pxi"
include "objects.pxi"
include "numbers.pxi"
include "ints.pxi"
include "floats.pxi"
include "extremes.pxi"
