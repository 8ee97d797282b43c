# The one mechanism behind every aggregate of a range of the tour.
#
# A summary keeps an entry for each node of the B+-tree, stamped with the epoch at which it was
# worked out. Updates know nothing of summaries; a query brings up to date just the nodes that lie
# wholly within its range. So a forest pays only for what it is asked.

cdef enum:
    RESULT = 0  # no node has this id, so its entry is free to hold the result of a query
    MAX_RUNS = 64


cdef class Summary:
    """A subclass says how to `begin` an entry, `scan` tokens into it and `join` a node to it."""

    cdef Tour tour
    cdef Buffer stamps
    cdef size_t capacity
    cdef bint ignores_depths  # true if `join` does not read the node's length, excess and low
    # The entry being built, and the depth and least depth so far for subclasses that want them.
    cdef NodeId entry
    cdef int depth, low

    def __cinit__(self, Tour tour, *args):
        self.tour, self.stamps = tour, Buffer(sizeof(uint64_t))

    cdef int reserve(self, size_t entries) except -1:
        raise NotImplementedError

    cdef int begin(self) except -1:
        raise NotImplementedError

    cdef int scan(self, const Token* run, int count) except -1:
        raise NotImplementedError

    cdef int join(self, NodeId node) except -1:
        raise NotImplementedError

    cdef void expect(self, Run tokens) noexcept:
        """Prefetch for tokens that will soon be scanned."""

    cdef void expect_entries(self, Run nodes) noexcept:
        """The same for nodes that will soon be joined."""

    cdef int join_all(self, Run run) except -1:
        cdef int i
        for i in range(run.count):
            self.join(run.items[i])
        return 0

    cdef inline int fold(self, Spot start, Spot stop) except -1:
        """Summarise the tokens from start up to, but not including, stop into entry RESULT."""
        self.grow_with_tour()
        if start.node != stop.node:
            return self.fold_across(start, stop)
        self.start(RESULT)
        return self.scan(self.tour.items(start.node) + start.slot, stop.slot - start.slot)

    cdef int fold_across(self, Spot start, Spot stop) except -1:
        cdef Run runs[MAX_RUNS]
        cdef int i, count = cover(self.tour, start, stop, runs)
        self.expect(runs[0])
        self.expect(runs[count - 1])
        for i in range(1, count - 1):
            if not self.is_current(runs[i].node):
                self.update_all(runs[i].items, runs[i].count)
        self.start(RESULT)
        self.scan(runs[0].items, runs[0].count)
        for i in range(1, count - 1):
            self.join_all(runs[i])
        return self.scan(runs[count - 1].items, runs[count - 1].count)

    cdef inline int grow_with_tour(self) except -1:
        cdef size_t entries = self.tour.node_buffer.capacity
        if self.capacity < entries:
            self.stamps.reserve(entries)
            self.reserve(entries)
            self.capacity = entries
        return 0

    cdef inline int start(self, NodeId entry) except -1:
        self.entry, self.depth, self.low = entry, 0, FAR
        return self.begin()

    cdef inline uint64_t* stamp(self, NodeId node) noexcept:
        return <uint64_t*>self.stamps.data + node

    cdef inline uint64_t changed_slots(self, NodeId node) noexcept:
        """Those of an inner node whose children may have changed since its entry was made."""
        return self.tour.changed_since(node, self.stamp(node)[0])

    cdef inline int update_slots(self, NodeId node, uint64_t slots) except -1:
        cdef Item space[FANOUT]
        return self.update_all(space, self.tour.picked(node, slots, space).count)

    cdef inline bint is_current(self, NodeId node) noexcept:
        cdef uint64_t epoch = self.tour.nodes[node].epoch
        return (epoch != 0) & (epoch == self.stamp(node)[0])

    cdef inline int bring_up_to_date(self, NodeId node) except -1:
        self.grow_with_tour()
        return 0 if self.is_current(node) else self.update(node)

    cdef inline int update_all(self, const NodeId* nodes, int count) except -1:
        cdef NodeId stale[FANOUT]
        cdef int i, found = 0
        for i in range(count):
            stale[found] = nodes[i]
            found += not self.is_current(nodes[i])
        for i in range(-2, found):
            if i + 2 < found:
                self.tour.fetch_items(stale[i + 2])
            if 0 <= i + 1 < found and not self.tour.nodes[stale[i + 1]].level:
                self.expect(self.tour.whole(stale[i + 1]))
            if i >= 0:
                self.update(stale[i])
        return 0

    cdef int update(self, NodeId id) except -1:
        """The stamp comes last, so an operator that raises leaves the entry merely stale."""
        self.work_out(id)
        self.stamp(id)[0] = self.tour.epoch(id)
        return 0

    cdef int work_out(self, NodeId id) except -1:
        cdef Run run = self.tour.whole(id)
        if not self.ignores_depths:
            self.tour.refresh_below(id, MEASURED)
        if self.tour.nodes[id].level:
            if self.tour.nodes[id].level == 1:
                self.expect_entries(run)
            self.update_slots(id, self.changed_slots(id))
            self.start(id)
            return self.join_all(run)
        self.tour.charge_leaf()
        self.start(id)
        return self.scan(run.items, run.count)


cdef int cover(Tour tour, Spot start, Spot stop, Run* runs) noexcept:
    """Divide a range into runs: up its left side, across, and down its right side.

    The first and last are runs of tokens, the others of whole nodes. Returns how many.
    """
    cdef Run right[MAX_RUNS]
    cdef int i, height = 0
    while start.node != stop.node:
        runs[height] = tour.run(start.node, start.slot, tour.nodes[start.node].count)
        right[height] = tour.run(stop.node, 0, stop.slot)
        start, stop = past(tour.above(start.node)), tour.above(stop.node)
        height += 1
    runs[height] = tour.run(start.node, start.slot, stop.slot)
    for i in range(height):
        runs[2 * height - i] = right[i]
    return 2 * height + 1
