"""The engine's hot loops, compiled as one unit so that they inline into each other.

Each part builds only on those included before it. docs/architecture.md has the pictures.
"""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.object cimport PyObject, PyObject_Hash
from cpython.sequence cimport PySequence_Fast_ITEMS
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_FromObject
from libc.math cimport fabs, floor, frexp, isfinite, ldexp, ldexpl
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy, memmove, memset

import secrets
from copy import copy

import numpy as np

from dftree._packed.batch import Outcome
from dftree._packed.cells import NO_OBJECTS, NO_WORDS, NOTHING, Cells, Kind, kind_of, widened
from dftree._limits import TextLimits, shown
from dftree._operations import Op
from dftree.errors import (
    AlreadyExists, CycleError, DataLoss, DftreeError, InvalidArgument, LimitExceeded, NotFound,
    OutOfRange,
)

include "core/memory.pxi"
include "core/cells.pxi"
include "core/keys.pxi"
include "core/rows.pxi"
include "core/sets.pxi"

include "core/nodes.pxi"
include "core/sequence.pxi"
include "core/shape.pxi"
include "core/tally.pxi"
include "core/tour.pxi"
include "core/evert.pxi"

include "core/registers.pxi"
include "core/summary.pxi"
include "core/census.pxi"
include "core/reductions.pxi"
include "core/sums.pxi"
include "core/paths.pxi"
include "core/farness.pxi"
include "core/ledger.pxi"

include "core/columns.pxi"
include "core/numbers.pxi"
include "core/lookahead.pxi"
include "core/machine.pxi"
include "core/listings.pxi"
include "core/packing.pxi"
include "core/forest.pxi"
include "core/updates.pxi"
include "core/queries.pxi"
include "core/graph.pxi"
include "core/check.pxi"
