# Counts that depend on the shape alone: height, leaves, and the tokens at the least depth.

cdef struct Counts:
    int32_t at_low  # tokens at the least depth
    int32_t high  # the greatest depth
    int32_t leaves  # occurrences of "()"
    int8_t first, last  # the steps of the end tokens; 0 while there are none


@cython.final
cdef class ShapeCounts(Summary):
    cdef Buffer entries

    def __cinit__(self, *args):
        self.entries = Buffer(sizeof(Counts))

    cdef inline Counts* of(self, NodeId entry) noexcept:
        return <Counts*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int begin(self) except -1:
        self.of(self.entry)[0] = Counts(0, 0, 0, 0, 0)
        return 0

    cdef inline void append(self, Counts more, int low, int excess) noexcept:
        cdef Counts* counts = self.of(self.entry)
        if self.depth + low < self.low:
            self.low, counts.at_low = self.depth + low, 0
        counts.at_low += more.at_low * (self.depth + low == self.low)
        counts.high = max(counts.high, self.depth + more.high)
        counts.leaves += more.leaves + (counts.last - more.first == 2)
        counts.first, counts.last = counts.first or more.first, more.last
        self.depth += excess

    cdef int scan(self, const Token* run, int count) except -1:
        cdef int i, step
        for i in range(count):
            step = step_of(run[i])
            self.append(Counts(1, 0, 0, step, step), 0, step)
        return 0

    cdef int join(self, NodeId node) except -1:
        self.append(self.of(node)[0], self.tour.nodes[node].low, self.tour.nodes[node].excess)
        return 0

    cdef inline Counts* subtree(self, Vertex v) except NULL:
        self.fold(self.tour.start(v), past(self.tour.end(v)))
        return self.of(RESULT)
