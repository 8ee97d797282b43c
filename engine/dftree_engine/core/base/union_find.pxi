# Union-find.


@cython.final
cdef class UnionFind:
    """UnionFind of vertices that only ever merge. Each vertex starts alone."""

    cdef Buffer buffer
    cdef int32_t* links  # to a vertex nearer the set's leader or, at that, 1 - the set's size

    def __cinit__(self):
        self.buffer = Buffer(sizeof(int32_t))

    cdef inline int reserve(self, size_t limit) except -1:
        self.buffer.reserve(limit)
        self.links = <int32_t*>self.buffer.data
        return 0

    cdef inline Vertex leader(self, Vertex v) noexcept:
        while self.links[v] > 0:
            if self.links[self.links[v]] > 0:
                self.links[v] = self.links[self.links[v]]
            v = self.links[v]
        return v

    cdef object leaders(self, Vertex limit):
        """Of all vertices below the limit."""
        cdef Vertex[::1] leaders = np.empty(limit, np.uint32)
        cdef Vertex v
        for v in range(limit):
            leaders[v] = self.leader(v)
            let_threads_run(v)
        return leaders.base

    cdef inline bint together(self, Vertex u, Vertex v) noexcept:
        return self.leader(u) == self.leader(v)

    cdef inline int size(self, Vertex v) noexcept:
        return 1 - self.links[self.leader(v)]

    cdef void unite(self, Vertex u, Vertex v) noexcept:
        u, v = self.leader(u), self.leader(v)
        if self.links[u] > self.links[v]:
            u, v = v, u
        if u != v:
            self.links[u] += self.links[v] - 1
            self.links[v] = u
