# Pending updates of paths. An amount added to a vertex and to all its ancestors is a mass at that
# vertex, so a vertex is owed the sum of the masses in its subtree.

cdef enum:
    AMOUNT_WORDS = 4  # of a Scratch
    VERTICES_A_QUERY = 1 << 14  # whose bits can be read in about the time of one query

cdef struct Weighed:
    int128 mass
    int128 moment  # masses times the depths of their opening tokens
    int count  # of masses that are not zero


@cython.final
cdef class Masses(Summary):
    cdef Buffer amounts, entries
    cdef Buffer holders  # a bit for each vertex whose mass is not zero
    cdef size_t count  # of those

    def __cinit__(self, *args):
        self.amounts, self.entries = Buffer(sizeof(int128)), Buffer(sizeof(Weighed))
        self.holders = Buffer(sizeof(uint64_t))

    cdef int reserve_vertices(self, size_t limit) except -1:
        self.holders.reserve(limit // 64 + 1)
        return self.amounts.reserve(limit)

    cdef inline uint64_t* holder_bits(self, Vertex v) noexcept:
        return <uint64_t*>self.holders.data + v // 64

    cdef inline int128 get(self, Vertex v) noexcept:
        """Most masses are zero. For those it reads the hidden root's, which is in the cache."""
        return (<int128*>self.amounts.data)[v * (self.holder_bits(v)[0] >> v % 64 & 1)]

    cpdef int set(self, Vertex v, int128 mass) except -1:
        if mass != self.get(v):
            if self.tour.journal.open:
                self.tour.journal.record((self.set, v, self.get(v)))
            if mass == 0 or self.get(v) == 0:
                self.count += -1 if mass == 0 else 1
                self.holder_bits(v)[0] ^= <uint64_t>1 << v % 64
            (<int128*>self.amounts.data)[v] = mass
            self.tour.changed(opening(v))
        return 0

    cdef inline int add(self, Vertex v, int128 mass) except -1:
        return self.set(v, self.get(v) + mass) if v else 0

    # The summary

    cdef inline Weighed* of(self, NodeId entry) noexcept:
        return <Weighed*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int begin(self) except -1:
        self.of(self.entry)[0] = Weighed(0, 0, 0)
        return 0

    cdef inline void append(self, Weighed more, int excess) noexcept:
        cdef Weighed* weighed = self.of(self.entry)
        weighed.mass += more.mass
        weighed.moment += more.moment + more.mass * self.depth
        weighed.count += more.count
        self.depth += excess

    cdef int scan(self, const Token* run, int count) except -1:
        cdef int128 mass
        cdef Token token
        for token in run[:count]:
            mass = self.get(opened_by(token))
            self.append(Weighed(mass, 0, mass != 0), step_of(token))
        return 0

    cdef int join(self, NodeId node) except -1:
        self.append(self.of(node)[0], self.tour.nodes[node].excess)
        return 0

    cdef inline Weighed inside(self, Vertex v) except *:
        if not self.count:
            return Weighed(0, 0, 0)
        self.fold(self.tour.start(v), self.tour.end(v))
        return self.of(RESULT)[0]

    # Keeping what each vertex is owed the same through edits of the tour

    cdef int before_move(self, Vertex v, Vertex parent) except -1:
        cdef int128 mass = self.inside(v).mass
        if mass != 0:
            self.add(self.tour.parent(v), mass)
            self.add(parent, -mass)
        return 0

    cdef int before_removal(self, Vertex v) except -1:
        if self.count and self.get(v) != 0:
            self.add(self.tour.parent(v), self.get(v))
            self.set(v, 0)
        return 0

    cdef int before_evert(self, Scratch path) except -1:
        """The masses below each vertex on the path are about to become those above. All are read
        before any is written, or each read would have summaries to refresh."""
        if self.count + self.tour.vertices.limit // VERTICES_A_QUERY < <size_t>path.size:
            return self.before_long_evert(path)
        cdef Scratch space = scratch((path.size + 2) * AMOUNT_WORDS)
        cdef int128* below = <int128*>space.at  # of path[i] at i + 1, between two zeros
        cdef Py_ssize_t i
        below[0] = below[path.size + 1] = 0
        for i in range(path.size):
            below[i + 1] = self.inside(path.at[i]).mass
        for i in range(path.size):
            self.add(path.at[i], below[i] - below[i + 2])
        return 0

    cdef int before_long_evert(self, Scratch path) except -1:
        """The same, mass by mass. Each must still count from where it meets the path up to the old
        root, and no longer towards the new one."""
        cdef Vertex start, meeting
        cdef int128 mass
        cdef uint64_t bits
        cdef Py_ssize_t i
        cdef list held = []
        for start in range(0, self.tour.vertices.limit, 64):
            bits = self.holder_bits(start)[0]
            while bits:
                held.append((start + lowest_bit(bits), self.get(start + lowest_bit(bits))))
                bits &= bits - 1
        for start, mass in held:
            count_rows(1)
            meeting = self.tour.lca(start, path.at[0])
            if meeting:
                i = path.size - 1 - self.tour.depth(meeting)
                self.add(path.at[path.size - 1], mass)
                self.add(meeting, -mass)
                self.add(path.at[i - 1] if i else 0, -mass)
        return 0
