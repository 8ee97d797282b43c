"""The engine's hot loops, compiled as one unit so that they inline into each other.

Each folder of core/ uses only those included before it, and its __init__.pxi says what it holds.
docs/architecture.md has the pictures.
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

include "core/base/__init__.pxi"
include "core/tour/__init__.pxi"
include "core/summaries/__init__.pxi"
include "core/values/__init__.pxi"
include "core/run/__init__.pxi"
include "core/forest/__init__.pxi"
include "core/graph/__init__.pxi"
