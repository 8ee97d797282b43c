# The sequence read as parentheses: depths, and the searches on them that navigate a forest.
#
#     token   (0  (a  (b  b)  (c  c)  a)  0)
#     depth    0   1   2   3   2   3   2   1
#
# The depth of a token is the number of parentheses open just before it. Each node knows its
# length, its excess (the depth after it) and its low (the least depth in it), all relative to its
# own start, so that moving a range changes nothing inside the nodes that move whole.

cdef struct Place:  # of a node within its parent
    int32_t depth  # at its start
    int32_t before  # the tokens ahead of it
    int32_t low_before, low_after  # the least depth in the siblings on either side

cdef struct Row:  # of an inner node: for each child,
    int32_t low[FANOUT]  # its least depth,
    Place place[FANOUT]


cdef inline Token opening(Vertex v) noexcept nogil:
    return 2 * v


cdef inline Token closing(Vertex v) noexcept nogil:
    return 2 * v + 1


cdef inline Vertex vertex_of(Token token) noexcept nogil:
    return token >> 1


cdef inline bint opens(Token token) noexcept nogil:
    return not token & 1


cdef inline int step_of(Token token) noexcept nogil:
    return 1 - 2 * <int>(token & 1)


cdef inline Spot past(Spot spot) noexcept nogil:
    """The end of a range whose last token is at the spot."""
    return Spot(spot.node, spot.slot + 1)


cdef inline uint64_t first_bits(int count) noexcept nogil:
    return (<uint64_t>1 << count) - 1 if count < 64 else <uint64_t>-1


cdef class Shape(Sequence):
    """Updates only mark nodes stale. Queries call `freshen` first, which pays for them."""

    cdef Buffer depth_buffer, row_buffer

    def __cinit__(self, journal, int node_size):
        self.depth_buffer, self.row_buffer = Buffer(WIDTH), Buffer(sizeof(Row))

    cdef inline int8_t* depths(self, NodeId leaf) noexcept:
        return <int8_t*>self.depth_buffer.data + <size_t>leaf * WIDTH

    cdef inline Row* row(self, NodeId node) noexcept:
        return <Row*>self.row_buffer.data + self.nodes[node].row

    cdef inline Place* place(self, Spot spot) noexcept:
        return self.row(spot.node).place + spot.slot

    cdef inline int freshen(self) except -1:
        return self.freshen_below(self.root)

    cdef inline int freshen_below(self, NodeId node) except -1:
        return 0 if self.nodes[node].measured else self.reserve_and_measure(node)

    cdef int reserve_and_measure(self, NodeId node) except -1:
        self.depth_buffer.reserve(self.node_ids.limit)
        self.row_buffer.reserve(self.row_ids.limit)
        self.measure(node)
        return 0

    cdef void measure(self, NodeId id) noexcept:
        cdef Node* nodes = self.nodes
        cdef Node* node = nodes + id
        cdef Node* child
        cdef Item* items = self.items(id)
        cdef int i, depth = 0, low = FAR, after = FAR, length = 0, count = node.count
        cdef int8_t* depths
        cdef Row* row
        if node.level:
            row = self.row(id)
            for i in range(count):
                child = nodes + items[i]
                if not child.measured:
                    self.measure(items[i])
                row.low[i], row.place[i] = depth + child.low, Place(depth, length, low, FAR)
                low = min(low, depth + child.low)
                depth += child.excess
                length += child.length
            for i in range(count - 1, 0, -1):
                row.place[i - 1].low_after = after = min(after, row.low[i])
        else:
            depths = self.depths(id)
            for i in range(count):
                depths[i] = depth
                depth += step_of(items[i])
            length, low = count, least_in_leaf(depths, 0, count)
        node.length, node.excess, node.low, node.measured = length, depth, low, True
        self.epoch(id)

    cdef inline int depth_at(self, Spot spot) noexcept:
        cdef int depth = self.depths(spot.node)[spot.slot]
        spot = self.above(spot.node)
        while spot.node:
            depth += self.place(spot).depth
            spot = self.above(spot.node)
        return depth

    cdef inline int rank(self, Spot spot) noexcept:
        """How many tokens come before the spot."""
        cdef int rank = spot.slot
        spot = self.above(spot.node)
        while spot.node:
            rank += self.place(spot).before
            spot = self.above(spot.node)
        return rank

    cdef inline Spot enclosing(self, Spot spot, int levels) noexcept:
        """The nearest token at or before the spot that is that many levels less deep.

        From a vertex's opening token, that is its ancestor's. There must be one.
        """
        cdef int8_t* depths = self.depths(spot.node)
        cdef int level = depths[spot.slot] - levels + 1
        cdef uint64_t found = below_in_leaf(depths, level) & first_bits(spot.slot + 1)
        while not found:
            spot = self.above(spot.node)
            level += self.place(spot).depth
            if self.place(spot).low_before < level:
                found = below_in_row(self.row(spot.node).low, level) & first_bits(spot.slot)
        spot.slot = highest_bit(found)
        while self.nodes[spot.node].level:
            level -= self.place(spot).depth
            spot.node = self.at(spot)
            if self.nodes[spot.node].level:
                found = below_in_row(self.row(spot.node).low, level)
            else:
                found = below_in_leaf(self.depths(spot.node), level)
            spot.slot = highest_bit(found & first_bits(self.nodes[spot.node].count))
        return spot

    cdef inline int dip(self, Spot a, Spot b) noexcept:
        """The least depth after a, up to and including a later b, relative to the depth of a."""
        cdef int8_t* depths = self.depths(a.node)
        cdef int origin = depths[a.slot]
        if a.node == b.node:
            return least_in_leaf(depths, a.slot + 1, b.slot + 1) - origin
        # `left` is relative to a; `right` and `origin` to the nodes that hold b and a so far.
        cdef int left = least_in_leaf(depths, a.slot + 1, self.nodes[a.node].count) - origin
        cdef int right = least_in_leaf(self.depths(b.node), 0, b.slot + 1)
        while True:
            a, b = self.above(a.node), self.above(b.node)
            origin += self.place(a).depth
            right += self.place(b).depth
            if a.node == b.node:
                right = min(right, least_in_row(self.row(a.node).low, a.slot + 1, b.slot))
                return min(left, right - origin)
            left = min(left, self.place(a).low_after - origin)
            right = min(right, self.place(b).low_before)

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
