# Finding the vertices whose values meet a condition. Uses base/, tour/, summaries/ and values/.

from libc.stdint cimport INT64_MAX, INT64_MIN

include "sort_keys.pxi"
include "value_ranges.pxi"
include "hash_index.pxi"
include "columns.pxi"
include "terms.pxi"
include "memos.pxi"
include "conditions.pxi"
include "walk.pxi"
include "nearest.pxi"
