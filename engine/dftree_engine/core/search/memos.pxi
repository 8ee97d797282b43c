# What a long scan has found under each node, stamped with the node's epoch like any summary.
#
# So a scan can take turns with other requests and still be of one revision: each turn starts
# again, passes over the nodes that have not changed since, and the last sees them all at once.

cdef struct Found:
    uint64_t epoch
    uint64_t slots  # in a leaf, a bit for each token that opens a match
    uint64_t use  # of the memo. Entries left by its earlier conditions need no clearing.
    int count

cdef enum:
    MEMOS_KEPT = 16


@cython.final
cdef class Memo:
    cdef Tour tour
    cdef Buffer entries
    cdef uint64_t use
    cdef uint64_t request  # the last that used it
    cdef bint interrupted  # whether a scan will come back to it
    cdef PathSummary upwards  # for `nearest`, once that needs it

    def __cinit__(self, Tour tour):
        self.tour, self.entries = tour, Buffer(sizeof(Found))

    cdef inline Found* of(self, NodeId node) noexcept:
        """NULL unless it is current."""
        cdef Found* found = <Found*>self.entries.data + node
        cdef bint current = found.use == self.use and found.epoch == self.tour.nodes[node].epoch
        return found if current else NULL

    cdef inline void keep(self, NodeId node, int count, uint64_t slots) noexcept:
        (<Found*>self.entries.data)[node] = Found(self.tour.epoch(node), slots, self.use, count)


@cython.final
cdef class Memos:
    """Those of the latest conditions, the least recently used first."""

    cdef Tour tour
    cdef dict by_condition
    cdef uint64_t steps  # nodes and vertices that searches have looked at, for tests of their cost

    def __cinit__(self, Tour tour):
        self.tour, self.by_condition = tour, {}

    cdef Memo take(self, condition, uint64_t request):
        cdef Memo memo = self.by_condition.pop(condition, None)
        if memo is None:
            memo = Memo(self.tour) if len(self.by_condition) < MEMOS_KEPT else self.evict(request)
            memo.use, memo.upwards = memo.use + 1, None
        memo.entries.reserve(self.tour.node_buffer.capacity)
        self.by_condition[condition], memo.request = memo, request
        return memo

    cdef Memo evict(self, uint64_t request):
        cdef Memo memo = self.by_condition.pop(next(iter(self.by_condition)))
        if memo.interrupted or memo.request == request:
            # Scans that took turns now would undo each other's work, so this one takes none.
            self.tour.allowance = 0
        memo.interrupted = False
        return memo
