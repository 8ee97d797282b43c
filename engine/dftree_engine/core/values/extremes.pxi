# Minima and maxima of a subtree while range updates are pending.

cdef struct Extreme:
    int128 shift  # at the end of the range
    int128 pending  # the running shift at the vertex
    Vertex vertex


@cython.final
cdef class PendingExtreme(Summary):
    """The vertex with the least or greatest value, counting shifts but not masses."""

    cdef NumberColumn column
    cdef int sign
    cdef Buffer entries

    def __cinit__(self, Tour tour, NumberColumn column, int op):
        self.column, self.sign = column, 1 if op == MAX else -1
        self.entries = Buffer(sizeof(Extreme))

    cdef inline Extreme* of(self, NodeId entry) noexcept:
        return <Extreme*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int begin(self) except -1:
        self.of(self.entry)[0] = Extreme(0, 0, 0)
        return 0

    cdef inline int append(self, Extreme more) noexcept:
        cdef Extreme* best = self.of(self.entry)
        cdef int128 pending = best.shift + more.pending
        if more.vertex and (
            not best.vertex
            or self.column.compare(more.vertex, best.vertex, pending - best.pending) == self.sign
        ):
            best.vertex, best.pending = more.vertex, pending
        best.shift += more.shift
        return 0

    cdef int scan(self, const Token* run, int count) except -1:
        cdef int128 shift
        cdef int i
        for i in range(count):
            shift = self.column.ledger.shifts.get(run[i])
            self.append(Extreme(shift, shift, vertex_of(run[i]) * opens(run[i])))
        return 0

    cdef int join(self, NodeId node) except -1:
        return self.append(self.of(node)[0])

    cdef Vertex in_subtree(self, Vertex v) except 0:
        self.fold(self.tour.start(v), self.tour.end(v))
        return self.of(RESULT).vertex
