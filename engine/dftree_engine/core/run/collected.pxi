# From Python's own objects to the columns of a batch.


def packed(items):
    """As `Cells.of`, but quicker for a list of plain ints, floats, strings and `None`."""
    if type(items) is not list or not items:
        return Cells.of(items)
    cdef size_t row, size = len(<list>items)
    cdef Results cells = Results(size)
    cdef int too_wide = 0
    cells.keep(0, None)
    if <size_t>len(<list>items) != size:  # making room let another thread change it
        return Cells.of(items)
    cdef PyObject** at = PySequence_Fast_ITEMS(items)
    for row in range(size):
        fetch_object(at[min(row + RING, size - 1)])
        item = <object>at[row]
        if type(item) is str:
            cells.kinds[row] = TEXT
        elif type(item) is int:
            cells.kinds[row] = INT
            cells.words[row].integer = PyLong_AsLongLongAndOverflow(item, &too_wide)
        elif type(item) is float:
            cells.kinds[row], cells.words[row].real = FLOAT, item
        if too_wide or (cells.kinds[row] == NONE and item is not None):
            return Cells.of(items)
        cells.objects[row] = item
    return cells.cells()


@cython.final
cdef class CollectedCalls:
    """Calls, kept a slot to a list. That makes no object for a call, and leaves little to pack."""

    cdef bytearray ops
    cdef list slots  # each ends at its last argument that is not None

    def __cinit__(self):
        self.ops, self.slots = bytearray(), [[] for _ in range(SLOT_COUNT)]

    def __len__(self):
        return len(self.ops)

    def append(self, call):
        self.add(call[0], slots_of(call))

    cdef int add(self, uint8_t op, PyObject** arguments) except -1:
        cdef list slot
        cdef int i
        for i in range(SLOT_COUNT):
            if arguments[i] != <PyObject*>None:
                slot = <list>self.slots[i]
                while len(slot) < len(self.ops):
                    slot.append(None)
                slot.append(<object>arguments[i])
        self.ops.append(op)
        return 0

    def batch(self):
        ops = bytes(self.ops)
        *slots, given = [padded(slot, len(ops)) for slot in self.slots]
        return Batch.of_slots(ops, map(packed_slot, slots), given)


cdef list padded(list slot, Py_ssize_t size):
    return slot if len(slot) in (0, size) else slot[:size] + [None] * (size - len(slot))


def packed_slot(list arguments):
    """Often a slot is empty throughout, or names the same column."""
    if not arguments:
        return NOTHING
    for argument in arguments:
        if argument is not arguments[0]:
            return packed(arguments)
    return Cells.repeat(arguments[0])
