# Minima and maxima of a subtree while range updates are pending.

cdef struct Extreme:
    int128 pending  # the vertex's amount, but for the tags of the entry's node and those above it
    Vertex vertex


@cython.final
cdef class PendingExtreme(Summary):
    """The vertex with the least or greatest value, counting the tokens' amounts but not masses."""

    cdef NumberColumn column
    cdef int sign
    cdef Buffer entries

    def __cinit__(self, Tour tour, NumberColumn column, int op):
        self.column, self.sign = column, 1 if op == MAX else -1
        self.entries, self.ignores_depths = Buffer(sizeof(Extreme)), True

    cdef inline Extreme* of(self, NodeId entry) noexcept:
        return <Extreme*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int begin(self) except -1:
        self.of(self.entry)[0] = Extreme(0, 0)
        return 0

    cdef inline void consider(self, Vertex v, int128 pending) noexcept:
        cdef Extreme* best = self.of(self.entry)
        if v and (
            not best.vertex
            or self.column.compare(v, best.vertex, pending - best.pending) == self.sign
        ):
            best[0] = Extreme(pending, v)

    cdef inline int128 tags_from(self, NodeId node) noexcept:
        """A query's result joins items of several nodes, so it must count all their tags."""
        return self.tour.tags_from(self.column.ledger.tags, node) if self.entry == RESULT else 0

    cdef void expect(self, Run tokens) noexcept:
        fetch_values(self.column.values, tokens)
        self.column.ledger.tags.expect(tokens)

    cdef int scan(self, const Token* run, int count) except -1:
        cdef NodeTags tags = self.column.ledger.tags
        cdef int128 above = self.tags_from(self.tour.leaf_of[run[0]]) if count else 0
        cdef Token token
        for token in run[:count]:
            self.consider(opened_by(token), above + tags.own(token)[0])
        return 0

    cdef int join_all(self, Run run) except -1:
        cdef NodeTags tags = self.column.ledger.tags
        cdef int128 above = self.tags_from(run.node)
        cdef NodeId node
        for node in run.items[:run.count]:
            prefetch(self.column.stored() + self.of(node).vertex)
            prefetch(tags.of(node))
        for node in run.items[:run.count]:
            self.consider(self.of(node).vertex, above + tags.of(node).tag + self.of(node).pending)
        return 0

    cdef Vertex in_subtree(self, Vertex v) except 0:
        self.fold(self.tour.start(v), self.tour.end(v))
        return self.of(RESULT).vertex
