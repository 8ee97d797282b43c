# The sequence read as parentheses: depths, and the searches on them that navigate a forest.
#
#     token   (0  (a  (b  b)  (c  c)  a)  0)
#     depth    0   1   2   3   2   3   2   1
#
# The depth of a token is the number of parentheses open just before it. Each node knows its
# length, its excess (the depth after it) and its low (the least depth in it), all relative to its
# own start, so that moving a range changes nothing inside the nodes that move whole.

cdef struct Row:  # of an inner node: for each child,
    int32_t low[FANOUT]  # its least depth,
    int32_t depth[FANOUT]  # and the depth at its start


cdef inline Token opening(Vertex v) noexcept nogil:
    return 2 * v


cdef inline Token closing(Vertex v) noexcept nogil:
    return 2 * v + 1


cdef inline Vertex vertex_of(Token token) noexcept nogil:
    return token >> 1


cdef inline bint opens(Token token) noexcept nogil:
    return not token & 1


cdef inline Vertex opened_by(Token token) noexcept nogil:
    """The hidden root for a closing token, with no branch to mispredict."""
    return vertex_of(token) & ((token & 1) - 1)


cdef inline int step_of(Token token) noexcept nogil:
    return 1 - 2 * <int>(token & 1)


cdef class Parentheses(Sequence):
    """Updates only mark nodes stale. Queries call `refresh` first, which pays for them."""

    cdef Buffer depth_buffer, row_buffer

    def __cinit__(self, journal, int node_size):
        self.depth_buffer, self.row_buffer = Buffer(WIDTH), Buffer(sizeof(Row))

    cdef inline int8_t* depth_space(self, NodeId leaf) noexcept:
        return <int8_t*>self.depth_buffer.data + <size_t>leaf * WIDTH

    cdef inline int8_t* depths(self, NodeId leaf) noexcept:
        if self.nodes[leaf].valid != MEASURED:
            self.measure_leaf(leaf)
        return self.depth_space(leaf)

    cdef inline void fetch_measured(self, NodeId leaf) noexcept:
        self.fetch_leaf(leaf)
        prefetch(self.depth_space(leaf))

    cdef inline Row* row(self, NodeId node) noexcept:
        return <Row*>self.row_buffer.data + self.nodes[node].row

    cdef inline Place* place(self, NodeId node) noexcept:
        return &self.nodes[node].place

    cdef inline int refresh(self, uint8_t wanted) except -1:
        return self.refresh_below(self.root, wanted)

    cdef inline int refresh_below(self, NodeId node, uint8_t wanted) except -1:
        return 0 if self.nodes[node].valid >= wanted else self.reserve_and_measure(node, wanted)

    cdef int reserve_and_measure(self, NodeId node, uint8_t wanted) except -1:
        self.depth_buffer.reserve(self.node_ids.limit)
        if self.nodes[self.root].level:
            self.row_buffer.reserve(self.row_ids.limit)
        self.measure(node, wanted)
        return 0

    cdef void measure_leaf(self, NodeId id) noexcept:
        cdef Node* node = self.nodes + id
        node.excess = write_depths(self.items(id), node.count, self.depth_space(id))
        node.length, node.low = node.count, least_in_leaf(self.depth_space(id), 0, node.count)
        node.valid, node.cached_level = MEASURED, FAR
        self.epoch(id)

    cdef void measure(self, NodeId id, uint8_t wanted) noexcept:
        cdef Node* nodes = self.nodes
        cdef Node* node = nodes + id
        if not node.level:
            self.measure_leaf(id)
            return
        cdef Node* child
        cdef Item* items = self.items(id)
        cdef Row* row = self.row(id)
        cdef NodeId stale[FANOUT]
        cdef int i, found = 0, depth = 0, low = FAR, after = FAR, length = 0, count = node.count
        for i in range(count):
            prefetch(nodes + items[i])
        for i in range(count):
            stale[found] = items[i]
            found += nodes[items[i]].valid < wanted
        count_rows(4 * found)
        # A processor drops prefetches that come too many at once.
        for i in range(-2, found):
            if i + 2 < found:
                self.fetch_measured(stale[i + 2])
            if i >= 0:
                self.measure(stale[i], wanted)
        for i in range(count):
            child = nodes + items[i]
            row.low[i], row.depth[i] = depth + child.low, depth
            child.place = Place(depth, length, low, FAR)
            low = min(low, depth + child.low)
            depth += child.excess
            length += child.length
        for i in range(count - 1, 0, -1):
            nodes[items[i - 1]].place.low_after = after = min(after, row.low[i])
        node.length, node.excess, node.low = length, depth, low
        node.valid, node.cached_level = wanted, FAR
        if wanted == MEASURED:
            self.epoch(id)

    cdef inline int depth_at(self, Spot spot) noexcept:
        cdef int depth = self.depths(spot.node)[spot.slot]
        while spot.node != self.root:
            depth += self.place(spot.node).depth
            spot = self.above(spot.node)
        return depth

    cdef inline int rank(self, Spot spot) noexcept:
        """How many tokens come before the spot."""
        cdef int rank = spot.slot
        while spot.node != self.root:
            rank += self.place(spot.node).before
            spot = self.above(spot.node)
        return rank

    cdef inline Spot enclosing(self, Spot spot, int levels) noexcept:
        """The nearest token at or before the spot that is that many levels less deep.

        From a vertex's opening token, that is its ancestor's. There must be one.
        """
        cdef int level
        spot = self.climb(spot, levels, &level)
        return self.descend(spot, level)

    cdef inline Token enclosing_token(self, Spot spot, int levels) noexcept:
        """Searches from all over a tree end at the few vertices near its root, so each node
        remembers the last one to come down into it."""
        cdef int level
        spot = self.climb(spot, levels, &level)
        if not self.nodes[spot.node].level:
            return self.at(spot)
        cdef Node* child = self.nodes + self.at(spot)
        if child.cached_level != level - child.place.depth:
            child.cached_token = self.at(self.descend(spot, level))
            child.cached_level = level - child.place.depth
        return child.cached_token

    cdef inline Spot climb(self, Spot spot, int levels, int* level) noexcept:
        """The item that is, or holds, the enclosing token: the last in it below the `level`."""
        cdef int8_t* depths = self.depths(spot.node)
        cdef int bound = depths[spot.slot] - levels + 1
        cdef uint64_t found = 0
        cdef Place* place
        if self.nodes[spot.node].low < bound:
            found = below_in_leaf(depths, bound) & first_bits(spot.slot + 1)
        while not found:
            place, spot = self.place(spot.node), self.above(spot.node)
            bound += place.depth
            if place.low_before < bound:
                found = below_in_row(self.row(spot.node).low, bound) & first_bits(spot.slot)
        level[0] = bound
        return Spot(spot.node, highest_bit(found))

    cdef Spot descend(self, Spot spot, int level) noexcept:
        cdef uint64_t found
        while self.nodes[spot.node].level:
            spot.node = self.at(spot)
            self.fetch_measured(spot.node)
            level -= self.place(spot.node).depth
            if self.nodes[spot.node].level:
                found = below_in_row(self.row(spot.node).low, level)
            else:
                found = below_in_leaf(self.depths(spot.node), level)
            spot.slot = highest_bit(found & first_bits(self.nodes[spot.node].count))
        return spot

    cdef inline Token enclosing_both(self, Spot a, Spot b) noexcept:
        """A token of the innermost pair that opens at or before a, and closes after a later b."""
        cdef int rise, levels = 1 - self.least_between(a, b, &rise)
        # In a deep tree, that pair's closing token is often near b while its opening one is far.
        cdef int8_t* depths = self.depths(b.node)
        cdef int level = depths[b.slot] - rise - levels + 1
        cdef uint64_t beyond
        if self.nodes[b.node].low < level:
            beyond = below_in_leaf(depths, level) & first_bits(self.nodes[b.node].count)
            if beyond >> b.slot:
                return self.items(b.node)[b.slot + lowest_bit(beyond >> b.slot) - 1]
        return self.enclosing_token(a, levels)

    cdef inline int least_between(self, Spot a, Spot b, int* rise) noexcept:
        """The least depth after a, up to and including a later b. That, and the `rise` to the
        depth of b, are relative to the depth of a."""
        cdef int8_t* depths = self.depths(a.node)
        cdef int origin = depths[a.slot], end = self.depths(b.node)[b.slot]
        if a.node == b.node:
            rise[0] = end - origin
            return least_in_leaf(depths, a.slot + 1, b.slot + 1) - origin
        # `left` is relative to a; `right` and `origin` to the nodes that hold b and a so far.
        cdef int left = least_in_leaf(depths, a.slot + 1, self.nodes[a.node].count) - origin
        cdef int right = least_in_leaf(self.depths(b.node), 0, b.slot + 1)
        cdef Place* of_a
        cdef Place* of_b
        while True:
            of_a, of_b = self.place(a.node), self.place(b.node)
            a, b = self.above(a.node), self.above(b.node)
            origin, right, end = origin + of_a.depth, right + of_b.depth, end + of_b.depth
            if a.node == b.node:
                rise[0] = end - origin
                right = min(right, least_in_row(self.row(a.node).low, a.slot + 1, b.slot))
                return min(left, right - origin)
            left = min(left, of_a.low_after - origin)
            right = min(right, of_b.low_before)

    cdef inline uint64_t reaching(self, Run run, int level) noexcept:
        """The slots of a run that are, or hold, a token no deeper than the level."""
        if self.nodes[run.node].level:
            return below_in_row(self.row(run.node).low, level + 1) & self.slots_of(run)
        return below_in_leaf(self.depths(run.node), level + 1) & self.slots_of(run)

    cdef Spot next_token(self, Spot spot, bint opening) noexcept:
        """The first opening, or closing, token at or after the spot. No node if there is none."""
        cdef Node* child
        cdef int sign = 1 if opening else -1
        while spot.node:
            if spot.slot == self.nodes[spot.node].count:
                spot = past(self.above(spot.node))
            elif self.nodes[spot.node].level == 0:
                if opens(self.at(spot)) == opening:
                    break
                spot.slot += 1
            else:
                child = self.nodes + self.at(spot)
                spot = Spot(self.at(spot), 0) if child.length + sign * child.excess else past(spot)
        return spot
