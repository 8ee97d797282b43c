# The ledger holds range updates that have not reached the stored values yet. A vertex is owed
#
#     the amount of either of its tokens, which is the same for both      (add_to_subtree)
#   + the sum of the masses in its subtree                                (add_to_path)
#
# Amounts are whole multiples of one unit. So they cancel exactly, and a huge float added in one
# place leaves no trace in another.

cdef enum:
    SHORT_PATH = 64  # vertices


@cython.final
cdef class Ledger:
    cdef Tour tour
    cdef NodeTags tags
    cdef Masses masses
    cdef int unit  # its binary exponent
    cdef double turnover  # in units: no sum of pending amounts can be larger
    cdef size_t idle  # edits since the last range update
    cdef size_t masses_idle  # and since the last one that was noted as a mass

    def __cinit__(self, Tour tour, int unit):
        self.tour, self.tags, self.masses, self.unit = tour, NodeTags(), Masses(tour), unit

    cdef int reserve(self, size_t limit) except -1:
        self.tags.own_parts.reserve(2 * limit)
        return self.masses.reserve_vertices(limit)

    # What is owed

    cdef inline int128 to_vertex(self, Vertex v) except? -1:
        return self.tour.amount_of(self.tags, opening(v)) + self.masses.inside(v).mass

    cdef inline int128 to_subtree(self, Vertex v) except? -1:
        cdef Span span = self.tour.span(v)
        cdef Weighed below = self.masses.inside(v)
        cdef Tally tally = self.tour.tally_between(self.tags, span.first, span.last)
        return tally.opened + below.moment + below.mass

    cdef int128 to_path(self, Vertex v, Vertex top) noexcept:
        """To v and its ancestors up to top, which has no masses below it."""
        cdef Spot start = self.tour.start(top), stop = past(self.tour.start(v))
        cdef Tally tally = self.tour.tally_between(self.tags, start, stop)
        return tally.opened - tally.closed

    # Entries

    cpdef int add_to_vertex(self, Vertex v, int128 amount) except -1:
        cdef Token token
        if amount != 0:
            if self.tour.journal.open:
                self.tour.journal.record((self.add_to_vertex, v, -amount))
            for token in range(opening(v), closing(v) + 1):
                self.tour.add_to_run(self.tags, Run(self.tour.leaf_of[token], &token, 1), amount)
        return 0

    cpdef int add_to_subtree(self, Vertex v, int128 amount) except -1:
        if self.tour.journal.open:
            self.tour.journal.record((self.add_to_subtree, v, -amount))
        cdef Span span = self.tour.span(v)
        cdef Run runs[MAX_RUNS]
        cdef int i
        for i in range(cover(self.tour, span.first, past(span.last), runs)):
            self.tour.add_to_run(self.tags, runs[i], amount)
        return 0

    cdef int add_to_path(self, Vertex v, int128 amount) except -1:
        """A mass is the quickest to note, but slows every edit. So among edits, each vertex of a
        short path takes the amount itself."""
        cdef Scratch path
        if not self.idle or self.tour.depth(v) >= SHORT_PATH:
            self.masses_idle = 0
            return self.masses.add(v, amount)
        path = self.tour.root_path(v)
        for v in path.at[:path.size]:
            self.tour.fetch_tags(v)
        for v in path.at[:path.size]:
            self.add_to_vertex(v, amount)
        return 0

    cdef inline int cancel(self, Vertex v) except -1:
        """Cancel what is owed to v, and to no other vertex."""
        return self.add_to_vertex(v, -self.to_vertex(v))

    cdef int before_removal(self, Vertex v) except -1:
        self.masses.before_removal(v)
        return self.add_to_vertex(v, -self.tour.amount_of(self.tags, opening(v)))

    # Settling

    cdef int spread_masses(self, Vertex v) except -1:
        """Turn the masses in v's subtree into amounts of its tokens."""
        if not self.masses.inside(v).count:
            return 0
        cdef int128 passed = 0, own
        cdef Spot spot = self.tour.start(v)
        cdef Token token = opening(v)
        cdef Vertex u
        while token != closing(v):
            count_rows(1)
            token = self.tour.at(spot)
            u = vertex_of(token)
            # While a vertex is open, its place holds the sum of the masses that came before it.
            own = self.masses.get(u)
            if u and opens(token):
                self.masses.set(u, passed)
                passed += own
            elif u:
                self.masses.set(u, 0)
                self.add_to_vertex(u, passed - own)
            if token != closing(v):
                spot = self.tour.following(spot)
        return self.masses.add(self.tour.parent(v), passed) if v else 0

    cdef int pay_subtree(self, Vertex v, NumberColumn column) except -1:
        """Move all that is owed in v's subtree into the column's stored values."""
        self.spread_masses(v)
        cdef Span span = self.tour.span(v)
        cdef Run runs[MAX_RUNS]
        cdef int i
        self.tour.hand_down_through(self.tags, span.first.node)
        self.tour.hand_down_through(self.tags, span.last.node)
        for i in range(cover(self.tour, span.first, past(span.last), runs)):
            if self.tags.mark(runs[i].node)[0]:
                self.pay_run(runs[i], column)
        return 0

    cdef int pay_run(self, Run run, NumberColumn column) except -1:
        """There is no tag on the run's node, or above it."""
        cdef Item item
        cdef int128 amount
        count_rows(run.count)
        if self.tour.nodes[run.node].level:
            for item in run.items[:run.count]:
                if self.tags.mark(item)[0]:
                    self.tour.hand_down(self.tags, item)
                    self.pay_run(self.tour.whole(item), column)
                    self.tags.mark(item)[0] = False
            return 0
        self.tags.expect(run)
        for item in run.items[:run.count]:
            amount = self.tags.own(item)[0]
            if opens(item) and amount != 0:
                column.store_with_pending(vertex_of(item), amount)
                self.add_to_vertex(vertex_of(item), -amount)
        return 0
