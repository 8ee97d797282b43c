# Sums of ints. They have an exact inverse, so a run of nodes is a difference of two running totals.


cdef class IntSum(Summary):
    """The values of all opening tokens."""

    cdef Buffer values, totals
    cdef Buffer running  # for each inner node: 0, and the total up to the end of each child

    def __cinit__(self, Tour tour, Buffer values):
        self.values, self.shapeless = values, True
        self.totals, self.running = Buffer(sizeof(int128)), Buffer((FANOUT + 1) * sizeof(int128))

    cdef inline int128* of(self, NodeId entry) noexcept:
        return <int128*>self.totals.data + entry

    cdef inline int128* running_in(self, NodeId node) noexcept:
        return <int128*>self.running.data + (FANOUT + 1) * <size_t>self.tour.nodes[node].row

    cdef inline int128 opened(self, const Token* run, int count) noexcept:
        # The hidden root's value is zero.
        cdef int64_t* values = <int64_t*>self.values.data
        cdef int128 total = 0
        cdef int i
        for i in range(count):
            total += values[opened_by(run[i])]
        return total

    cdef int reserve(self, size_t entries) except -1:
        return self.totals.reserve(entries)

    cdef int begin(self) except -1:
        self.of(self.entry)[0] = 0
        return 0

    cdef int scan(self, const Token* run, int count) except -1:
        self.of(self.entry)[0] += self.opened(run, count)
        return 0

    cdef int join_all(self, Run run) except -1:
        cdef int128 total = 0
        cdef int128* running
        cdef int i
        if self.entry != RESULT:
            self.running.reserve(self.tour.row_ids.limit)
            running = self.running_in(run.node)
            for i in range(run.count):
                running[i + 1] = total = total + self.of(run.items[i])[0]
        elif self.is_current(run.node):
            running = self.running_in(run.node) + (run.items - self.tour.items(run.node))
            total = running[run.count] - running[0]
        else:
            for i in range(run.count):
                total += self.of(run.items[i])[0]
        self.of(self.entry)[0] += total
        return 0

    cdef inline int128 of_subtree(self, Vertex v) except? -1:
        cdef Spot first = self.tour.start(v), last = self.tour.end(v)
        if first.node == last.node:
            return self.opened(self.tour.items(first.node) + first.slot, last.slot - first.slot)
        self.fold(first, last)
        return self.of(RESULT)[0]


@cython.final
cdef class SignedSum(IntSum):
    """Added at opening tokens and subtracted at closing ones, so that only a path is left."""

    cdef int scan(self, const Token* run, int count) except -1:
        cdef int128 total = 0
        cdef int i
        for i in range(count):
            total += <int128>(<int64_t*>self.values.data)[vertex_of(run[i])] * step_of(run[i])
        self.of(self.entry)[0] += total
        return 0

    cdef int128 of_path(self, Vertex u, Vertex v, Vertex top) except? -1:
        cdef Spot start = self.tour.start(top)
        self.fold(past(start), past(self.tour.start(v)))
        cdef int128 down = self.of(RESULT)[0]
        self.fold(start, past(self.tour.start(u)))
        return down + self.of(RESULT)[0]
