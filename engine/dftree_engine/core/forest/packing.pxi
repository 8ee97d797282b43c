# Whole subtrees out of the tour, as a row for each vertex in pre-order.


@cython.final
cdef class Packer:
    """Copies the tokens of some subtrees at once, and turns them into rows as they are taken."""

    cdef const Token[::1] tokens
    cdef size_t position
    cdef int depth
    cdef readonly size_t rows_left
    # Each is a list or an array, by vertex. No weights means that all are 1.
    cdef object keys, weights
    cdef dict values

    def __cinit__(self, Tour tour, const Vertex[::1] tops):
        """The hidden root stands for all the trees below it."""
        cdef Vertex top
        for top in tops:
            self.rows_left += tour.size(top) if top else tour.vertices.used()
            count_rows(1)
        self.tokens = tokens = np.empty(2 * self.rows_left, np.uint32)
        cdef Token* out = <Token*>address_of(tokens)
        for top in tops:
            out = tour.copy_out(tour.start(top) if top else past(tour.start(0)), tour.end(top), out)
            if top:
                out[0], out = closing(top), out + 1

    def detach(self):
        """Copy the rest too, so that the forest may change. That is many times faster than taking
        the rows, which reads each column out of order."""
        self.keys, self.weights = copy(self.keys), copy(self.weights)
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
        cdef Token token
        while row < size:
            stop = min(size, row + ROWS_A_STEP)
            count_rows(stop - row)
            while row < stop:
                # A closing token is written too, and then written over: that takes no branch.
                token, position = self.tokens[position], position + 1
                out[row], out_depths[row] = vertex_of(token), depth
                row, depth = row + opens(token), depth + step_of(token)
        self.position, self.depth, self.rows_left = position, depth, self.rows_left - size
        return vertices, depths


cdef tuple subtree_of(Tour tour, Vertex v):
    return Packer(tour, np.array([v], np.uint32)).next_vertices(MAX_VERTICES)
