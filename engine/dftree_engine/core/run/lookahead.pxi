# An operation waits on memory four times: for its key's slot, its leaf's id, its leaf, and what
# the leaf leads to. A batch starts each of those fetches a stride before the next, so they overlap.

cdef enum:  # what an operation reads of a vertex
    OPENING = 1  # the leaf of that token
    CLOSING = 2
    NODE = 4  # of those leaves
    DEPTHS = 8
    VALUE = 16
    VALUES_BELOW = 32
    VALUES_CARRIED = 64  # the same, but only while some NodeSums are active
    VALUES_AHEAD = 128  # of the tokens on one side of the opening one, for a path

cdef uint8_t READS[2][256]  # for the vertex and for the other, by operation
memset(READS[0], OPENING | CLOSING | NODE | DEPTHS | VALUE, 256)
memset(READS[1], OPENING | NODE | DEPTHS, 256)
for reads, other_reads, operations in (
    (0, 0, [Op.CONTAINS]),
    (VALUE, 0, [Op.VALUE]),
    (0, CLOSING | NODE, [Op.ADD]),
    (OPENING | CLOSING | NODE | VALUES_CARRIED, CLOSING | NODE, [Op.MOVE, Op.CUT]),
    (OPENING | NODE | DEPTHS, CLOSING | NODE, [Op.LINK, Op.ROOT, Op.PARENT, Op.ANCESTOR, Op.DEPTH]),
    (OPENING | NODE | DEPTHS, OPENING | NODE | DEPTHS, [Op.LCA, Op.SAME_TREE, Op.HOPS]),
    (OPENING | NODE, OPENING | CLOSING | NODE, [Op.IS_DESCENDANT]),
    (OPENING | CLOSING | NODE, OPENING | CLOSING | NODE, [Op.GRAPH_ADD_EDGE]),
    (NODE | VALUE, 0, [Op.SET_VALUE, Op.ADD_VALUE]),
    (OPENING | CLOSING | NODE, 0, [Op.ADD_TO_SUBTREE]),
    (
        OPENING | CLOSING | VALUE | VALUES_BELOW, 0,
        [Op.SUBTREE_SUM, Op.SUBTREE_MIN, Op.SUBTREE_MAX],
    ),
    (
        OPENING | NODE | DEPTHS | VALUES_AHEAD, OPENING | NODE | DEPTHS | VALUES_AHEAD,
        [Op.PATH_SUM],
    ),
):
    for operation in operations:
        READS[0][operation], READS[1][operation] = reads, other_reads


@cython.final
cdef class Lookahead(Reader):
    """Reads a column of keys. Its guesses are ids in use, but only likely to be the rows' own."""

    cdef Tour tour
    cdef KeyIndex keys
    cdef Buffer values  # of the column of numbers last used
    cdef const uint8_t* reads
    cdef uint64_t hashes[RING]
    cdef Vertex guesses[RING]
    cdef uint64_t latest_hash
    cdef size_t repeats  # of that, in the rows just before it

    def __cinit__(self, Tour tour, KeyIndex keys, int side):
        self.tour, self.keys, self.reads = tour, keys, READS[side]
        self.values = Buffer(sizeof(Word))

    cdef inline void forget(self) noexcept:
        memset(self.guesses, 0, sizeof(self.guesses))
        self.repeats = 0

    cdef inline void forget_vertex(self, Vertex v) noexcept:
        cdef int i
        for i in range(RING):
            self.guesses[i] = 0 if self.guesses[i] == v else self.guesses[i]

    cdef inline int hold_vertex(self, Vertex v) except -1:
        """As the key of row 0, which is then found with no search."""
        self.guesses[0] = v
        return self.hold(self.keys.key(v))

    cdef inline Vertex found(self, size_t row) noexcept:
        """The row's vertex, or 0 if it has to be looked up."""
        cdef Vertex v = self.guesses[row % RING]
        return v if self.keys.is_key_of(v, self, row) else 0

    cdef inline void advance(
        self, size_t row, size_t latest, uint8_t later_op, uint8_t sooner_op
    ) noexcept:
        """Given the row four strides ahead, and the operations of those two ahead and one."""
        # A prefetch holds the processor up until its page is found, so they all go close together.
        cdef Vertex v = self.guesses[(row + STRIDE) % RING]
        cdef uint8_t reads = self.reads[sooner_op]
        if reads & DEPTHS:
            self.fetch_parent(self.tour.leaf_of[opening(v)])
            if reads & VALUES_AHEAD:
                self.fetch_values_ahead(v)
        else:
            if reads & NODE:
                self.fetch_parent_to_edit(self.tour.leaf_of[closing(v)])
            if reads & (VALUES_BELOW | VALUES_CARRIED * (self.tour.active is not None)):
                self.fetch_values_below(v)
        cdef uint64_t hashed = self.keys.expect(self, latest)
        if hashed != self.latest_hash:
            self.repeats = 0
        elif self.repeats > 2 * RING:  # as for moves under one parent: every guess is that key's
            return
        else:
            self.repeats += 1
        self.hashes[(row + 4 * STRIDE) % RING] = self.latest_hash = hashed
        v = self.keys.guess(self.hashes[(row + 3 * STRIDE) % RING])
        self.guesses[(row + 3 * STRIDE) % RING] = v
        prefetch(self.tour.leaf_of + opening(v))
        self.fetch_leaves(self.guesses[(row + 2 * STRIDE) % RING], self.reads[later_op])

    cdef inline void fetch_leaves(self, Vertex v, uint8_t reads) noexcept:
        cdef NodeId leaf = self.tour.leaf_of[opening(v) + (reads & (OPENING | CLOSING) == CLOSING)]
        cdef NodeId other = self.tour.leaf_of[closing(v)]
        self.keys.expect_name(v)
        if reads & (OPENING | CLOSING):
            self.tour.fetch_items(leaf)
        if reads & NODE:
            prefetch(self.tour.nodes + leaf)
        if reads & DEPTHS:
            prefetch(self.tour.depth_space(leaf))
        if reads & VALUE:
            prefetch(<Word*>self.values.data + v)
        if reads & CLOSING and other != leaf:
            prefetch(self.tour.nodes + leaf)
            self.tour.fetch_leaf(other)

    cdef inline void fetch_parent(self, NodeId leaf) noexcept:
        prefetch(self.tour.nodes + self.tour.nodes[leaf].parent)

    cdef inline void fetch_parent_to_edit(self, NodeId leaf) noexcept:
        """An edit reaches it only if the leaf is not stale already, or is about to be merged."""
        cdef Node* node = self.tour.nodes + leaf
        cdef bint reached = (node.epoch != 0) | (node.count < self.tour.least[0] + 2)
        cdef NodeId parent = node.parent * reached
        prefetch(self.tour.nodes + parent)
        prefetch(self.tour.items(parent) + node.index)

    cdef void fetch_values_below(self, Vertex v) noexcept:
        """Those that a sum has to read one by one: in the leaves at the subtree's ends."""
        cdef Span span = self.tour.span(v)
        cdef NodeId leaf = span.first.node
        if leaf == span.last.node:
            fetch_values(self.values, self.tour.run(leaf, span.first.slot, span.last.slot))
        else:
            self.fetch_end(span.first)
            self.fetch_end(span.last)

    cdef inline void fetch_end(self, Spot spot) noexcept:
        fetch_values(self.values, self.tour.shorter_side(spot))
        if self.tour.active is not None:
            self.tour.fetch_totals(self.tour.active, spot.node)

    cdef void fetch_values_ahead(self, Vertex v) noexcept:
        cdef Run side = self.tour.shorter_side(past(self.tour.start(v)))
        cdef Token token
        for token in side.items[:side.count]:
            prefetch(<Word*>self.values.data + vertex_of(token))
        if self.tour.active is not None:
            self.tour.fetch_totals(self.tour.active, side.node)

    cdef void advance_tags(self, size_t row, uint8_t later_op, uint8_t sooner_op) noexcept:
        """What `advance` leaves out while range updates are pending."""
        cdef Vertex v = self.guesses[(row + 2 * STRIDE) % RING]
        cdef uint8_t reads = self.reads[sooner_op]
        cdef Span span
        if self.reads[later_op] & (OPENING | VALUE):
            self.tour.fetch_tags(v)
        v = self.guesses[(row + STRIDE) % RING]
        if reads & CLOSING:
            self.tour.fetch_corrections(self.tour.leaf_of[closing(v)])
        if reads & (OPENING | CLOSING | DEPTHS) == OPENING | CLOSING:
            span = self.tour.span(v)
            if span.first.node == span.last.node:
                self.fetch_amounts(self.tour.run(span.first.node, span.first.slot, span.last.slot))
            else:
                self.fetch_amounts(self.tour.shorter_side(span.first))
                self.fetch_amounts(self.tour.shorter_side(span.last))

    cdef inline void fetch_amounts(self, Run tokens) noexcept:
        for tags in self.tour.carried:
            (<NodeTags>tags).expect(tokens)
