# A field: a query of one vertex, asked of vertices that are known by their ids.


@cython.final
cdef class FieldReader:
    """Call `begin` before each run of reads, since the arguments are held in the forest."""

    cdef ForestCore forest
    cdef tuple call
    cdef uint8_t op
    cdef Column stored  # if the field is a column's own value

    def __cinit__(self, ForestCore forest, tuple call):
        """Given the slots of a `Call` with no vertex."""
        self.forest, self.call, self.op = forest, call, call[0]
        cdef Column column = None if call[5] is None else forest.named(call[5])
        if isinstance(column, TextColumn):
            searched(column)  # so that a write to it shows in the tour's epoch
        if call[6] is not None:
            condition_of(forest, call[6].terms)
        if self.op == Op.VALUE:
            self.stored = column

    cdef int begin(self) except -1:
        return self.forest.hold_arguments(slots_of(self.call))

    cdef int read(self, Vertex v) except -1:
        """Leaves the answer in the forest's `out`."""
        cdef ForestCore f = self.forest
        if self.stored is not None:
            return self.stored.read(v, f.out)
        f.vertex.hold_vertex(v)
        try:
            return f.execute(self.op)
        except Overflow as error:
            raise f.explained(error, self.op) from None
