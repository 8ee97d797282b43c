# The vertices that were last moved or added, from which a cursor learns what has stayed in place.
#
# A forest keeps this only once it has given a cursor. It forgets it at any other change that puts
# vertices or keys elsewhere, such as a load, a rename or an undone batch.

cdef enum:
    MOVES_KEPT = 4096


@cython.final
cdef class RecentMoves:
    cdef Buffer ring
    cdef int64_t count
    cdef int64_t origin  # of its clock. It is random, so a time from another clock is unknown here.

    def __cinit__(self):
        self.ring, self.origin = Buffer(sizeof(Vertex)), secrets.randbits(62)

    cdef int note(self, Vertex v) except -1:
        self.ring.reserve(self.count % MOVES_KEPT + 1)
        (<Vertex*>self.ring.data)[self.count % MOVES_KEPT] = v
        self.count += 1
        return 0

    cdef inline int64_t now(self) noexcept:
        return self.origin + self.count

    cdef set since(self, int64_t time):
        """None if that is not known. Some of the ids may be free by now."""
        if not self.now() - min(self.count, MOVES_KEPT) <= time <= self.now():
            return None
        cdef Vertex* ring = <Vertex*>self.ring.data
        cdef int64_t i
        return {ring[i % MOVES_KEPT] for i in range(time - self.origin, self.count)}
