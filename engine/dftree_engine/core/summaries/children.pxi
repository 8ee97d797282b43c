# Summaries of a vertex's children. Inside the vertex, theirs are the least deep opening tokens:
#
#     (v  (a (x x) a)  (b (y (z z) y) b)  (c c)  v)
#          ^            ^                  ^
#
# A node's entry covers the opening tokens at its own least depth. Nodes that lie wholly deeper
# than the children are never read, so moves further down cost a query nothing.


cdef class Children(Subtree):
    """The paper's rc-summary."""

    cdef Buffer joined  # for each inner node, the slots that its entry was made from

    def __cinit__(self, *args):
        self.joined = Buffer(sizeof(uint32_t))

    cdef int reserve(self, size_t entries) except -1:
        self.joined.reserve(entries)
        return Subtree.reserve(self, entries)

    cdef int of_vertex(self, Vertex v) except -1:
        cdef Span span = self.tour.span(v)
        return self.between(span.first, span.last)

    cdef int between(self, Spot first, Spot stop) except -1:
        """Reduce the children of the vertex that opens at `first`, up to a spot inside it."""
        cdef Run runs[MAX_RUNS]
        cdef int levels[MAX_RUNS]
        cdef int i, count = self.cover_children(first, stop, runs, levels)
        cdef Item space[WIDTH]
        cdef Run run
        self.grow_with_tour()
        self.start(RESULT)
        for i in range(count):
            run = self.tour.picked(runs[i].node, self.tour.reaching(runs[i], levels[i]), space)
            if run.count:
                if self.tour.nodes[run.node].level:
                    self.update_all(run.items, run.count)
                self.take(RESULT, run)
        return 0

    cdef inline int cover_children(self, Spot first, Spot stop, Run* runs, int* levels) except -1:
        """`cover`, with the children's depth relative to the node of each run."""
        cdef int i, count = cover(self.tour, past(first), stop, runs), height = count // 2
        self.tour.refresh_below(runs[height].node, PART_MEASURED)
        levels[0] = self.tour.depths(first.node)[first.slot] + 1
        for i in range(height):
            levels[i + 1] = levels[i] + self.tour.place(runs[i].node).depth
        for i in range(height + 1, count):
            levels[i] = levels[i - 1] - self.tour.place(runs[i].node).depth
        return count

    cdef inline int take(self, NodeId entry, Run run) except -1:
        """Add tokens, or nodes that are up to date, to an entry."""
        self.entry = entry
        if self.tour.nodes[run.node].level:
            return self.join_all(run)
        return self.scan(run.items, run.count)

    cdef int work_out(self, NodeId id) except -1:
        cdef Item space[WIDTH]
        cdef int level = self.tour.nodes[id].level
        cdef uint64_t slots = self.tour.reaching(self.tour.whole(id), self.tour.nodes[id].low)
        cdef uint32_t* joined = <uint32_t*>self.joined.data + id
        cdef Run run
        if not (level and slots == joined[0] and self.revise(id, slots)):
            run = self.tour.picked(id, slots, space)
            if level == 1:
                self.expect_entries(run)
            if level:
                self.update_slots(id, slots & (self.changed_slots(id) | ~joined[0]))
                joined[0] = slots
            else:
                self.tour.charge_leaf()
            self.start(id)
            self.take(id, run)
        self.tour.date_all_below(id)
        return 0


@cython.final
cdef class ChildCounts(Children):
    """Degrees, and positions among siblings. Its accumulators count vertices."""

    cdef inline int count(self, NodeId entry) noexcept:
        return (<IntAccumulators>self.accumulators).total(entry)

    cdef inline int degree(self, Vertex v) except -1:
        self.of_vertex(v)
        return self.count(RESULT)

    cdef inline int children_before(self, Vertex v, Vertex child) except -1:
        self.between(self.tour.start(v), self.tour.start(child))
        return self.count(RESULT)

    cdef Token child_token(self, Vertex v, int64_t index) except? 0:
        """The opening token of a child; v's closing one just past the last; beyond that, 0."""
        cdef int degree = self.degree(v)
        if index >= degree:
            return closing(v) if index == degree else 0
        cdef Run runs[MAX_RUNS]
        cdef int levels[MAX_RUNS]
        cdef int i, skipped = index
        cdef Token token = 0
        for i in range(self.cover_children(self.tour.start(v), self.tour.end(v), runs, levels)):
            token = token or self.child_after(runs[i], levels[i], &skipped)
        return token

    cdef Token child_after(self, Run run, int level, int* skipped) noexcept:
        """The child after that many others. If the run has too few: 0, and they are deducted."""
        cdef Item space[WIDTH]
        cdef Item item
        cdef bint in_leaf = self.tour.nodes[run.node].level == 0
        cdef int here
        run = self.tour.picked(run.node, self.tour.reaching(run, level), space)
        for item in run.items[:run.count]:
            here = opens(item) if in_leaf else self.count(item)
            if skipped[0] >= here:
                skipped[0] -= here
            elif in_leaf:
                return item
            else:
                return self.child_after(self.tour.whole(item), self.tour.nodes[item].low, skipped)
        return 0
