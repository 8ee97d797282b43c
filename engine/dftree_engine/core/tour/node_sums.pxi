# Sums of ints. They have an exact inverse, so an edit can correct each node's total as it goes,
# where any other summary has to read the node again.


@cython.final
cdef class Tally:
    """The total of some values under each node."""

    cdef Buffer values, totals
    cdef Buffer running  # for each node, the totals up to its start and up to its end
    cdef Py_ssize_t until_running  # the sums, with no edit between, that will pay to fill that in
    cdef Py_ssize_t credit  # the edits that it will still follow: none while it is asleep
    cdef Tally next  # of those awake

    def __cinit__(self, Buffer values):
        self.values, self.totals = values, Buffer(sizeof(int128))
        self.running = Buffer(2 * sizeof(int128))

    cdef inline int128* of(self, NodeId node) noexcept:
        return <int128*>self.totals.data + node

    cdef inline int128* running_at(self, NodeId leaf) noexcept:
        return <int128*>self.running.data + 2 * <size_t>leaf

    cdef inline int128 of_tokens(self, Run run) noexcept:
        # The hidden root's value is zero.
        cdef int64_t* values = <int64_t*>self.values.data
        cdef int128 total = 0
        cdef int i
        for i in range(run.count):
            total += values[opened_by(run.items[i])]
        return total

    cdef inline int128 of_nodes(self, Run run) noexcept:
        cdef int128 total = 0
        cdef int i
        for i in range(run.count):
            total += self.of(run.items[i])[0]
        return total


cdef class Tallied(Shape):
    """Keeps tallies in step with the sequence, for as long as they are being asked.

    Once edits have spent on a tally about what recounting would cost, it goes to sleep, and is
    free until the next sum wakes it. Vertices enter and leave the sequence with a value of zero.
    """

    cdef Tally awake  # the first

    cdef inline int128 sum_of(self, Tally tally, Run run) noexcept:
        return tally.of_nodes(run) if self.nodes[run.node].level else tally.of_tokens(run)

    cdef inline Run shorter_side(self, Spot spot) noexcept:
        """The items of a node before the spot or, if they are fewer, those from it on."""
        cdef int count = self.nodes[spot.node].count
        cdef bint ahead = 2 * spot.slot <= count
        return self.run(spot.node, 0 if ahead else spot.slot, spot.slot if ahead else count)

    cdef inline int128 sum_before(self, Tally tally, Spot spot) noexcept:
        """Within the spot's node."""
        cdef Run run = self.shorter_side(spot)
        cdef int128 total = self.sum_of(tally, run)
        return total if run.count == spot.slot else tally.of(spot.node)[0] - total

    cdef inline int128 sum_up_to(self, Tally tally, Spot spot) noexcept:
        """From the start of the sequence, by the running totals."""
        cdef Run run = self.shorter_side(spot)
        cdef int128 total = tally.of_tokens(run)
        cdef int128* running = tally.running_at(spot.node)
        return running[0] + total if run.count == spot.slot else running[1] - total

    cdef int128 sum_between(self, Tally tally, Spot start, Spot stop) noexcept:
        if not tally.until_running:
            return self.sum_up_to(tally, stop) - self.sum_up_to(tally, start)
        tally.until_running -= 1
        if not tally.until_running:
            self.add_up(tally, self.root, 0)
        return self.sum_across(tally, start, stop)

    cdef inline int128 sum_across(self, Tally tally, Spot start, Spot stop) noexcept:
        cdef int128 total = 0
        while start.node != stop.node:
            total += self.sum_before(tally, stop) - self.sum_before(tally, start)
            start, stop = self.above(start.node), self.above(stop.node)
        return total + self.sum_of(tally, self.run(start.node, start.slot, stop.slot))

    cdef inline void fetch_totals(self, Tally tally, NodeId leaf) noexcept:
        cdef NodeId parent = self.nodes[leaf].parent
        if tally.until_running:
            prefetch(tally.of(leaf))
            prefetch(self.nodes + parent)
            prefetch(self.items(parent))
            prefetch(self.items(parent) + FANOUT - 1)
        else:
            prefetch(tally.running_at(leaf))

    # Following edits

    cdef void carried(self, Run run, NodeId giver, NodeId taker) noexcept:
        cdef Tally tally, following = self.awake
        while following is not None:
            tally, following = following, following.next
            self.carry(tally, self.sum_of(tally, run), giver, taker)

    cdef void carry(self, Tally tally, int128 amount, NodeId giver, NodeId taker) noexcept:
        """Between two nodes of one level, or from or to node 0."""
        cdef int128* totals = tally.of(0)
        while giver != taker:
            totals[giver] -= amount
            totals[taker] += amount
            giver, taker = self.nodes[giver].parent, self.nodes[taker].parent
        tally.credit -= 1
        tally.until_running = 1 + self.node_ids.limit // 32
        if not tally.credit:
            self.let_sleep(tally)

    cdef int grow(self, size_t nodes) except -1:
        while self.announcing:
            self.let_sleep(self.awake)
        return Shape.grow(self, nodes)

    # Sleeping and waking

    cdef void let_sleep(self, Tally tally) noexcept:
        cdef Tally previous = self.awake
        if previous is tally:
            self.awake = tally.next
        else:
            while previous.next is not tally:
                previous = previous.next
            previous.next = tally.next
        tally.credit, tally.next, self.announcing = 0, None, self.awake is not None

    cdef inline int wake(self, Tally tally, Vertex limit) except -1:
        """Ready a tally for a sum, given one past the highest vertex."""
        if not tally.credit:
            self.recount(tally, limit)
            tally.next, self.awake, self.announcing = self.awake, tally, True
        tally.credit = 16 + limit // 32
        return 0

    cdef int recount(self, Tally tally, Vertex limit) except -1:
        """Vertex by vertex, which reads memory in order, is ten times faster than leaf by leaf."""
        tally.totals.reserve(self.node_buffer.capacity)
        tally.running.reserve(self.node_buffer.capacity)
        cdef int128* totals = tally.of(0)
        cdef int64_t* values = <int64_t*>tally.values.data
        cdef NodeId* leaf_of = self.leaf_of
        cdef size_t v
        memset(totals, 0, self.node_ids.limit * sizeof(int128))
        for v in range(limit):
            totals[leaf_of[2 * v]] += values[v]
        self.add_up(tally, self.root, 0)
        tally.until_running = 0
        return 0

    cdef void add_up(self, Tally tally, NodeId node, int128 before) noexcept:
        """From the totals of the leaves below an inner node, all its other totals."""
        cdef Run children = self.run(node, 0, self.nodes[node].count)
        cdef int128 total = before
        cdef NodeId child
        for child in children.items[:children.count]:
            if self.nodes[node].level > 1:
                self.add_up(tally, child, total)
            tally.running_at(child)[0] = total
            tally.running_at(child)[1] = total = total + tally.of(child)[0]
        tally.of(node)[0] = total - before
