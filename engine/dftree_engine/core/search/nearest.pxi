# The closest match at or above a vertex.

cdef enum:
    ANCESTORS_TESTED = 48  # one by one, before a summary of the path is worth keeping
    # The paths of a batch's rows soon join, so from this row on it keeps answers by vertex.
    CLIMBS_WITHOUT_ANSWERS = 64
    ANSWERS_KEPT = 1 << 15

cdef struct NearestMatch:
    uint64_t epoch  # of the whole tour
    Vertex vertex, match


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


cdef NearestMatch* answers_of(Condition condition) except? NULL:
    """NULL while there have been too few climbs to repay a table."""
    if condition.answers is None:
        condition.climbs += 1
        if condition.climbs < CLIMBS_WITHOUT_ANSWERS:
            return NULL
        condition.answers = Buffer(sizeof(NearestMatch))
        condition.answers.reserve(ANSWERS_KEPT)
    condition.tour.refresh(MEASURED)
    return <NearestMatch*>condition.answers.data


cdef inline int expect_climbs(Condition condition, Lookahead rows, size_t row) except -1:
    """Start fetching what the next rows of a long batch will read, up to their parents."""
    cdef Tour tour = condition.tour
    cdef Vertex soon = rows.guesses[(row + STRIDE) % RING]
    if condition.answers is None or not soon:
        return 0
    condition.expect_vertex(rows.guesses[(row + 2 * STRIDE) % RING])
    cdef Vertex parent = tour.parent(soon)
    condition.expect_vertex(parent)
    prefetch(tour.leaf_of + opening(parent))
    prefetch(<NearestMatch*>condition.answers.data + parent % ANSWERS_KEPT)
    return 0


cdef Vertex nearest_match(Condition condition, Vertex v) except? 0:
    cdef Tour tour = condition.tour
    condition.flush(v, True)
    cdef NearestMatch* answers = answers_of(condition)
    cdef uint64_t epoch = tour.epoch(tour.root) if answers else 0
    cdef Vertex passed[ANCESTORS_TESTED]
    cdef Vertex above
    cdef int count = 0
    while v:
        if count and answers and answers[v % ANSWERS_KEPT].vertex == v:
            if answers[v % ANSWERS_KEPT].epoch == epoch:
                v = answers[v % ANSWERS_KEPT].match
                break
        prefetch(tour.leaf_of + opening(v))
        if condition.holds_for(v):
            break
        if count == ANCESTORS_TESTED:
            v = nearest_by_summary(condition, v)
            break
        passed[count], count, v = v, count + 1, tour.parent(v)
    # The vertex that was asked about is seldom met again, and would displace those that are.
    for above in passed[1:count if answers and count else 1]:
        answers[above % ANSWERS_KEPT] = NearestMatch(epoch, above, v)
    return v


cdef Vertex nearest_by_summary(Condition condition, Vertex v) except? 0:
    cdef Tour tour = condition.tour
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
