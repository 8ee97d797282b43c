# The matches in a range of the tour, in order, passing over each node whose count is known.
#
# Where an index could answer, the walk goes first, for about as long as checking the index's
# candidates would take. So a search costs at most twice the better of the two, with no guess at
# how the matches are spread.

cdef enum:
    CANDIDATES_FOR_A_NODE = 2  # as many as cost what visiting a node does


class IndexIsQuicker(Exception):
    """A walk has visited all the nodes that it was worth."""


cdef struct Extent:  # a node, with the rank and the depth of its first token
    NodeId node
    int rank, depth


cdef inline Extent extent_of(Tour tour, NodeId node) noexcept:
    cdef Extent extent = Extent(node, 0, 0)
    while node != tour.root:
        extent.rank += tour.place(node).before
        extent.depth += tour.place(node).depth
        node = tour.nodes[node].parent
    return extent


cdef inline Extent child_extent(Tour tour, Extent parent, int slot) noexcept:
    cdef NodeId child = tour.items(parent.node)[slot]
    cdef Place* place = tour.place(child)
    return Extent(child, parent.rank + place.before, parent.depth + place.depth)


cdef inline uint64_t slot_of_opening(Tour tour, Vertex v) noexcept:
    """As a bit, or 0 for an id that is free, whose last leaf may be anything by now."""
    cdef NodeId leaf = tour.leaf_of[opening(v)]
    if tour.nodes[leaf].level:
        return 0
    return matches(tour.items(leaf), opening(v), 0) & first_bits(tour.nodes[leaf].count)


@cython.final
cdef class Walk:
    cdef Tour tour
    cdef ShapeCounts shapes
    cdef Condition condition
    # The vertices searched open at ranks from `first` up to `stop`, and at depths within bounds.
    cdef int first, stop
    cdef int shallowest, deepest
    cdef bint by_depth  # whether the bounds leave out any vertex of the range
    cdef Extent whole  # the lowest node that holds the range

    cdef Candidates candidates
    cdef int64_t nodes_left
    cdef bint in_a_run  # whether the last node had to be tested, as the next then probably will

    cdef int64_t skip  # matches to pass over before any is written
    cdef Vertex* out
    cdef Vertex* out_end

    def __cinit__(self, ShapeCounts shapes, Condition condition):
        self.tour, self.shapes, self.condition = shapes.tour, shapes, condition

    cdef int aim(self, Vertex top, int64_t min_depth, int64_t max_depth) except -1:
        """At the subtree of a vertex, with depths from it; for the hidden root, from each root."""
        cdef Tour tour = self.tour
        self.condition.flush(top, False)
        self.candidates = self.condition.candidates()
        if self.candidates is not None:
            self.nodes_left = self.candidates.count // CANDIDATES_FOR_A_NODE
        tour.refresh(MEASURED)
        cdef Span span = tour.span(top)
        cdef int depth = tour.depth_at(span.first) if top else 1
        cdef bint without_top = not top or min_depth > 0
        self.first, self.stop = tour.rank(span.first) + without_top, tour.rank(span.last)
        self.shallowest, self.deepest = min(depth + min_depth, FAR), min(depth + max_depth, FAR)
        if min_depth <= (top != 0):
            self.shallowest = 0
        self.by_depth = self.shallowest or self.deepest < FAR
        while span.first.node != span.last.node:
            span = Span(tour.above(span.first.node), tour.above(span.last.node))
        self.whole = extent_of(tour, span.first.node)
        return 0

    # One vertex, leaf or node

    cdef int rank_of_candidate(self, Vertex v) except -2:
        """-1 unless the id is that of a match."""
        cdef Tour tour = self.tour
        cdef NodeId leaf = tour.leaf_of[opening(v)]
        self.condition.memos.steps += 1
        count_rows(1)
        cdef uint64_t slots = slot_of_opening(tour, v)
        if not slots:
            return -1
        cdef Extent extent = extent_of(tour, leaf)
        if not self.overlaps(extent) or not slots & self.window(extent):
            return -1
        return extent.rank + lowest_bit(slots) if self.condition.holds_for(v) else -1

    cdef inline bint overlaps(self, Extent at) noexcept:
        cdef Node* node = self.tour.nodes + at.node
        self.condition.memos.steps += 1
        return (
            at.rank < self.stop
            and at.rank + node.length > self.first
            and at.depth + node.low <= self.deepest
        )

    cdef inline bint covers(self, Extent at) noexcept:
        return self.first <= at.rank and at.rank + self.tour.nodes[at.node].length <= self.stop

    cdef inline uint64_t window(self, Extent leaf) noexcept:
        """The slots that are in the range and within its depths, of a leaf that `overlaps`."""
        cdef uint64_t slots = first_bits(min(self.stop - leaf.rank, WIDTH))
        slots &= ~first_bits(max(self.first - leaf.rank, 0))
        if self.by_depth:
            slots &= below_in_leaf(self.tour.depths(leaf.node), self.deepest - leaf.depth + 1)
            slots &= ~below_in_leaf(self.tour.depths(leaf.node), self.shallowest - leaf.depth)
        return slots

    cdef inline int enter_node(self) except -1:
        self.nodes_left -= 1
        if self.nodes_left < 0 and self.candidates is not None:
            raise IndexIsQuicker
        return 0

    cdef uint64_t matches_in(self, Extent leaf) except? 0:
        cdef uint64_t slots = opening_slots(self.tour, leaf.node) & self.window(leaf)
        return self.condition.in_leaf(leaf.node, slots)

    cdef int count_under(self, Extent at) except -2:
        """The matches under a node that the range `covers`, or -1 if they have to be counted."""
        cdef int count = self.condition.count_under(at.node)
        if not count or not self.by_depth:
            return count
        cdef Node* node = self.tour.nodes + at.node
        self.shapes.bring_up_to_date(at.node)
        cdef Counts* shape = self.shapes.of(at.node)
        cdef int low = at.depth + node.low, high = at.depth + shape.high
        if high < self.shallowest or low > self.deepest:
            return 0
        if self.shallowest <= low and high <= self.deepest:
            return count
        if self.shallowest <= low == self.deepest and count == vertices_under(self.tour, at.node):
            # A closing token is at the least depth only as the last, or the next would be lower.
            return shape.at_low - (node.excess < node.low)
        return -1

    # The whole walk

    cdef int64_t count(self, Extent at, int64_t most) except -1:
        self.skip, self.out, self.out_end = most, NULL, NULL
        self.visit(at)
        return most - self.skip

    cdef int64_t gather(self, Extent at, int64_t skip, Vertex* out, int64_t most) except -1:
        """Returns how many were written."""
        self.skip, self.out, self.out_end = skip, out, out + most
        self.visit(at)
        return self.out - out

    cdef inline bint is_done(self) noexcept:
        return not self.skip and self.out == self.out_end

    cdef int visit(self, Extent at) except -1:
        if not self.overlaps(at):
            return 0
        cdef bint covered = self.covers(at)
        cdef int count = self.count_under(at) if covered else -1
        self.in_a_run = count < 0
        if count >= 0 and (count <= self.skip or not self.out):
            self.skip -= min(count, self.skip)
            return 0
        self.enter_node()
        if not self.tour.nodes[at.node].level:
            return self.visit_leaf(at)
        cdef int slot, children = self.tour.nodes[at.node].count
        cdef Item* items = self.tour.items(at.node)
        cdef bint scanning = covered and count < 0 and self.tour.nodes[at.node].level == 1
        for slot in range(children):
            if scanning and slot + 3 < children:
                self.tour.fetch_leaf(items[slot + 3])
                self.condition.expect_ranges(items[slot + 3])
            if scanning and self.in_a_run and slot + 1 < children:
                self.condition.expect_values(items[slot + 1])
            self.visit(child_extent(self.tour, at, slot))
            if self.is_done():
                return 0
        return self.condition.add_up(at.node) if covered and count < 0 else 0

    cdef inline int visit_leaf(self, Extent leaf) except -1:
        cdef uint64_t slots = self.matches_in(leaf)
        cdef Token* tokens = self.tour.items(leaf.node)
        if count_bits(slots) <= self.skip:
            self.skip -= count_bits(slots)
            return 0
        while self.skip:
            slots, self.skip = slots & (slots - 1), self.skip - 1
        while slots and self.out != self.out_end:
            self.out[0], slots = vertex_of(tokens[lowest_bit(slots)]), slots & (slots - 1)
            self.out += 1
        return 0

    # Searches that need no order

    cdef int64_t count_all(self) except -1:
        cdef int64_t count = 0
        try:
            return self.count(self.whole, FAR)
        except IndexIsQuicker:
            while self.candidates.peek():
                count += self.rank_of_candidate(self.candidates.current) >= 0
                self.candidates.advance()
            return count

    cdef Vertex first_match(self) except? 0:
        cdef Vertex found = 0
        cdef int rank, least = self.stop
        try:
            self.gather(self.whole, 0, &found, 1)
        except IndexIsQuicker:
            while self.candidates.peek():
                rank = self.rank_of_candidate(self.candidates.current)
                if 0 <= rank < least:
                    found, least = self.candidates.current, rank
                self.candidates.advance()
        return found
