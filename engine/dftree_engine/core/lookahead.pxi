# An operation waits on memory four times: for its key's slot, its leaf's id, its leaf, and what
# the leaf leads to. A batch starts each of those fetches a stride before the next, so they overlap.

cdef enum:  # what an operation reads of a vertex
    OPENING = 1
    CLOSING = 2
    DEPTHS = 4
    VALUE = 8
    VALUES_BELOW = 16

cdef uint8_t READS[2][256]  # for the vertex and for the other, by operation
memset(READS[0], OPENING | CLOSING | DEPTHS | VALUE, 256)
memset(READS[1], OPENING | DEPTHS, 256)
for reads, other_reads, operations in (
    (0, 0, [Op.CONTAINS]),
    (VALUE, 0, [Op.VALUE]),
    (OPENING | CLOSING, CLOSING, [Op.ADD, Op.MOVE, Op.CUT]),
    (OPENING | DEPTHS, CLOSING, [Op.LINK, Op.ROOT, Op.PARENT, Op.ANCESTOR, Op.DEPTH]),
    (OPENING | DEPTHS, OPENING | DEPTHS, [Op.LCA, Op.SAME_TREE, Op.HOPS]),
    (OPENING | CLOSING | VALUE, 0, [Op.SET_VALUE, Op.ADD_VALUE]),
    (
        OPENING | CLOSING | VALUE | VALUES_BELOW, 0,
        [Op.SUBTREE_SUM, Op.SUBTREE_MIN, Op.SUBTREE_MAX],
    ),
):
    for operation in operations:
        READS[0][operation], READS[1][operation] = reads, other_reads


@cython.final
cdef class Lookahead:
    """Its guesses are ids that are in use, but only likely to be those of the rows' keys."""

    cdef Tour tour
    cdef KeyIndex keys
    cdef Buffer values  # of the column last used
    cdef uint64_t hashes[2][RING]
    cdef Vertex guesses[2][RING]

    def __cinit__(self, Tour tour, KeyIndex keys):
        self.tour, self.keys = tour, keys

    cdef inline void forget(self) noexcept:
        memset(self.guesses, 0, sizeof(self.guesses))

    cdef inline void advance(
        self, int side, Reader column, size_t row, uint8_t later_op, uint8_t sooner_op
    ) noexcept:
        """The operations are those of the rows two strides ahead, and one."""
        cdef uint64_t* hashes = self.hashes[side]
        cdef Vertex* guesses = self.guesses[side]
        hashes[(row + 4 * STRIDE) % RING] = self.keys.expect(column, row + 4 * STRIDE)
        cdef Vertex v = self.keys.guess(hashes[(row + 3 * STRIDE) % RING])
        guesses[(row + 3 * STRIDE) % RING] = v
        prefetch(self.tour.leaf_of + opening(v))
        self.fetch_leaves(guesses[(row + 2 * STRIDE) % RING], READS[side][later_op])
        v = guesses[(row + STRIDE) % RING]
        if READS[side][sooner_op] & DEPTHS:
            self.fetch_parent(self.tour.leaf_of[opening(v)])
        if READS[side][sooner_op] & VALUES_BELOW and v and self.values is not None:
            self.fetch_values_below(v)

    cdef inline void fetch_leaves(self, Vertex v, uint8_t reads) noexcept:
        self.keys.expect_name(v)
        if reads & VALUE and self.values is not None:
            prefetch(<Word*>self.values.data + v)
        if not reads & (OPENING | CLOSING):
            return
        cdef NodeId leaf = self.tour.leaf_of[opening(v) + (not reads & OPENING)]
        self.fetch_leaf(leaf)
        if reads & DEPTHS:
            prefetch(self.tour.depths(leaf))
        if reads & CLOSING and self.tour.leaf_of[closing(v)] != leaf:
            self.fetch_leaf(self.tour.leaf_of[closing(v)])

    cdef inline void fetch_leaf(self, NodeId leaf) noexcept:
        self.tour.fetch_items(leaf)
        prefetch(self.tour.nodes + leaf)

    cdef inline void fetch_parent(self, NodeId leaf) noexcept:
        prefetch(self.tour.nodes + self.tour.nodes[leaf].parent)

    cdef void fetch_values_below(self, Vertex v) noexcept:
        """Those that a summary has to read one by one: in the leaves at the subtree's ends."""
        cdef Spot first = self.tour.start(v), last = self.tour.end(v)
        if first.node != last.node:
            self.fetch_parent(first.node)
            self.fetch_parent(last.node)
            self.fetch_values(Spot(last.node, 0), last.slot)
            last.slot = self.tour.nodes[first.node].count
        self.fetch_values(past(first), last.slot)

    cdef inline void fetch_values(self, Spot start, int stop) noexcept:
        cdef Token* tokens = self.tour.items(start.node)
        cdef int i
        for i in range(start.slot, stop):
            prefetch(<Word*>self.values.data + opened_by(tokens[i]))
