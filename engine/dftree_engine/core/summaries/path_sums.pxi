# Sums of ints along a path. They have an exact inverse, so whole subtrees cancel out.


@cython.final
cdef class SignedSum(Summary):
    """Values added at opening tokens and subtracted at closing ones."""

    cdef Buffer values, totals

    def __cinit__(self, Tour tour, Buffer values):
        self.values, self.totals, self.ignores_depths = values, Buffer(sizeof(int128)), True

    cdef inline int128* of(self, NodeId entry) noexcept:
        return <int128*>self.totals.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.totals.reserve(entries)

    cdef int begin(self) except -1:
        self.of(self.entry)[0] = 0
        return 0

    cdef int scan(self, const Token* run, int count) except -1:
        cdef int128 total = 0
        cdef int i
        for i in range(count):
            total += <int128>(<int64_t*>self.values.data)[vertex_of(run[i])] * step_of(run[i])
        self.of(self.entry)[0] += total
        return 0

    cdef int join_all(self, Run run) except -1:
        cdef int128 total = 0
        cdef int i
        for i in range(run.count):
            total += self.of(run.items[i])[0]
        self.of(self.entry)[0] += total
        return 0

    cdef int128 of_path(self, Vertex u, Vertex v, Vertex top) except? -1:
        cdef Spot start = self.tour.start(top)
        self.fold(past(start), past(self.tour.start(v)))
        cdef int128 down = self.of(RESULT)[0]
        self.fold(start, past(self.tour.start(u)))
        return down + self.of(RESULT)[0]
