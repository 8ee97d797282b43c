# What both kinds of graph share: Westbrook and Tarjan's block forest.
#
# Each component is a tree in which vertices and blocks alternate: a block's parent and children
# are its vertices. Roots and leaves are vertices. Blocks have no keys.
#
#     a - b - c          a > [ ] > b > [ ] > c, d
#          \ /
#           d


cdef class GraphCore(Machine):
    cdef readonly bint multigraph, removable
    cdef bint unsettled  # by removals, so a query must `settle` first
    cdef Buffer is_vertex  # 1 or, for a block, 0
    cdef Reduction largest_child

    def __cinit__(self, key_type, bint multigraph, **options):
        self.multigraph = multigraph
        self.is_vertex = Buffer(sizeof(int64_t))
        self.largest_child = ChildSubtrees(self.tour, IntAccumulators(self.is_vertex), MAX, SUM)
        for op in Op:
            self.supported[op] = op.on_graph

    def counts(self):
        self.settle()
        return Machine.counts(self)

    def check(self):
        self.settle()
        nodes, depths = subtree_of(self.tour, 0)
        check_tour(self.tour)
        check_keys(self.keys, nodes[depths % 2 == 0])
        kinds = self.is_vertex.first(self.tour.vertices.limit)[nodes]
        require((kinds != depths % 2).all(), "vertices and blocks alternate")

    def packer(self):
        self.settle()
        cdef Packer packer = Packer(self.tour, np.zeros(1, np.uint32))
        packer.keys = self.keys.by_id(self.tour.vertices.limit)
        packer.values = self.telling_bridges(self.tour.vertices.limit)
        return packer

    def begin(self):
        as_removable(self, "an atomic batch").undo = []

    def commit(self):
        pass

    def rollback(self):
        pass

    def run_whole(self, additions):
        """With no pause for signals, so that Ctrl-C cannot leave half of them added."""
        cdef size_t size = additions.size
        with self.guard:
            self.vertex.point(additions.vertex, size)
            self.other.point(additions.other, size)
            for self.row in range(size):
                self.keys.expect(self.vertex, min(self.row + STRIDE, size - 1))
                self.keys.expect(self.other, min(self.row + STRIDE, size - 1))
                self.add_edge(self.present(self.vertex), self.present(self.other))
                let_threads_run(self.row)

    # What each kind does in its own way

    cdef dict telling_bridges(self, size_t limit):
        """The packer's one column."""
        raise NotImplementedError

    cdef int settle(self) except -1:
        return 0

    cdef int add_vertex(self, Cell key) except -1:
        raise NotImplementedError

    cdef int add_edge(self, Vertex u, Vertex v) except -1:
        """That of the current row. An end that is 0 has yet to be added."""
        raise NotImplementedError

    cdef bint connected(self, Vertex u, Vertex v) except -1:
        raise NotImplementedError

    cdef bint two_edge_connected(self, Vertex u, Vertex v) except -1:
        raise NotImplementedError

    cdef bint is_bridge(self, Vertex u, Vertex v) except -1:
        raise NotImplementedError

    cdef int component_size(self, Vertex v) except -1:
        raise NotImplementedError

    # The block forest

    cdef inline bint is_block(self, Vertex node) noexcept:
        return not (<int64_t*>self.is_vertex.data)[node]

    cdef inline Vertex checked(self, Lookahead keys) except? 0:
        """The row's vertex, or 0 for a key that is fit to be added."""
        return self.present(keys) or self.check_new_key(keys.at(self.row))

    cdef inline Vertex asked(self, Lookahead keys) except 0:
        """The row's vertex, for a query."""
        if self.unsettled:
            self.settle()
        return self.existing(keys)

    cdef inline Vertex new_vertex(self, Cell key, Vertex block) except 0:
        cdef Vertex v = self.tour.add_leaf(closing(block))
        self.add_key(v, key)
        (<int64_t*>self.is_vertex.data)[v] = 1
        return v

    cdef inline Vertex shared_block(self, Vertex u, Vertex v) except? 0:
        cdef Vertex above_u = self.tour.parent(u), above_v = self.tour.parent(v)
        if above_u and (above_u == above_v or self.tour.parent(above_u) == v):
            return above_u
        return above_v if above_v and self.tour.parent(above_v) == u else 0

    cdef inline int vertices_below(self, Vertex node) except -1:
        self.largest_child.of_vertex(node)
        return (<IntAccumulators>self.largest_child.accumulators).total(WHOLE)

    cdef inline int hang(self, Vertex node, Vertex parent) except -1:
        cdef Span span = self.tour.span(node)
        return self.tour.shift(span.first, span.last, self.tour.end(parent))
