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
    cdef IntColumn is_vertex
    cdef Follower nobody
    # A union-find of the two-edge-connected components: a parent or, at a root, minus its size.
    cdef Buffer groups

    def __cinit__(self, key_type, bint multigraph, **options):
        self.multigraph, self.nobody = multigraph, Follower()
        self.is_vertex, self.groups = IntColumn(self.tour, "vertex", int), Buffer(sizeof(int32_t))
        self.reserve(0)
        for op in Op:
            self.known[op] = op.on_graph

    def check(self):
        nodes, depths = subtree_of(self.tour, 0)
        check_tour(self.tour)
        check_keys(self.keys, nodes[depths % 2 == 0])
        check_column(self.is_vertex)
        require(
            (self.is_vertex.gather(nodes) != depths % 2).all(), "vertices and blocks alternate"
        )

    def pack(self):
        nodes, depths = subtree_of(self.tour, 0)
        vertices = nodes[depths % 2 == 0]
        cdef Vertex[::1] groups = vertices.copy()
        cdef Py_ssize_t i
        for i in range(groups.shape[0]):
            groups[i] = self.group(groups[i])
        return self.keys.keys_of(vertices), groups.base, depths

    cdef int reserve(self, size_t more) except -1:
        cdef size_t limit = self.tour.reserve(more)
        self.keys.reserve(limit)
        self.groups.reserve(limit)
        return self.is_vertex.reserve(limit)

    cdef Vertex ensure(self, Cell key) except 0:
        cdef Vertex v = self.keys.find(key)
        if not v:
            v = self.tour.add_leaf(closing(0))
            self.name(v, key)
            self.is_vertex.store(v, 1)
            (<int32_t*>self.groups.data)[v] = -1
        return v

    cdef int check_key(self, Cell key) except -1:
        return 0 if self.keys.find(key) else self.check_new_key(key)

    cdef inline bint is_block(self, Vertex node) noexcept:
        return not self.is_vertex.stored()[node].whole

    cdef Vertex group(self, Vertex v) noexcept:
        cdef int32_t* groups = <int32_t*>self.groups.data
        while groups[v] > 0:
            if groups[groups[v]] > 0:
                groups[v] = groups[groups[v]]
            v = groups[v]
        return v

    cdef void unite(self, Vertex u, Vertex v) noexcept:
        cdef int32_t* groups = <int32_t*>self.groups.data
        u, v = self.group(u), self.group(v)
        if groups[u] > groups[v]:
            u, v = v, u
        if u != v:
            groups[u] += groups[v]
            groups[v] = u

    cdef bint share_block(self, Vertex u, Vertex v) except -1:
        cdef Vertex above_u = self.tour.parent(u), above_v = self.tour.parent(v)
        return (
            (above_u and (above_u == above_v or self.tour.parent(above_u) == v))
            or (above_v and self.tour.parent(above_v) == u)
        )

    cdef int bridge(self, Vertex u, Vertex v) except -1:
        """Join two components. Everting only the smaller keeps the total cost of everts low."""
        if self.tour.size(self.tour.top(u)) > self.tour.size(self.tour.top(v)):
            u, v = v, u
        if self.tour.depth(u):
            evert(self.tour, self.tour.root_path(u), self.nobody)
        cdef Vertex block = self.tour.add_leaf(closing(v))
        return self.tour.splice(opening(u), closing(u), closing(block))

    cdef int close_cycle(self, Vertex u, Vertex v, Vertex top) except -1:
        """Merge the blocks between u and v into the highest of them.

        Each merge deletes a block, which pays for it.
        """
        cdef Scratch between = path_of(self.tour, u, v, MAX_VERTICES)
        cdef Vertex* path = between.at
        cdef Py_ssize_t i, highest = self.tour.depth(u) - self.tour.depth(top)
        if not self.is_block(top):
            highest += -1 if highest else 1
        for i in range(1, between.size, 2):
            self.unite(path[i - 1], path[i + 1])
            if i != highest:
                self.tour.splice(opening(path[i]), closing(path[i]), closing(path[highest]))
                self.tour.dissolve(path[i])
        return 0

    cdef int64_t vertices_below(self, Vertex node) except -1:
        self.is_vertex.subtree(node, SUM, self.out)
        return self.out.word.whole


cdef int do_graph_add_vertex(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    g.check_key(g.vertex.at(g.row))
    g.reserve(1)
    g.ensure(g.vertex.at(g.row))
    return 0


cdef int do_graph_add_edge(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    g.check_key(g.vertex.at(g.row))
    g.check_key(g.other.at(g.row))
    g.reserve(3)
    cdef Vertex u = g.ensure(g.vertex.at(g.row)), v = g.ensure(g.other.at(g.row))
    if u == v:
        return 0
    cdef Vertex top = g.tour.lca(u, v)
    if not top:
        return g.bridge(u, v)
    if not g.share_block(u, v):
        return g.close_cycle(u, v, top)
    # Within a block, an edge changes nothing, unless it doubles a bridge.
    if g.multigraph:
        g.unite(u, v)
    return 0


cdef int do_graph_biconnected(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other)
    return m.out.truth(u == v or (<GraphCore>m).share_block(u, v))


cdef int do_graph_two_edge_connected(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other)
    return m.out.truth((<GraphCore>m).group(u) == (<GraphCore>m).group(v))


cdef int do_graph_is_articulation(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    return m.out.truth(m.census.degree(v) + (m.tour.parent(v) != 0) > 1)


cdef int do_graph_is_bridge(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    cdef Vertex u = g.existing(g.vertex), v = g.existing(g.other)
    return g.out.truth(g.group(u) != g.group(v) and g.share_block(u, v))


cdef int do_graph_impact(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    cdef Vertex v = g.existing(g.vertex)
    cdef int64_t others = g.vertices_below(g.tour.top(v)) - 1
    cdef int64_t above = others + 1 - g.vertices_below(v)
    cdef Reduction largest_child = <Reduction>g.is_vertex.summary(OF_CHILD_SUBTREES, MAX, SUM)
    return g.out.whole(others - max(above, counted(largest_child, v)))


cdef int do_graph_component_size(Machine m) except -1:
    return m.out.whole((<GraphCore>m).vertices_below(m.tour.top(m.existing(m.vertex))))


HANDLERS[Op.GRAPH_CONTAINS] = do_contains
HANDLERS[Op.GRAPH_CONNECTED] = do_same_tree
HANDLERS[Op.GRAPH_ADD_VERTEX] = do_graph_add_vertex
HANDLERS[Op.GRAPH_ADD_EDGE] = do_graph_add_edge
HANDLERS[Op.GRAPH_BICONNECTED] = do_graph_biconnected
HANDLERS[Op.GRAPH_TWO_EDGE_CONNECTED] = do_graph_two_edge_connected
HANDLERS[Op.GRAPH_IS_ARTICULATION] = do_graph_is_articulation
HANDLERS[Op.GRAPH_IS_BRIDGE] = do_graph_is_bridge
HANDLERS[Op.GRAPH_IMPACT] = do_graph_impact
HANDLERS[Op.GRAPH_COMPONENT_SIZE] = do_graph_component_size
