# Summaries of paths, which need no inverse and so suit minima, floats and users' operators.
#
# Walking outwards from a vertex, every step to a depth not reached before crosses a token of the
# next ancestor: an opening token to the left, a closing one to the right.
#
#     (a  (x x)  (b  (y y)  (v  v)  b)  (z z)  a)
#      ^          ^          ^  ^   ^          ^
#
# What a node adds to the walk depends on the depth at which the walk enters it. But once a
# sibling has lowered the walk, that depth is the sibling's least, wherever the walk began. So what
# the node adds, its `share`, is cached in the sibling's entry, and a walk descends once a level.

cdef struct Share:
    uint64_t epoch  # of the node that it comes from
    int level  # at which the walk entered that node

cdef enum:
    LEFTWARDS = -1
    RIGHTWARDS = 1


cdef class PathSummary:
    """A subclass says how to `clear` an entry, and add a token or another entry to it."""

    cdef Tour tour
    cdef int direction
    cdef Buffer shares
    cdef size_t capacity

    def __cinit__(self, Tour tour, int direction, *args):
        self.tour, self.direction, self.shares = tour, direction, Buffer(sizeof(Share))

    cdef int reserve(self, size_t entries) except -1:
        raise NotImplementedError

    cdef int clear(self, NodeId entry) except -1:
        raise NotImplementedError

    cdef int take_token(self, NodeId entry, Token token, int position) except -1:
        raise NotImplementedError

    cdef int take_share(self, NodeId entry, NodeId share, int position) except -1:
        raise NotImplementedError

    cdef int climb(self, Vertex v, int count) except -1:
        """Summarise v and the vertices above it, that many in all, into entry RESULT."""
        cdef Tour tour = self.tour
        cdef size_t entries = tour.node_buffer.capacity
        if self.capacity < entries:
            self.shares.reserve(entries)
            self.reserve(entries)
            self.capacity = entries
        tour.refresh(MEASURED)
        self.clear(RESULT)
        cdef Spot spot = tour.start(v) if self.direction == LEFTWARDS else tour.end(v)
        cdef int level = tour.depths(spot.node)[spot.slot] + (self.direction == LEFTWARDS)
        cdef int goal = level - count, position = tour.rank(spot) - spot.slot
        cdef Place* place
        while True:
            level = self.walk(RESULT, spot, level, goal, position)
            if level == goal:
                return 0
            place, spot = tour.place(spot.node), tour.above(spot.node)
            level, goal, position = level + place.depth, goal + place.depth, position - place.before
            spot.slot += self.direction

    cdef int walk(self, NodeId entry, Spot spot, int level, int goal, int position) except? -FAR:
        """Walk from a spot to its node's end, or down to the goal. Returns the level reached.

        Levels are relative to the node's start, which is at `position`.
        """
        cdef Node* node = self.tour.nodes + spot.node
        cdef Item* items = self.tour.items(spot.node)
        cdef int i = spot.slot, reached
        cdef NodeId lowered = 0
        cdef Row* row
        cdef Place* place
        if node.level == 0:
            while 0 <= i < node.count and level > goal:
                reached = self.tour.depths(spot.node)[i]
                if self.direction == RIGHTWARDS:
                    reached += step_of(items[i])
                if reached < level:
                    level = reached
                    self.take_token(entry, items[i], position + i)
                i += self.direction
            return level
        row = self.tour.row(spot.node)
        while 0 <= i < node.count and level > goal:
            reached = min(row.low[i], row.depth[i + 1] if i + 1 < node.count else node.excess)
            if reached < level:
                place = self.tour.place(items[i])
                if lowered and reached >= goal:
                    self.remember(lowered, items[i], level - place.depth)
                    self.take_share(entry, lowered, position + place.before)
                else:
                    self.walk(
                        entry, self.entrance(items[i]), level - place.depth,
                        goal - place.depth, position + place.before,
                    )
                level, lowered = max(reached, goal), items[i]
            i += self.direction
        return level

    cdef inline Spot entrance(self, NodeId node) noexcept:
        return Spot(node, self.tour.nodes[node].count - 1 if self.direction == LEFTWARDS else 0)

    cdef inline int remember(self, NodeId entry, NodeId node, int level) except -1:
        cdef Share* share = <Share*>self.shares.data + entry
        if share.epoch != self.tour.nodes[node].epoch or share.level != level:
            if not self.tour.nodes[node].level:
                self.tour.charge_leaf()
            share.epoch = 0
            self.clear(entry)
            self.walk(entry, self.entrance(node), level, -FAR, 0)
            share[0] = Share(self.tour.nodes[node].epoch, level)
        return 0


@cython.final
cdef class HalfPath(PathSummary):
    """The values on the way up. With its operator flipped, the values on the way down."""

    cdef Accumulators accumulators
    cdef int op

    def __cinit__(self, Tour tour, int direction, Accumulators accumulators, int op):
        self.accumulators, self.op = accumulators, op

    cdef inline size_t accumulator(self, NodeId entry) noexcept:
        """The two halves of a path share their accumulators: one has the even, one the odd."""
        return 2 * <size_t>entry + (self.op >= FLIPPED)

    cdef int reserve(self, size_t entries) except -1:
        return self.accumulators.reserve(2 * entries)

    cdef int clear(self, NodeId entry) except -1:
        return self.accumulators.clear(self.accumulator(entry))

    cdef int take_token(self, NodeId entry, Token token, int position) except -1:
        return self.accumulators.take_vertex(self.accumulator(entry), self.op, vertex_of(token))

    cdef int take_share(self, NodeId entry, NodeId share, int position) except -1:
        return self.accumulators.take(self.accumulator(entry), self.op, self.accumulator(share))


@cython.final
cdef class Path:
    """The values from one vertex to another, in that order."""

    cdef Accumulators accumulators
    cdef HalfPath up, down

    def __cinit__(self, Tour tour, Accumulators accumulators, int op):
        self.accumulators = accumulators
        self.up = HalfPath(tour, LEFTWARDS, accumulators, op)
        self.down = HalfPath(tour, LEFTWARDS, accumulators, op + FLIPPED)

    cdef int between(self, Vertex u, Vertex v, Vertex top, bint with_top) except -1:
        """Leaves its result in accumulator RESULT."""
        cdef Tour tour = self.up.tour
        cdef int depth = tour.depth(top)
        self.up.climb(u, tour.depth(u) - depth + with_top)
        if v != top:
            self.down.climb(v, tour.depth(v) - depth)
            self.accumulators.take(RESULT, self.up.op, self.down.accumulator(RESULT))
        return 0
