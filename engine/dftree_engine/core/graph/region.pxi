# The search that tells how a block falls apart when it loses edges.
#
# Without its edge u-v, a block is a chain of blocks from u to v, and most often a chain of one:
#
#     u - a - b - - - c          u-a, a-b and d-v become bridges. The rest is still a block,
#     :       |       |  ...     as two paths from b to d are enough to tell.
#     v ----- d - - - e
#
# So the search explores outwards from u and v, and has Hopcroft and Tarjan's algorithm divide the
# region that it has seen into pieces. It can stop once the pieces chain u to v, and every vertex
# with arcs yet unseen is in one piece of that chain, or hangs from it. That piece is the `home`:
# with all that is unseen it remains the block. Until then, it explores twice as much.

cdef enum:
    FIRST_ARCS = 16
    ARCS_A_TURN = 4  # of one vertex, so that a hub does not use up the search

cdef struct Member:  # a vertex of the region. They are numbered from 1.
    Vertex vertex
    ArcId ring, unseen  # the next arc to explore, or 0
    uint32_t queued  # the member whose turn comes after its own
    uint32_t first, cursor  # steps
    uint32_t order, low  # in the depth-first search
    uint32_t arrival  # the step by which that came, or 0 at a root
    uint32_t piece  # of that step
    uint32_t anchor  # the member of the chain that it hangs from, or is
    uint8_t seed  # whose search found it

cdef struct Step:  # an arc of the region. Steps 2i and 2i + 1 are one edge, from i = 1.
    ArcId arc
    uint32_t target, next
    bint leaves  # the block, for a new one

cdef struct Piece:  # a block of the region. They are numbered from 1.
    uint32_t top  # its member that is nearest to the root of the search
    uint32_t edges
    bint in_chain
    Vertex block


@cython.final
cdef class Region:
    cdef Edges edges
    cdef Buffer member_of, seen  # by vertex and by edge, and all 0 between searches
    cdef Buffer member_buffer, step_buffer, piece_buffer, order_buffer
    cdef Member* members
    cdef Step* steps
    cdef Piece* pieces
    cdef uint32_t* in_order  # the members, as the depth-first search met them
    cdef uint32_t size, step_limit, piece_count, visited, turn, last_turn
    cdef bint met  # whether the searches from two seeds have
    cdef Vertex top  # the block's parent, whose ring in it is `top_ring`
    cdef ArcId top_ring
    cdef const ArcId* rings  # those of its children, by vertex
    cdef size_t work  # arcs explored, ever

    def __cinit__(self, Edges edges):
        self.edges, self.step_limit = edges, 2
        self.member_of, self.seen = Buffer(sizeof(uint32_t)), Buffer(sizeof(uint8_t))
        self.member_buffer, self.step_buffer = Buffer(sizeof(Member)), Buffer(2 * sizeof(Step))
        self.piece_buffer, self.order_buffer = Buffer(sizeof(Piece)), Buffer(sizeof(uint32_t))

    cdef int begin(self, Vertex block, Vertex top, const ArcId* rings, size_t limit) except -1:
        """Forget the last region. Nodes of the block forest are below the limit."""
        cdef uint32_t i
        for i in range(1, self.size + 1):
            (<uint32_t*>self.member_of.data)[self.members[i].vertex] = 0
        for i in range(2, self.step_limit, 2):
            (<uint8_t*>self.seen.data)[self.steps[i].arc // 2] = False
        self.size, self.step_limit, self.turn, self.met = 0, 2, 0, False
        self.top, self.top_ring, self.rings = top, rings[block], rings
        self.member_of.reserve(limit)
        return self.seen.reserve(self.edges.ids.limit)

    cdef int reserve(self, size_t more) except -1:
        """For that many more members and edges."""
        self.member_buffer.reserve(self.size + more + 1)
        self.members = <Member*>self.member_buffer.data
        self.step_buffer.reserve(self.step_limit // 2 + more)
        self.steps = <Step*>self.step_buffer.data
        return 0

    cdef inline uint32_t member(self, Vertex v) noexcept:
        return (<uint32_t*>self.member_of.data)[v]

    cdef inline uint32_t admit(self, Vertex v, uint8_t seed) noexcept:
        self.size += 1
        cdef Member* member = self.members + self.size
        member.vertex, member.first, member.seed = v, 0, seed
        member.ring = member.unseen = self.top_ring if v == self.top else self.rings[v]
        (<uint32_t*>self.member_of.data)[v] = self.size
        self.enqueue(self.size)
        return self.size

    cdef inline void enqueue(self, uint32_t m) noexcept:
        if not self.members[m].unseen:
            return
        if self.turn:
            self.members[self.last_turn].queued = m
        self.members[m].queued, self.turn, self.last_turn = 0, self.turn or m, m

    cdef int explore(self, size_t arcs) except -1:
        """Breadth first, through about that many more arcs, or all that there are."""
        cdef size_t goal = self.work + arcs
        cdef uint32_t m
        cdef int _
        while self.turn and self.work < goal:
            self.reserve(ARCS_A_TURN)
            m, self.turn = self.turn, self.members[self.turn].queued
            for _ in range(ARCS_A_TURN):
                if self.members[m].unseen:
                    self.follow(m, self.members[m].unseen)
            self.enqueue(m)
            count_rows(2)
        return 0

    cdef inline void follow(self, uint32_t m, ArcId id) noexcept:
        cdef Arc arc = self.edges.arcs[id]
        cdef Member* member = self.members + m
        cdef uint8_t* seen = <uint8_t*>self.seen.data + id // 2
        member.unseen = 0 if arc.next == member.ring else arc.next
        self.work += 1
        if seen[0]:
            return
        cdef uint32_t step = self.step_limit
        cdef uint32_t other = self.member(arc.target) or self.admit(arc.target, member.seed)
        self.met |= self.members[other].seed != member.seed
        self.steps[step] = Step(id, other, member.first, False)
        self.steps[step + 1] = Step(id ^ 1, m, self.members[other].first, False)
        member.first, self.members[other].first = step, step + 1
        seen[0], self.step_limit = True, step + 2

    # Pieces

    cdef int divide(self, uint32_t root) except -1:
        """Find the pieces, by a depth-first search from the root and then from all it missed."""
        cdef uint32_t m
        self.piece_buffer.reserve(self.size + 1)
        self.order_buffer.reserve(self.size + 1)
        self.pieces, self.piece_count = <Piece*>self.piece_buffer.data, 0
        self.in_order, self.visited = <uint32_t*>self.order_buffer.data, 0
        for m in range(1, self.size + 1):
            self.members[m].order = 0
        self.search(root)
        for m in range(1, self.size + 1):
            if not self.members[m].order:
                self.search(m)
        for m in self.in_order[:self.size]:
            self.assign_piece(self.members + m)
        return 0

    cdef inline uint32_t parent(self, Member* member) noexcept:
        return self.steps[member.arrival ^ 1].target

    cdef inline Member* visit(self, uint32_t m, uint32_t arrival) noexcept:
        cdef Member* member = self.members + m
        self.in_order[self.visited], self.visited = m, self.visited + 1
        member.order = member.low = self.visited
        member.cursor, member.arrival = member.first, arrival
        return member

    cdef void search(self, uint32_t root) noexcept:
        cdef Member* member = self.visit(root, 0)
        cdef Member* other
        cdef uint32_t step
        while member.cursor or member.arrival:
            step = member.cursor
            if not step:
                other = self.members + self.parent(member)
                other.low = min(other.low, member.low)
                member = other
                continue
            member.cursor = self.steps[step].next
            other = self.members + self.steps[step].target
            if other.order:
                member.low = min(member.low, other.order)
            else:
                member = self.visit(self.steps[step].target, step)
                let_threads_run(self.visited)

    cdef inline void assign_piece(self, Member* member) noexcept:
        member.piece = 0
        if not member.arrival:
            return
        cdef uint32_t parent = self.parent(member)
        member.piece = self.members[parent].piece
        if member.low >= self.members[parent].order:
            member.piece = self.piece_count = self.piece_count + 1
            self.pieces[member.piece] = Piece(parent, 0, False, 0)

    cdef inline uint32_t piece_of(self, uint32_t step) noexcept:
        cdef Member* a = self.members + self.steps[step].target
        cdef Member* b = self.members + self.steps[step ^ 1].target
        return a.piece if a.order > b.order else b.piece

    cdef inline bint includes(self, uint32_t piece, uint32_t m) noexcept:
        return self.members[m].piece == piece or self.pieces[piece].top == m

    cdef uint32_t largest_piece(self) noexcept:
        cdef uint32_t step, piece, largest = 0
        for step in range(2, self.step_limit, 2):
            piece = self.piece_of(step)
            self.pieces[piece].edges += 1
            if not largest or self.pieces[piece].edges > self.pieces[largest].edges:
                largest = piece
        return largest

    # The two searches. Each marks the steps that leave the block, and ends with the region divided
    # from a root that the block forest can keep in its place.

    cdef int of_whole_block(self, const Vertex[::1] children) except -1:
        cdef Py_ssize_t i
        self.reserve(children.shape[0] + 1)
        self.admit(self.top, 0)
        for i in range(children.shape[0]):
            self.admit(children[i], 0)
        self.explore(4 * <size_t>MAX_VERTICES)
        self.divide(1)
        cdef uint32_t step, home = self.largest_piece()
        for step in range(2, self.step_limit):
            self.steps[step].leaves = self.piece_of(step) != home
        return 0

    cdef bint around(self, Vertex u, Vertex v) except -1:
        """For the one edge that a block has lost. False, with nothing marked, if it stays whole."""
        cdef uint32_t step, piece, home = 0
        cdef size_t arcs = FIRST_ARCS
        self.reserve(2)
        self.admit(u, 0)
        self.admit(v, 1)
        while not home:
            self.explore(arcs)
            arcs = max(arcs, <size_t>self.step_limit)
            if self.met:
                self.divide(1)
                if self.pieces[self.members[2].piece].top == 1:
                    return False
                self.find_chain()
                home = self.home() if self.turn else self.largest_piece()
        for step in range(2, self.step_limit):
            piece = self.piece_of(step)
            self.steps[step].leaves = piece != home and self.pieces[piece].in_chain
        cdef uint32_t top = self.member(self.top)
        self.divide(self.members[top].anchor if top else self.pieces[home].top)
        return True

    cdef void find_chain(self) noexcept:
        cdef uint32_t m, piece = self.members[2].piece
        while piece:
            self.pieces[piece].in_chain = True
            piece = self.members[self.pieces[piece].top].piece
        for m in self.in_order[:self.size]:
            piece = self.members[m].piece
            self.members[m].anchor = m
            if piece and not self.pieces[piece].in_chain:
                self.members[m].anchor = self.members[self.pieces[piece].top].anchor

    cdef uint32_t home(self) noexcept:
        """The piece of the chain that has the anchors of all with unseen arcs, or 0."""
        cdef uint32_t m = self.turn, last = 1
        while m:
            if self.members[self.members[m].anchor].order > self.members[last].order:
                last = self.members[m].anchor
            m = self.members[m].queued
        cdef uint32_t piece = self.members[last].piece  # since a piece's top comes before the rest
        if not piece:
            return 0
        m = self.turn
        while m and self.includes(piece, self.members[m].anchor):
            m = self.members[m].queued
        return 0 if m else piece
