# Building blocks that know nothing of the tour: memory, arguments, results and keys.
# Uses no other folder.

include "memory.pxi"
include "arguments.pxi"
include "answer.pxi"
include "keys.pxi"
include "directory.pxi"
include "tree_arrays.pxi"
include "union_find.pxi"
