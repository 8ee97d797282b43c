# The sum of the distances from a vertex to all others in its tree.
#
# The edge above a, of weight w, is crossed once for each vertex on its far side: size(a) of them,
# or n - size(a) if the edge is on the vertex's own path to the root. And 2 size(a) - 1 is the gap
# between a's tokens, so both sums are moments: weights times positions. Positions reach 2n and
# mostly cancel, which the extra bits of long double make up for.

cdef struct Moment:
    long double opened  # the weights of opening tokens
    long double weight  # all weights: for a range, signed to count closing tokens up
    long double moment  # those weights times their positions


@cython.final
cdef class RangeMoment(Summary):
    cdef Buffer weights, entries
    cdef int length

    def __cinit__(self, Tour tour, Buffer weights):
        self.weights, self.entries = weights, Buffer(sizeof(Moment))

    cdef inline Moment* of(self, NodeId entry) noexcept:
        return <Moment*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int begin(self) except -1:
        self.of(self.entry)[0], self.length = Moment(0, 0, 0), 0
        return 0

    cdef int scan(self, const Token* run, int count) except -1:
        cdef Moment total = self.of(self.entry)[0]
        cdef double weight
        cdef int i
        for i in range(count):
            weight = (<double*>self.weights.data)[vertex_of(run[i])]
            add_moment(
                &total, Moment(weight * opens(run[i]), -weight * step_of(run[i]), 0),
                self.length + i,
            )
        self.of(self.entry)[0], self.length = total, self.length + count
        return 0

    cdef int join(self, NodeId node) except -1:
        add_moment(self.of(self.entry), self.of(node)[0], self.length)
        self.length += self.tour.nodes[node].length
        return 0


@cython.final
cdef class PathMoment(PathSummary):
    cdef Buffer weights, entries

    def __cinit__(self, Tour tour, int direction, Buffer weights):
        self.weights, self.entries = weights, Buffer(sizeof(Moment))

    cdef inline Moment* of(self, NodeId entry) noexcept:
        return <Moment*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int clear(self, NodeId entry) except -1:
        self.of(entry)[0] = Moment(0, 0, 0)
        return 0

    cdef int take_token(self, NodeId entry, Token token, int position) except -1:
        cdef double weight = (<double*>self.weights.data)[vertex_of(token)]
        add_moment(self.of(entry), Moment(0, weight, 0), position)
        return 0

    cdef int take_share(self, NodeId entry, NodeId share, int position) except -1:
        add_moment(self.of(entry), self.of(share)[0], position)
        return 0


cdef inline void add_moment(Moment* total, Moment more, int position) noexcept:
    total.opened += more.opened
    total.weight += more.weight
    total.moment += more.moment + more.weight * position


@cython.final
cdef class Farness:
    cdef Tour tour
    cdef RangeMoment edges
    cdef PathMoment openings, closings

    def __cinit__(self, Tour tour, Buffer weights):
        self.tour, self.edges = tour, RangeMoment(tour, weights)
        self.openings = PathMoment(tour, LEFTWARDS, weights)
        self.closings = PathMoment(tour, RIGHTWARDS, weights)

    cdef double of(self, Vertex v) except? -1:
        cdef int depth = self.tour.depth(v)
        cdef Vertex root = self.tour.ancestor(v, depth)
        self.edges.fold(past(self.tour.start(root)), self.tour.end(root))
        self.openings.climb(v, depth)
        self.closings.climb(v, depth)
        cdef Moment edges = self.edges.of(RESULT)[0], path = self.openings.of(RESULT)[0]
        cdef long double path_gaps = self.closings.of(RESULT).moment - path.moment
        return (
            (edges.moment + edges.opened) / 2
            + path.weight * self.tour.size(root) - (path_gaps + path.weight)
        )
