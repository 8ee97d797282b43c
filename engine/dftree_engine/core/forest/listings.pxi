# Walks of the tour that give many vertices, each at a cost that follows what it gives.
# Given a vertex that it would come to, a walk starts with that `first`.


@cython.final
cdef class VertexList:
    """Collects vertices up to a limit."""

    cdef Buffer buffer
    cdef size_t count, limit

    def __cinit__(self, size_t limit):
        self.buffer, self.limit = Buffer(sizeof(Vertex)), limit
        self.buffer.reserve(1)

    cdef inline bint is_full(self) noexcept:
        return self.count >= self.limit

    cdef inline int add(self, Vertex v) except -1:
        self.buffer.reserve(self.count + 1)
        (<Vertex*>self.buffer.data)[self.count] = v
        self.count += 1
        let_threads_run(self.count)
        return 0

    cdef object array(self):
        return self.buffer.first(self.count, np.uint32)


cdef object descendants_of(Tour tour, Vertex v, int64_t max_depth, size_t limit, Vertex first=0):
    cdef VertexList found = VertexList(limit if max_depth else 0)
    cdef Spot spot = tour.start(first) if first else tour.following(tour.start(v))
    cdef Token token = tour.at(spot)
    cdef int depth = tour.depth(first) - tour.depth(v) - 1 if first else 0
    while token != closing(v) and not found.is_full():
        if opens(token):
            found.add(vertex_of(token))
        if opens(token) and depth + 1 == max_depth:
            spot = tour.end(vertex_of(token))
        else:
            depth += step_of(token)
        spot = tour.following(spot)
        token = tour.at(spot)
    return found.array()


cdef object leaves_of(Tour tour, Vertex v, size_t limit, Vertex first=0):
    """A leaf is the first vertex to close after any that opens."""
    cdef VertexList found = VertexList(limit)
    tour.refresh(MEASURED)
    cdef Spot spot = tour.start(first or v), end = tour.end(v)
    while spot.node and tour.precedes(spot, end) and not found.is_full():
        spot = tour.next_token(spot, False)
        found.add(vertex_of(tour.at(spot)))
        spot = tour.next_token(spot, True)
    return found.array()


cdef Scratch path_of(Tour tour, Vertex u, Vertex v, int64_t limit):
    cdef Vertex top = tour.lca(u, v)
    if not top:
        return scratch(0)
    cdef int up = min(limit, tour.depth(u) - tour.depth(top) + 1)
    cdef int down = tour.depth(v) - tour.depth(top), wanted = min(limit - up, down)
    cdef Scratch path = scratch(up + wanted), ascent = tour.lineage(u, up)
    cdef Scratch descent = tour.lineage(tour.ancestor(v, down - wanted), wanted)
    cdef int i
    for i in range(path.size):
        path.at[i] = ascent.at[i] if i < up else descent.at[path.size - 1 - i]
    return path
