# An operation waits on memory three times: for its key's slot, its leaf's id, and its leaf.
# A batch starts each of those fetches some rows before the next, so that they overlap.

cdef enum:
    STRIDE = 6  # rows between one fetch and the next

cdef enum:  # what an operation reads of a vertex
    OPENING = 1
    CLOSING = 2
    DEPTHS = 4
    VALUE = 8

cdef uint8_t READS[2][256]  # for the vertex and for the other, by operation
memset(READS[0], OPENING | CLOSING | DEPTHS | VALUE, 256)
memset(READS[1], OPENING | DEPTHS, 256)
for reads, other_reads, operations in (
    (0, 0, [Op.CONTAINS]),
    (VALUE, 0, [Op.VALUE]),
    (OPENING | CLOSING, CLOSING, [Op.ADD, Op.MOVE, Op.CUT]),
    (OPENING | DEPTHS, CLOSING, [Op.LINK, Op.ROOT, Op.PARENT, Op.ANCESTOR, Op.DEPTH]),
    (OPENING | DEPTHS, OPENING | DEPTHS, [Op.LCA, Op.SAME_TREE, Op.HOPS]),
    (OPENING | CLOSING | VALUE, 0, [Op.SUBTREE_SUM, Op.SET_VALUE, Op.ADD_VALUE]),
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

    cdef inline void advance(self, int side, Reader column, size_t row, uint8_t op) noexcept:
        """`op` is that of the row whose leaves are next to be fetched."""
        cdef uint8_t reads = READS[side][op]
        cdef size_t furthest = row + 3 * STRIDE, middle = (row + 2 * STRIDE) % RING
        self.hashes[side][furthest % RING] = self.keys.expect(column.at(furthest))
        cdef Vertex v = self.keys.guess(self.hashes[side][middle])
        self.guesses[side][middle] = v
        prefetch(self.tour.leaf_of + opening(v))

        v = self.guesses[side][(row + STRIDE) % RING]
        if reads & VALUE and self.values is not None:
            prefetch(<Word*>self.values.data + v)
        if not reads & (OPENING | CLOSING):
            return
        cdef NodeId leaf = self.tour.leaf_of[opening(v) + (not reads & OPENING)]
        self.fetch(leaf)
        if reads & DEPTHS:
            prefetch(self.tour.depths(leaf))
        if reads & CLOSING and self.tour.leaf_of[closing(v)] != leaf:
            self.fetch(self.tour.leaf_of[closing(v)])

    cdef inline void fetch(self, NodeId leaf) noexcept:
        cdef size_t line
        for line in range(WIDTH * sizeof(Item) // CACHE_LINE):
            prefetch(<char*>self.tour.items(leaf) + line * CACHE_LINE)
        prefetch(self.tour.nodes + leaf)
