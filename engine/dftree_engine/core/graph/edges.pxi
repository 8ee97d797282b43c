# The edges of a removable graph: found by their ends, and listed by vertex and block.
#
# Edge e is two arcs, 2e and 2e + 1, one from each end. The arcs that leave one vertex within one
# block form a ring, so a search of a block reads no arc of another, and two rings join at once.

ctypedef uint32_t Edge
ctypedef uint32_t ArcId  # 0 is none

cdef struct Arc:
    ArcId next, previous
    Vertex target


cdef inline int64_t code_of_ends(Vertex u, Vertex v) noexcept:
    return <int64_t>min(u, v) << 32 | max(u, v)


@cython.final
cdef class Edges:
    cdef KeyIndex by_ends
    cdef Ids ids
    cdef Buffer arc_buffer, copy_buffer
    cdef Arc* arcs
    cdef int64_t* copies  # 0 for an id that is not in use

    def __cinit__(self):
        self.by_ends, self.ids = KeyIndex(int), Ids()
        self.arc_buffer, self.copy_buffer = Buffer(2 * sizeof(Arc)), Buffer(sizeof(int64_t))
        self.reserve()

    cdef int reserve(self) except -1:
        """Make room for one more."""
        cdef size_t limit = self.ids.limit_after(1)
        self.by_ends.reserve(limit)
        self.arc_buffer.reserve(limit)
        self.arcs = <Arc*>self.arc_buffer.data
        self.copy_buffer.reserve(limit)
        self.copies = <int64_t*>self.copy_buffer.data
        return 0

    cdef inline Edge between(self, Vertex u, Vertex v) noexcept:
        return self.by_ends.probe(code_of_ends(u, v), Name(NULL, 0))

    cdef inline Vertex source(self, ArcId arc) noexcept:
        return self.arcs[arc ^ 1].target

    cdef Edge add(self, Vertex u, Vertex v) except 0:
        """Its arcs are in no ring yet."""
        cdef Edge edge = self.ids.take()
        self.by_ends.insert(edge, Cell(INT, Word(integer=code_of_ends(u, v)), NULL))
        self.arcs[2 * edge].target, self.arcs[2 * edge + 1].target = v, u
        self.copies[edge] = 1
        return edge

    cdef int remove(self, Edge edge) except -1:
        """Once its arcs have left their rings."""
        self.copies[edge] = 0
        self.by_ends.remove(edge)
        return self.ids.give_back(edge)

    # A ring is held by any one of its arcs.

    cdef inline void enter(self, ArcId* ring, ArcId arc) noexcept:
        self.arcs[arc].next = self.arcs[arc].previous = arc
        self.join(ring, arc)

    cdef inline void leave(self, ArcId* ring, ArcId arc) noexcept:
        cdef Arc links = self.arcs[arc]
        self.arcs[links.previous].next, self.arcs[links.next].previous = links.next, links.previous
        if ring[0] == arc:
            ring[0] = 0 if links.next == arc else links.next

    cdef inline void join(self, ArcId* ring, ArcId other) noexcept:
        cdef ArcId first = ring[0]
        if not first or not other:
            ring[0] = first or other
            return
        cdef ArcId last = self.arcs[first].previous, other_last = self.arcs[other].previous
        self.arcs[last].next, self.arcs[other].previous = other, last
        self.arcs[other_last].next, self.arcs[first].previous = first, other_last

    cdef int gather(self, ArcId ring, VertexList targets) except -1:
        cdef ArcId arc = ring
        while arc:
            targets.add(self.arcs[arc].target)
            count_rows(1)
            arc = 0 if self.arcs[arc].next == ring else self.arcs[arc].next
        return 0

    cdef tuple listed(self):
        """The two ends of every edge, and its copies."""
        copies = self.copy_buffer.first(self.ids.limit)
        used = np.flatnonzero(copies)
        codes = self.by_ends.by_id(self.ids.limit)[used]
        return (codes >> 32).astype(np.uint32), codes.astype(np.uint32), copies[used]
