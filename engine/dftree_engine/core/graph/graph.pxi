# A graph that only grows, kept as Westbrook and Tarjan's block forest.
#
# Each component is a tree in which vertices and blocks alternate: a block's parent and children
# are its vertices. Roots and leaves are vertices. Blocks have no keys.
#
#     a - b - c          a > [ ] > b > [ ] > c, d
#          \ /
#           d


@cython.final
cdef class GraphCore(Machine):
    cdef readonly bint multigraph
    cdef Buffer is_vertex  # 1 or, for a block, 0
    cdef Reduction largest_child
    cdef UnionFind components, groups  # a group is two-edge-connected

    def __cinit__(self, key_type, bint multigraph, **options):
        self.multigraph = multigraph
        self.is_vertex = Buffer(sizeof(int64_t))
        self.components, self.groups = UnionFind(), UnionFind()
        self.largest_child = ChildSubtrees(self.tour, IntAccumulators(self.is_vertex), MAX, SUM)
        self.reserve(0)
        for op in Op:
            self.supported[op] = op.on_graph

    def check(self):
        nodes, depths = subtree_of(self.tour, 0)
        check_tour(self.tour)
        check_keys(self.keys, nodes[depths % 2 == 0])
        kinds = self.is_vertex.words(self.tour.vertices.limit)[nodes]
        require((kinds != depths % 2).all(), "vertices and blocks alternate")

    def packer(self):
        cdef Packer packer = Packer(self.tour, np.zeros(1, np.uint32))
        packer.keys = self.keys.by_id(self.tour.vertices.limit)
        packer.values = {"group": self.groups.leaders(self.tour.vertices.limit)}
        return packer

    cdef int reserve(self, size_t more) except -1:
        cdef size_t limit = self.tour.reserve(more)
        self.keys.reserve(limit)
        self.components.reserve(limit)
        self.groups.reserve(limit)
        return self.is_vertex.reserve(limit)

    cdef inline bint is_block(self, Vertex node) noexcept:
        return not (<int64_t*>self.is_vertex.data)[node]

    cdef inline Vertex checked(self, Lookahead keys) except? 0:
        """The row's vertex, or 0 for a key that is fit to be added."""
        return self.present(keys) or self.check_new_key(keys.at(self.row))

    cdef Vertex add_vertex(self, Cell key, Vertex neighbour) except 0:
        """With an edge to the neighbour, unless that is 0."""
        cdef Vertex block = self.tour.add_leaf(closing(neighbour)) if neighbour else 0
        cdef Vertex v = self.tour.add_leaf(closing(block))
        self.add_key(v, key)
        (<int64_t*>self.is_vertex.data)[v] = 1
        if neighbour:
            self.components.unite(neighbour, v)
        return v

    cdef bint share_block(self, Vertex u, Vertex v) except -1:
        cdef Vertex above_u = self.tour.parent(u), above_v = self.tour.parent(v)
        return (
            (above_u and (above_u == above_v or self.tour.parent(above_u) == v))
            or (above_v and self.tour.parent(above_v) == u)
        )

    cdef int bridge(self, Vertex u, Vertex v) except -1:
        """Join two components. Everting only the smaller keeps the total cost of everts low."""
        if self.components.size(u) > self.components.size(v):
            u, v = v, u
        if self.tour.depth(u):
            evert(self.tour, self.tour.root_path(u))
        self.components.unite(u, v)
        return self.hang(u, self.tour.add_leaf(closing(v)))

    cdef inline int hang(self, Vertex node, Vertex parent) except -1:
        cdef Span span = self.tour.span(node)
        return self.tour.shift(span.first, span.last, self.tour.end(parent))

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


cdef int do_graph_add_vertex(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    if not g.checked(g.vertex):
        g.reserve(1)
        g.add_vertex(g.vertex.at(g.row), 0)
    return 0


cdef int do_graph_add_edge(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    cdef Vertex u = g.checked(g.vertex), v = g.checked(g.other)
    g.reserve(3)
    if u and v:
        if u != v:
            return g.close_cycle(u, v) if g.components.together(u, v) else g.bridge(u, v)
        return 0
    u = u or g.add_vertex(g.vertex.at(g.row), v)
    if not v and not g.present(g.other):  # as it now is, if the edge is a loop
        g.add_vertex(g.other.at(g.row), u)
    return 0


cdef int do_graph_connected(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other)
    return m.out.boolean((<GraphCore>m).components.together(u, v))


cdef int do_graph_biconnected(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other)
    return m.out.boolean(u == v or (<GraphCore>m).share_block(u, v))


cdef int do_graph_two_edge_connected(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other)
    return m.out.boolean((<GraphCore>m).groups.together(u, v))


cdef int do_graph_is_articulation(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    return m.out.boolean(m.child_counts.degree(v) + (m.tour.parent(v) != 0) > 1)


cdef int do_graph_is_bridge(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    cdef Vertex u = g.existing(g.vertex), v = g.existing(g.other)
    return g.out.boolean(not g.groups.together(u, v) and g.share_block(u, v))


cdef int do_graph_impact(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    cdef Vertex v = g.existing(g.vertex)
    cdef int64_t others = g.components.size(v) - 1, largest = counted(g.largest_child, v)
    cdef int64_t below = <int64_t>(<IntAccumulators>g.largest_child.accumulators).total(WHOLE)
    return g.out.integer(others - max(others - below, largest))


cdef int do_graph_component_size(Machine m) except -1:
    return m.out.integer((<GraphCore>m).components.size(m.existing(m.vertex)))


HANDLERS[Op.GRAPH_CONTAINS] = do_contains
HANDLERS[Op.GRAPH_CONNECTED] = do_graph_connected
HANDLERS[Op.GRAPH_ADD_VERTEX] = do_graph_add_vertex
HANDLERS[Op.GRAPH_ADD_EDGE] = do_graph_add_edge
HANDLERS[Op.GRAPH_BICONNECTED] = do_graph_biconnected
HANDLERS[Op.GRAPH_TWO_EDGE_CONNECTED] = do_graph_two_edge_connected
HANDLERS[Op.GRAPH_IS_ARTICULATION] = do_graph_is_articulation
HANDLERS[Op.GRAPH_IS_BRIDGE] = do_graph_is_bridge
HANDLERS[Op.GRAPH_IMPACT] = do_graph_impact
HANDLERS[Op.GRAPH_COMPONENT_SIZE] = do_graph_component_size
