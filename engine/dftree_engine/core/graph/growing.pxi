# A graph that only grows. It keeps no edges, and its components are disjoint sets.


@cython.final
cdef class GrowingGraph(GraphCore):
    cdef UnionFind components, groups  # a group is two-edge-connected

    def __cinit__(self, *args, **options):
        self.components, self.groups = UnionFind(), UnionFind()
        self.reserve(0)

    cdef dict telling_bridges(self, size_t limit):
        return {"group": self.groups.leaders(limit)}

    cdef int reserve(self, size_t more) except -1:
        cdef size_t limit = self.tour.reserve(more)
        self.keys.reserve(limit)
        self.components.reserve(limit)
        self.groups.reserve(limit)
        return self.is_vertex.reserve(limit)

    cdef bint connected(self, Vertex u, Vertex v) except -1:
        return self.components.together(u, v)

    cdef bint two_edge_connected(self, Vertex u, Vertex v) except -1:
        return self.groups.together(u, v)

    cdef bint is_bridge(self, Vertex u, Vertex v) except -1:
        return not self.groups.together(u, v) and self.shared_block(u, v) != 0

    cdef int component_size(self, Vertex v) except -1:
        return self.components.size(v)

    cdef int add_vertex(self, Cell key) except -1:
        self.reserve(1)
        return self.attach(key, 0)

    cdef int add_edge(self, Vertex u, Vertex v) except -1:
        self.reserve(3)
        if u and v:
            if u == v:
                return 0
            return self.close_cycle(u, v) if self.components.together(u, v) else self.bridge(u, v)
        u = u or self.attach(self.vertex.at(self.row), v)
        if not v and not self.present(self.other):  # as it now is, if the edge is a loop
            self.attach(self.other.at(self.row), u)
        return 0

    cdef Vertex attach(self, Cell key, Vertex neighbour) except 0:
        """A new vertex, with an edge to the neighbour unless that is 0."""
        cdef Vertex block = self.tour.add_leaf(closing(neighbour)) if neighbour else 0
        cdef Vertex v = self.new_vertex(key, block)
        if neighbour:
            self.components.unite(neighbour, v)
        return v

    cdef int bridge(self, Vertex u, Vertex v) except -1:
        """Join two components. Everting only the smaller keeps the total cost of everts low."""
        if self.components.size(u) > self.components.size(v):
            u, v = v, u
        if self.tour.depth(u):
            evert(self.tour, self.tour.root_path(u))
        self.components.unite(u, v)
        return self.hang(u, self.tour.add_leaf(closing(v)))

    cdef int close_cycle(self, Vertex u, Vertex v) except -1:
        """Merge the blocks between u and v into the highest of them.

        Each merge deletes a block, which pays for it.
        """
        cdef Vertex highest = self.tour.lca(u, v), node
        cdef int depth = self.tour.depth(highest)
        cdef Scratch path, left = self.tour.lineage(u, self.tour.depth(u) - depth + 1)
        cdef Scratch right = self.tour.lineage(v, self.tour.depth(v) - depth + 1)
        # Within a block, an edge changes nothing, unless it doubles a bridge.
        if left.size + right.size == 4 and not self.multigraph:
            return 0
        if not self.is_block(highest):
            highest = left.at[left.size - 2] if left.size > 1 else right.at[right.size - 2]
        for path in (left, right):
            for node in path.at[:path.size]:
                if not self.is_block(node):
                    self.groups.unite(u, node)
                elif node != highest:
                    self.hang(node, highest)
                    self.tour.dissolve(node)
        return 0
