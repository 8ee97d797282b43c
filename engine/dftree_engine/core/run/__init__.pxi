# How operations run, singly or in a batch: dispatch, prefetching, results, and the way in
# from an embedded method.
# Uses base/, tour/ and summaries/.

from cpython.exc cimport PyErr_CheckSignals
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.pythread cimport PyThread_get_thread_ident

import threading
from types import MethodType

from dftree._packed.batch import Batch, Outcome
from dftree._packed.cells import NO_OBJECTS, NO_WORDS, Cells
from dftree._limits import TextLimits
from dftree._operations import Op
from dftree.errors import NotFound

include "lock.pxi"
include "lookahead.pxi"
include "dispatch.pxi"
include "results.pxi"
include "collected.pxi"
include "shortcut.pxi"
