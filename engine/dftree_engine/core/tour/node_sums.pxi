# Sums of ints. They have an exact inverse, so an edit can correct each node's total as it goes,
# where any other summary has to read the node again.


@cython.final
cdef class NodeSums:
    """For each node of the B+-tree, the sum of one column's values under it.

    A value counts at its opening token. If `is_signed`, it is also taken away at its closing one.
    Whole subtrees then cancel out, and the sum up to a vertex is that of its path to the root.
    """

    cdef Buffer values, totals
    cdef bint is_signed
    cdef Buffer prefix  # for each node, the prefix sums at its start and at its end
    cdef Py_ssize_t until_prefix  # how many more queries, with no edit, before `prefix` is rebuilt
    cdef Py_ssize_t edits_left  # that it will still be corrected for; 0 while it is suspended
    cdef NodeSums next  # in the list of active ones

    def __cinit__(self, Buffer values, bint is_signed):
        self.values, self.totals, self.is_signed = values, Buffer(sizeof(int128)), is_signed
        self.prefix = Buffer(2 * sizeof(int128))

    cdef inline int128* of(self, NodeId node) noexcept:
        return <int128*>self.totals.data + node

    cdef inline int128* prefix_at(self, NodeId leaf) noexcept:
        return <int128*>self.prefix.data + 2 * <size_t>leaf

    cdef inline int128 of_tokens(self, Run run) noexcept:
        # The hidden root's value is zero.
        cdef int64_t* values = <int64_t*>self.values.data
        cdef int128 total = 0
        cdef int i
        if self.is_signed:
            for i in range(run.count):
                total += <int128>values[vertex_of(run.items[i])] * step_of(run.items[i])
        else:
            for i in range(run.count):
                total += values[opened_by(run.items[i])]
        return total

    cdef inline int128 of_nodes(self, Run run) noexcept:
        cdef int128 total = 0
        cdef int i
        for i in range(run.count):
            total += self.of(run.items[i])[0]
        return total


cdef class SummedSequence(Parentheses):
    """Corrects each column's `NodeSums` on every edit, for as long as sums of it are being asked.

    Once the corrections since the last query have cost about as much as a recount, they are
    suspended, and the next query recounts. Vertices enter and leave with a value of zero.
    """

    cdef NodeSums active  # the head of a linked list

    cdef inline int128 sum_of(self, NodeSums sums, Run run) noexcept:
        return sums.of_nodes(run) if self.nodes[run.node].level else sums.of_tokens(run)

    cdef inline Run shorter_side(self, Spot spot) noexcept:
        """The items of a node before the spot or, if they are fewer, those from it on."""
        cdef int count = self.nodes[spot.node].count
        cdef bint ahead = 2 * spot.slot <= count
        return self.run(spot.node, 0 if ahead else spot.slot, spot.slot if ahead else count)

    cdef inline int128 sum_before(self, NodeSums sums, Spot spot) noexcept:
        """Within the spot's node."""
        cdef Run run = self.shorter_side(spot)
        cdef int128 total = self.sum_of(sums, run)
        return total if run.count == spot.slot else sums.of(spot.node)[0] - total

    cdef inline int128 sum_up_to(self, NodeSums sums, Spot spot) noexcept:
        """From the start of the sequence, by the prefix sums."""
        cdef Run run = self.shorter_side(spot)
        cdef int128 total = sums.of_tokens(run)
        cdef int128* prefix = sums.prefix_at(spot.node)
        return prefix[0] + total if run.count == spot.slot else prefix[1] - total

    cdef inline bint has_prefix(self, NodeSums sums) noexcept:
        """For a query to ask once. Enough of them with no edit between rebuild the prefix sums."""
        if sums.until_prefix:
            sums.until_prefix -= 1
            if not sums.until_prefix:
                self.add_up(sums, self.root, 0)
        return not sums.until_prefix

    cdef int128 sum_between(self, NodeSums sums, Spot start, Spot stop) noexcept:
        if self.has_prefix(sums):
            return self.sum_up_to(sums, stop) - self.sum_up_to(sums, start)
        return self.sum_across(sums, start, stop)

    cdef int128 sum_from_start(self, NodeSums sums, Spot spot) noexcept:
        if not sums.until_prefix:
            return self.sum_up_to(sums, spot)
        cdef int128 total = 0
        while spot.node:
            total, spot = total + self.sum_before(sums, spot), self.above(spot.node)
        return total

    cdef inline int128 sum_across(self, NodeSums sums, Spot start, Spot stop) noexcept:
        cdef int128 total = 0
        while start.node != stop.node:
            total += self.sum_before(sums, stop) - self.sum_before(sums, start)
            start, stop = self.above(start.node), self.above(stop.node)
        return total + self.sum_of(sums, self.run(start.node, start.slot, stop.slot))

    cdef inline void fetch_totals(self, NodeSums sums, NodeId leaf) noexcept:
        cdef NodeId parent = self.nodes[leaf].parent
        if sums.until_prefix:
            prefetch(sums.of(leaf))
            prefetch(self.nodes + parent)
            prefetch(self.items(parent))
            prefetch(self.items(parent) + FANOUT - 1)
        else:
            prefetch(sums.prefix_at(leaf))

    # Corrections for edits

    cdef void on_transfer(self, Run run, NodeId giver, NodeId taker) noexcept:
        if not (giver and taker or self.nodes[run.node].level):
            return
        cdef NodeSums sums, following = self.active
        while following is not None:
            sums, following = following, following.next
            self.move_amount(sums, self.sum_of(sums, run), giver, taker)

    cdef void move_amount(self, NodeSums sums, int128 amount, NodeId giver, NodeId taker) noexcept:
        """Move an amount between two nodes of one level, or in from node 0, or out to it."""
        cdef int128* totals = sums.of(0)
        while giver != taker and amount != 0:
            totals[giver] -= amount
            totals[taker] += amount
            giver, taker = self.nodes[giver].parent, self.nodes[taker].parent
        sums.edits_left -= 1
        sums.until_prefix = 1 + self.node_ids.limit // 32
        if not sums.edits_left:
            self.suspend(sums)

    cdef int grow(self, size_t nodes) except -1:
        while self.active is not None:
            self.suspend(self.active)
        return Parentheses.grow(self, nodes)

    # Suspending and activating

    cdef void suspend(self, NodeSums sums) noexcept:
        cdef NodeSums previous = self.active
        if previous is sums:
            self.active = sums.next
        else:
            while previous.next is not sums:
                previous = previous.next
            previous.next = sums.next
        sums.edits_left, sums.next, self.reports_moves = 0, None, self.wants_reports()

    cdef bint wants_reports(self) noexcept:
        return self.active is not None

    cdef inline int activate(self, NodeSums sums, Vertex limit) except -1:
        """Bring the sums up to date for a query, given one past the highest vertex."""
        if not sums.edits_left:
            self.recount(sums, limit)
            sums.next, self.active, self.reports_moves = self.active, sums, True
        sums.edits_left = 16 + limit // 32
        return 0

    cdef int recount(self, NodeSums sums, Vertex limit) except -1:
        """Vertex by vertex, which reads memory in order, is ten times faster than leaf by leaf."""
        sums.totals.reserve(self.node_buffer.capacity)
        sums.prefix.reserve(self.node_buffer.capacity)
        cdef int128* totals = sums.of(0)
        cdef int64_t* values = <int64_t*>sums.values.data
        cdef NodeId* leaf_of = self.leaf_of
        cdef size_t start, v = 0
        cdef bint is_signed = sums.is_signed
        memset(totals, 0, self.node_ids.limit * sizeof(int128))
        for start in range(0, limit, ROWS_A_STEP):
            for v in range(start, min(start + ROWS_A_STEP, limit)):
                totals[leaf_of[2 * v]] += values[v]
                if is_signed:
                    totals[leaf_of[2 * v + 1]] -= values[v]
            count_rows(v - start)
        self.add_up(sums, self.root, 0)
        sums.until_prefix = 0
        return 0

    cdef void add_up(self, NodeSums sums, NodeId node, int128 before) noexcept:
        """From the totals of the leaves below an inner node, all its other totals."""
        cdef Run children = self.whole(node)
        cdef int128 total = before
        cdef NodeId child
        for child in children.items[:children.count]:
            if self.nodes[node].level > 1:
                self.add_up(sums, child, total)
            sums.prefix_at(child)[0] = total
            sums.prefix_at(child)[1] = total = total + sums.of(child)[0]
        sums.of(node)[0] = total - before
