# Summaries of values: over a subtree, and over the subtrees of children.


cdef class Reduction(Summary):
    """A summary whose entries are accumulators. `of_vertex` leaves its result in RESULT."""

    cdef Accumulators accumulators
    cdef int op

    def __cinit__(self, Tour tour, Accumulators accumulators, int op, *args):
        self.accumulators, self.op = accumulators, op

    cdef int reserve(self, size_t entries) except -1:
        return self.accumulators.reserve(entries)

    cdef int begin(self) except -1:
        return self.accumulators.clear(self.entry)

    cdef void expect(self, Run tokens) noexcept:
        self.accumulators.expect(tokens)

    cdef int of_vertex(self, Vertex v) except -1:
        # Inside v, the tokens at depth 0 are its children's opening ones and its own closing one.
        return self.fold(past(self.tour.start(v)), past(self.tour.end(v)))


cdef class Subtree(Reduction):
    """The values of all opening tokens, in order."""

    cdef IntAccumulators ints  # the accumulators, if they are of that kind

    def __cinit__(self, Tour tour, Accumulators accumulators, *args):
        self.ignores_depths = True
        self.ints = accumulators if isinstance(accumulators, IntAccumulators) else None

    cdef int scan(self, const Token* run, int count) except -1:
        cdef Vertex opened[WIDTH]
        cdef int i, found = 0
        for i in range(count):
            opened[found] = vertex_of(run[i])
            found += opens(run[i])
        return self.accumulators.take_vertices(self.entry, self.op, opened, found)

    cdef void expect_entries(self, Run nodes) noexcept:
        self.accumulators.expect_others(nodes.items, nodes.count)

    cdef int join_all(self, Run run) except -1:
        return self.accumulators.take_all(self.entry, self.op, run.items, run.count)

    cdef int of_vertex(self, Vertex v) except -1:
        cdef Span span = self.tour.span(v)
        return self.fold(span.first, span.last)

    cdef int work_out(self, NodeId id) except -1:
        if self.tour.nodes[id].level and self.revise(id, <uint64_t>-1):
            return 0
        return Summary.work_out(self, id)

    cdef bint revise(self, NodeId id, uint64_t slots) except -1:
        """Try to correct an inner node's entry, which was made from those slots, by reading only
        the children that have changed. After False, the entry has to be made afresh."""
        cdef uint64_t changed = self.changed_slots(id)
        if self.ints is None or changed == first_bits(self.tour.nodes[id].count):
            return False
        cdef Item space[FANOUT]
        cdef int128 before[FANOUT]
        cdef int i, count = self.tour.picked(id, changed & slots, space).count
        for i in range(count):
            if self.stamp(space[i])[0] > self.stamp(id)[0]:  # another query has replaced it
                return False
            before[i] = self.ints.at(space[i])[0]
        self.update_all(space, count)
        for i in range(count):
            if not self.ints.replace(id, self.op, before[i], self.ints.at(space[i])[0]):
                return False
        return True


cdef enum:
    BODY, HEAD, TAIL, WHOLE, PARTS


@cython.final
cdef class ChildSubtrees(Reduction):
    """The paper's rcs-summary. The tokens at the least depth divide a range:

        ( ) ) )   ( ( ) )  ( )   ( ( ) (
          head        body         tail

    The body is the whole subtrees between them, each reduced by `inner` and then all by `op`.
    The head, the tail and the whole are reduced by `inner` alone.
    """

    cdef int inner

    def __cinit__(self, Tour tour, Accumulators accumulators, int op, int inner):
        self.inner = inner

    cdef int reserve(self, size_t entries) except -1:
        return self.accumulators.reserve(PARTS * entries)

    cdef int begin(self) except -1:
        cdef int part
        for part in range(PARTS):
            self.accumulators.clear(PARTS * <size_t>self.entry + part)
        return 0

    cdef int divide(self, int depth) except -1:
        """Come to a token that is at the least depth so far, or below it."""
        cdef size_t mine = PARTS * <size_t>self.entry
        if depth < self.low:
            self.low = depth
            self.accumulators.copy(mine + HEAD, mine + WHOLE)
            self.accumulators.clear(mine + BODY)
        else:
            self.accumulators.take_subtree(mine + BODY, self.op, mine + TAIL)
        return self.accumulators.clear(mine + TAIL)

    cdef int scan(self, const Token* run, int count) except -1:
        cdef size_t mine = PARTS * <size_t>self.entry
        cdef int i
        for i in range(count):
            if self.depth <= self.low:
                self.divide(self.depth)
            if opens(run[i]):
                self.accumulators.take_vertex(mine + TAIL, self.inner, vertex_of(run[i]))
                self.accumulators.take_vertex(mine + WHOLE, self.inner, vertex_of(run[i]))
            self.depth += step_of(run[i])
        return 0

    cdef int join(self, NodeId node) except -1:
        cdef size_t mine = PARTS * <size_t>self.entry, theirs = PARTS * <size_t>node
        cdef int low = self.depth + self.tour.nodes[node].low
        if low > self.low:
            self.accumulators.take(mine + TAIL, self.inner, theirs + WHOLE)
        else:
            if low == self.low:
                self.accumulators.take(mine + TAIL, self.inner, theirs + HEAD)
                self.divide(low)
            else:
                self.divide(low)
                self.accumulators.take(mine + HEAD, self.inner, theirs + HEAD)
            self.accumulators.take(mine + BODY, self.op, theirs + BODY)
            self.accumulators.copy(mine + TAIL, theirs + TAIL)
        self.depth += self.tour.nodes[node].excess
        return self.accumulators.take(mine + WHOLE, self.inner, theirs + WHOLE)
