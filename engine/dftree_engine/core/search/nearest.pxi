# The closest match at or above a vertex.

cdef enum:
    ANCESTORS_TESTED = 48  # one by one, before a summary of the path is worth keeping


@cython.final
cdef class FirstMatch(PathSummary):
    cdef Condition condition
    cdef Buffer entries

    def __cinit__(self, *args):
        self.entries = Buffer(sizeof(Vertex))

    cdef inline Vertex* of(self, NodeId entry) noexcept:
        return <Vertex*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int clear(self, NodeId entry) except -1:
        self.of(entry)[0] = 0
        return 0

    cdef int take_token(self, NodeId entry, Token token, int position) except -1:
        if not self.of(entry)[0] and self.condition.holds_for(vertex_of(token)):
            self.of(entry)[0] = vertex_of(token)
        return 0

    cdef int take_share(self, NodeId entry, NodeId share, int position) except -1:
        self.of(entry)[0] = self.of(entry)[0] or self.of(share)[0]
        return 0


cdef Vertex nearest_match(Condition condition, Vertex v) except? 0:
    cdef Tour tour = condition.tour
    condition.flush(v, True)
    for _ in range(ANCESTORS_TESTED):
        if not v or condition.holds_for(v):
            return v
        v = tour.parent(v)
    if not v:
        return 0
    cdef Memo memo = condition.with_memo()
    if memo.upwards is None:
        memo.upwards = FirstMatch(tour, LEFTWARDS)
    cdef FirstMatch path = <FirstMatch>memo.upwards
    path.condition = condition
    try:
        path.climb(v, tour.depth(v) + 1)
    finally:
        path.condition = None  # which holds the memo
    condition.end()
    return path.of(RESULT)[0]
