# A graph that keeps its edges, and so can lose them.
#
# A bridge is cut out of the block forest. For any other edge a `Region` tells how its block falls
# apart. Once the removals since the last query have searched as many arcs as a block has edges,
# further ones only mark it as stale, and the next query divides it once for them all.

cdef struct Facts:  # of a node of the block forest
    uint32_t count  # a block's edges, or a vertex's blocks
    bint stale  # of a block: it may have fallen apart


@cython.final
cdef class RemovableGraph(GraphCore):
    cdef Edges edges
    cdef Region region
    cdef Buffer fact_buffer, ring_buffer, bridge_buffer
    cdef Facts* facts
    # Each link of the block forest joins a vertex and a block. The ring of that vertex's arcs in
    # that block is held by the lower of the two.
    cdef ArcId* rings
    cdef int64_t* bridges  # 1 for a block that is one
    cdef Path bridges_on_path
    cdef list stale_blocks, removed_vertices  # which stay in the block forest until it settles
    cdef size_t work_when_settled
    cdef list undo  # in an atomic batch: a method and its keys, for each change
    cdef KeptListing kept_bridges, kept_articulation_points

    def __cinit__(self, *args, **options):
        self.removable, self.edges = True, Edges()
        self.region, self.stale_blocks, self.removed_vertices = Region(self.edges), [], []
        self.fact_buffer, self.ring_buffer = Buffer(sizeof(Facts)), Buffer(sizeof(ArcId))
        self.bridge_buffer = Buffer(sizeof(int64_t))
        self.bridges_on_path = Path(self.tour, IntAccumulators(self.bridge_buffer), SUM)
        self.kept_bridges, self.kept_articulation_points = KeptListing(), KeptListing()
        self.reserve(0)

    @property
    def arcs_searched(self):
        return self.region.work

    def kept(self, bint bridges, make):
        self.settle()
        return (self.kept_bridges if bridges else self.kept_articulation_points).get(make)

    def neighbors(self, key):
        self.row = 0
        return self.keys.keys_of(self.neighbours_of(self.look_up(holding(key))))

    def edge_counts(self):
        return self.edges.ids.used(), int(self.edges.copy_buffer.first(self.edges.ids.limit).sum())

    def edge_list(self):
        self.settle()
        vertices = np.flatnonzero(self.is_vertex.first(self.tour.vertices.limit)).astype(np.uint32)
        row_of = np.empty(self.tour.vertices.limit, np.int32)
        row_of[vertices] = np.arange(len(vertices))
        sources, targets, copies = self.edges.listed()
        return self.keys.keys_of(vertices), row_of[sources], row_of[targets], copies

    def check(self):
        GraphCore.check(self)
        check_edges(self)

    cdef dict telling_bridges(self, size_t limit):
        return {"bridge": self.bridge_buffer.first(limit)}

    cdef int reserve(self, size_t more) except -1:
        cdef size_t limit = self.tour.reserve(more)
        self.keys.reserve(limit)
        self.fact_buffer.reserve(limit)
        self.facts = <Facts*>self.fact_buffer.data
        self.ring_buffer.reserve(limit)
        self.rings = <ArcId*>self.ring_buffer.data
        self.bridge_buffer.reserve(limit)
        self.bridges = <int64_t*>self.bridge_buffer.data
        return self.is_vertex.reserve(limit)

    # Queries

    cdef bint connected(self, Vertex u, Vertex v) except -1:
        return self.tour.lca(u, v) != 0

    cdef bint two_edge_connected(self, Vertex u, Vertex v) except -1:
        cdef Vertex highest = self.tour.lca(u, v)
        if not highest:
            return False
        self.bridges_on_path.between(u, v, highest, True)
        return (<IntAccumulators>self.bridges_on_path.accumulators).total(RESULT) == 0

    cdef bint is_bridge(self, Vertex u, Vertex v) except -1:
        return u != v and self.bridges[self.shared_block(u, v)]

    cdef int component_size(self, Vertex v) except -1:
        return 1 + self.vertices_below(self.tour.top(v))

    cdef object neighbours_of(self, Vertex v):
        cdef VertexList found = VertexList(FAR)
        self.edges.gather(self.rings[v], found)
        for block in descendants_of(self.tour, v, 1, FAR).tolist():
            self.edges.gather(self.rings[<Vertex>block], found)
        return found.array()

    # Atomic batches

    def commit(self):
        self.undo = None

    def rollback(self):
        cdef Vertex u
        steps, self.undo, self.row = self.undo or (), None, 0
        for op, key, other in reversed(steps):
            if op is Op.GRAPH_ADD_VERTEX:
                reader = holding(key)
                self.add_vertex((<Reader>reader).at(0))
                continue
            u = self.look_up(holding(key))
            if op is Op.GRAPH_REMOVE_VERTEX:
                self.remove_vertex(u)
            elif op is Op.GRAPH_ADD_EDGE:
                self.add_edge(u, self.look_up(holding(other)))
            else:
                self.remove_copy(self.edges.between(u, self.look_up(holding(other))))
            count_rows(4)

    cdef inline int undone_by(self, op, Vertex u, Vertex v) except -1:
        self.undo.append((op, self.keys.key(u), self.keys.key(v)))
        return 0

    # What is known of each node

    cdef inline ArcId* ring(self, Vertex v, Vertex block, Vertex top) noexcept:
        """That of v in a block, whose parent is `top`."""
        return self.rings + (block if v == top else v)

    cdef inline void enter(self, Edge edge, Vertex block, Vertex top) noexcept:
        cdef ArcId arc
        for arc in range(2 * edge, 2 * edge + 2):
            self.edges.enter(self.ring(self.edges.source(arc), block, top), arc)
        self.facts[block].count += 1

    cdef inline void leave(self, Edge edge, Vertex block, Vertex top) noexcept:
        cdef ArcId arc
        for arc in range(2 * edge, 2 * edge + 2):
            self.edges.leave(self.ring(self.edges.source(arc), block, top), arc)
        self.facts[block].count -= 1

    cdef inline int count_blocks(self, Vertex v, int more) except -1:
        cdef uint32_t before = self.facts[v].count
        self.facts[v].count += more
        if self.kept_articulation_points.items is not None and before + self.facts[v].count == 3:
            self.kept_articulation_points.toggle(self.keys.key(v))
        return 0

    cdef int set_bridge(self, Vertex block, bint is_bridge) except -1:
        """While the block has just that edge."""
        if self.bridges[block] == is_bridge:
            return 0
        self.bridges[block] = is_bridge
        self.tour.changed(opening(block))
        cdef ArcId arc = self.rings[block]
        if self.kept_bridges.items is not None:
            a, b = self.keys.key(self.edges.source(arc)), self.keys.key(self.edges.source(arc ^ 1))
            self.kept_bridges.toggle((a, b) if a < b else (b, a))
        return 0

    cdef inline int note_if_bridge(self, Vertex block) except -1:
        if self.facts[block].count == 1 and not self.facts[block].stale:
            self.set_bridge(block, self.edges.copies[self.rings[block] // 2] == 1)
        return 0

    cdef inline int delete(self, Vertex node) except -1:
        self.facts[node], self.rings[node] = Facts(0, False), 0
        (<int64_t*>self.is_vertex.data)[node] = 0
        return self.tour.dissolve(node)

    # Additions

    cdef int add_vertex(self, Cell key) except -1:
        self.reserve(1)
        cdef Vertex v = self.new_vertex(key, 0)
        if self.undo is not None:
            self.undone_by(Op.GRAPH_REMOVE_VERTEX, v, v)
        return v

    cdef int add_edge(self, Vertex u, Vertex v) except -1:
        self.reserve(3)
        self.edges.reserve()
        u = u or self.add_vertex(self.vertex.at(self.row))
        v = v or self.present(self.other) or self.add_vertex(self.other.at(self.row))
        cdef Edge edge = self.edges.between(u, v)
        if u == v or (edge and not self.multigraph):
            return 0
        if self.undo is not None:
            self.undone_by(Op.GRAPH_REMOVE_EDGE, u, v)
        cdef Vertex block = self.shared_block(u, v)
        if edge:
            self.edges.copies[edge] += 1
            return self.set_bridge(block, False)
        if not block:
            if self.stale_blocks:  # or they could merge with blocks that no cycle joins them to
                self.settle()
                self.reserve(1)
            block = self.close_cycle(u, v) if self.connected(u, v) else self.bridge(u, v)
        self.enter(self.edges.add(u, v), block, self.tour.parent(block))
        return self.note_if_bridge(block)

    cdef Vertex bridge(self, Vertex u, Vertex v) except 0:
        """A block that joins two components. That of the end nearer to its root is everted."""
        cdef Scratch path
        cdef Py_ssize_t i
        if self.tour.depth(u) > self.tour.depth(v):
            u, v = v, u
        if self.tour.depth(u):
            path = self.tour.root_path(u)
            evert(self.tour, path)
            for i in range(path.size - 1, 0, -1):
                self.rings[path.at[i]] = self.rings[path.at[i - 1]]
            self.rings[u] = 0
        cdef Vertex block = self.tour.add_leaf(closing(v))
        self.hang(u, block)
        self.count_blocks(u, 1)
        self.count_blocks(v, 1)
        return block

    cdef Vertex close_cycle(self, Vertex u, Vertex v) except 0:
        """Merge the blocks between u and v into the highest of them, and return that."""
        cdef Vertex node, highest = self.tour.lca(u, v)
        cdef int i, depth = self.tour.depth(highest)
        cdef Scratch path, left = self.tour.lineage(u, self.tour.depth(u) - depth + 1)
        cdef Scratch right = self.tour.lineage(v, self.tour.depth(v) - depth + 1)
        if not self.is_block(highest):
            highest = left.at[left.size - 2] if left.size > 1 else right.at[right.size - 2]
        cdef Vertex top = self.tour.parent(highest)
        self.set_bridge(highest, False)
        for path in (left, right):
            for i in range(1, path.size - 1, 2):
                node = path.at[i]
                if node != highest:
                    self.set_bridge(node, False)
                    self.edges.join(self.ring(path.at[i + 1], highest, top), self.rings[node])
                    self.facts[highest].count += self.facts[node].count
                    self.count_blocks(path.at[i + 1], -1)
                    self.hang(node, highest)
                    self.delete(node)
                    count_rows(2)
        return highest

    # Removals

    cdef int remove_copy(self, Edge edge) except -1:
        cdef Vertex u = self.edges.source(2 * edge), v = self.edges.source(2 * edge + 1)
        cdef Vertex block = self.shared_block(u, v), top = self.tour.parent(block)
        if self.undo is not None:
            self.undone_by(Op.GRAPH_ADD_EDGE, u, v)
        if self.edges.copies[edge] > 1:
            self.edges.copies[edge] -= 1
            return self.note_if_bridge(block)
        cdef bint was_bridge = self.bridges[block]
        self.set_bridge(block, False)
        self.leave(edge, block, top)
        self.edges.remove(edge)
        if was_bridge:
            self.hang(v if u == top else u, 0)
            self.count_blocks(u, -1)
            self.count_blocks(v, -1)
            return self.delete(block)
        self.unsettled = True
        if self.facts[block].stale:
            return 0
        if self.region.work - self.work_when_settled > self.facts[block].count:
            self.facts[block].stale = True
            self.stale_blocks.append(block)
            return 0
        self.region.begin(block, top, self.rings, self.tour.vertices.limit)
        return self.split(block, top) if self.region.around(u, v) else 0

    cdef int remove_vertex(self, Vertex v) except -1:
        cdef Vertex neighbour
        cdef Edge edge
        for neighbour in self.neighbours_of(v).tolist():
            edge = self.edges.between(v, neighbour)
            while self.edges.copies[edge]:
                self.remove_copy(edge)
                count_rows(4)
        if self.undo is not None:
            self.undone_by(Op.GRAPH_ADD_VERTEX, v, v)
        # It may still be in stale blocks. As it leaves them, its count must not touch the listing.
        while self.facts[v].count:
            self.count_blocks(v, -1)
        self.facts[v].count = 2 * <uint32_t>MAX_VERTICES
        self.vertex.forget_vertex(v)
        self.other.forget_vertex(v)
        self.keys.remove(v)
        if not self.stale_blocks:
            return self.delete(v)
        self.removed_vertices.append(v)
        return 0

    cdef int settle(self) except -1:
        cdef Vertex block, top
        while self.stale_blocks:
            block = self.stale_blocks[len(self.stale_blocks) - 1]
            top = self.tour.parent(block)
            self.region.begin(block, top, self.rings, self.tour.vertices.limit)
            self.region.of_whole_block(descendants_of(self.tour, block, 1, FAR))
            self.stale_blocks.pop()
            self.facts[block].stale = False
            self.split(block, top)
        while self.removed_vertices:
            self.delete(self.removed_vertices.pop())
        self.unsettled, self.work_when_settled = False, self.region.work
        return 0

    cdef int split(self, Vertex block, Vertex top) except -1:
        """Make a new block of each piece of the region that leaves this one."""
        cdef Region region = self.region
        cdef uint32_t i
        cdef Piece* piece
        self.reserve(region.piece_count)
        for i in range(2, region.step_limit, 2):
            if region.steps[i].leaves:
                self.leave(region.steps[i].arc // 2, block, top)
            let_threads_run(i // 2)
        cdef bint remains = self.rearrange(block, top)
        for i in range(2, region.step_limit, 2):
            if region.steps[i].leaves:
                piece = region.pieces + region.piece_of(i)
                self.enter(region.steps[i].arc // 2, piece.block, region.members[piece.top].vertex)
            let_threads_run(i // 2)
        for i in range(1, region.piece_count + 1):
            if region.pieces[i].block:
                self.note_if_bridge(region.pieces[i].block)
        return self.note_if_bridge(block) if remains else self.delete(block)

    cdef bint rearrange(self, Vertex block, Vertex top) except -1:
        """Move the region's vertices, from its root down. Returns whether a piece stayed."""
        cdef Region region = self.region
        cdef Vertex above, root = region.members[region.in_order[0]].vertex
        cdef bint remains = False
        cdef uint32_t m
        cdef Member* member
        cdef Piece* piece
        for m in region.in_order[:region.size]:
            member = region.members + m
            count_rows(1)
            if not member.arrival:
                self.count_blocks(member.vertex, -1)
                if member.vertex != root:
                    self.hang(member.vertex, 0)
                continue
            piece = region.pieces + member.piece
            above = region.members[piece.top].vertex
            if region.steps[member.arrival].leaves:
                if not piece.block:
                    self.tour.reserve(1)
                    piece.block = self.tour.add_leaf(closing(above))
                    self.count_blocks(above, 1)
                self.hang(member.vertex, piece.block)
            elif not remains:
                remains = True
                self.count_blocks(above, 1)
                if root == top and above != top:
                    self.hang(block, above)
                    self.rings[block], self.rings[above] = self.rings[above], 0
        return remains
