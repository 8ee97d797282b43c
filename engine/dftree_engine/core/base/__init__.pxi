# Building blocks that know nothing of the tour: memory, arguments, results and keys.
# Uses no other folder.

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.list cimport PyList_New, PyList_SET_ITEM
from cpython.object cimport PyObject, PyObject_Hash
from cpython.ref cimport Py_INCREF, Py_REFCNT
from cpython.sequence cimport PySequence_Fast_ITEMS
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_FromObject
from libc.math cimport fabs, isfinite
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memchr, memcmp, memcpy

import secrets
from copy import copy

import numpy as np

from dftree._packed.cells import NOTHING, widened
from dftree._limits import shown
from dftree._values.column_types import ColumnType
from dftree._values.kinds import MAX_SCALE, TIME_RANGES, Kind, kind_of, time_cell, value_of
from dftree.errors import DftreeError, InvalidArgument, LimitExceeded, OutOfRange

include "steps.pxi"
include "memory.pxi"
include "arguments.pxi"
include "decimals.pxi"
include "answer.pxi"
include "packed_columns.pxi"
include "names.pxi"
include "keys.pxi"
include "directory.pxi"
include "tree_arrays.pxi"
include "union_find.pxi"
