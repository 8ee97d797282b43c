# Whole subtrees out of the tour, as a row for each vertex in pre-order.

cdef enum:
    TOKENS_AT_A_TIME = 2 * ROWS_A_STEP


@cython.final
cdef class Packer:
    """Copies the tokens of some subtrees, and turns them into rows, as those are taken."""

    cdef Tour tour  # None once all tokens are copied
    cdef const Vertex[::1] tops
    cdef Py_ssize_t next_top
    cdef Spot start, stop  # of what is left to copy of the latest top; `start` has no node if none
    cdef Scratch tokens
    cdef size_t position, copied
    cdef int depth
    cdef readonly size_t rows_left
    # Each is by vertex, for `gathered`. No weights means that all are 1.
    cdef object keys, weights
    cdef dict values

    def __cinit__(self, Tour tour, const Vertex[::1] tops):
        """The hidden root stands for all the trees below it."""
        cdef Vertex top
        for top in tops:
            self.rows_left += tour.size(top) if top else tour.vertices.used()
            count_rows(1)
        self.tour, self.tops = tour, tops
        self.tokens = scratch(min(2 * self.rows_left, <size_t>TOKENS_AT_A_TIME) + WIDTH)

    cdef void copy_tokens(self) noexcept:
        """Leaf by leaf, as many as there is room for."""
        cdef Tour tour = self.tour
        cdef Vertex top
        while self.copied + WIDTH <= <size_t>self.tokens.size:
            if not self.start.node:
                if self.next_top == self.tops.shape[0]:
                    return
                top, self.next_top = self.tops[self.next_top], self.next_top + 1
                self.start = tour.start(top) if top else past(tour.start(0))
                self.stop = past(tour.end(top)) if top else tour.end(0)
            self.copied += tour.copy_from_leaf(&self.start, self.stop, self.tokens.at + self.copied)

    def detach(self):
        """Copy the rest at once, so that the forest may change. That is many times faster than
        taking the rows, which reads each column out of order."""
        cdef Scratch rest = scratch(2 * self.rows_left + self.depth + WIDTH)
        self.copied -= self.position
        memcpy(rest.at, self.tokens.at + self.position, self.copied * sizeof(Token))
        self.tokens, self.position = rest, 0
        self.copy_tokens()
        self.tour, self.keys, self.weights = None, copy(self.keys), copy(self.weights)
        self.values = {name: copy(values) for name, values in self.values.items()}

    def take(self, size_t limit):
        vertices, depths = self.next_vertices(limit)
        weights = np.ones(len(depths)) if self.weights is None else gathered(self.weights, vertices)
        weights[depths == 0] = 1.0
        values = {name: gathered(values, vertices) for name, values in self.values.items()}
        return gathered(self.keys, vertices), depths, weights, values

    cdef tuple next_vertices(self, size_t limit):
        """With their depths within the subtrees."""
        cdef size_t row = 0, stop, size = min(limit, self.rows_left), position = self.position
        cdef int depth = self.depth
        vertices, depths = np.empty(size, np.uint32), np.empty(size, np.int32)
        cdef Vertex[::1] out = vertices
        cdef int32_t[::1] out_depths = depths
        cdef const Token* tokens = self.tokens.at
        cdef Token token
        while row < size:
            if position == self.copied:
                position = self.copied = 0
                self.copy_tokens()
            # A token makes one row at most, so this cannot make too many.
            stop = min(self.copied, position + min(size - row, <size_t>TOKENS_AT_A_TIME))
            count_rows((stop - position) // 2)
            while position < stop:
                # A closing token is written too, and then written over: that takes no branch.
                token, position = tokens[position], position + 1
                out[row], out_depths[row] = vertex_of(token), depth
                row, depth = row + opens(token), depth + step_of(token)
        self.position, self.depth, self.rows_left = position, depth, self.rows_left - size
        return vertices, depths


cdef tuple subtree_of(Tour tour, Vertex v):
    return Packer(tour, np.array([v], np.uint32)).next_vertices(MAX_VERTICES)
