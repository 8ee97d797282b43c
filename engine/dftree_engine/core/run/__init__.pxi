# How operations run, singly or in a batch: dispatch, prefetching and results.
# Uses base/, tour/ and summaries/.

from cpython.exc cimport PyErr_CheckSignals

from dftree._packed.batch import Outcome
from dftree._packed.cells import NO_OBJECTS, NO_WORDS, Cells
from dftree._limits import TextLimits
from dftree._operations import Op
from dftree.errors import NotFound

include "lookahead.pxi"
include "dispatch.pxi"
include "results.pxi"
