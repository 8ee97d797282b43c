# Columns of values by type, and their range updates. Uses base/, tour/ and summaries/.

from libc.math cimport floor, frexp, ldexp, ldexpl

from functools import partial

include "masses.pxi"
include "ledger.pxi"
include "column.pxi"
include "objects.pxi"
include "numbers.pxi"
include "ints.pxi"
include "floats.pxi"
include "extremes.pxi"
