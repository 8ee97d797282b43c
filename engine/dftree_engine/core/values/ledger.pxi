# The ledger holds range updates that have not reached the stored values yet, as a difference
# array over the tour. The amount pending for a vertex is
#
#     the sum of the `shifts` of all tokens up to its opening one      (add_to_subtree)
#   + the sum of the `masses` of the vertices in its subtree           (add_to_path)
#
# Shifts are differences along the sequence, not the paper's marks on vertices, so deleting a
# vertex need not visit its children. Both tokens of a vertex always have the same running shift.
#
# Amounts are whole multiples of one unit, in 128 bits that wrap. So they cancel exactly, and a
# huge float added in one place leaves no trace in another.

cdef enum:
    AMOUNT_WORDS = 4  # of a Scratch

cdef struct Pending:
    int128 shift  # at the end of the range
    int128 opened  # running shifts, summed over opening tokens
    int128 signed_sum  # the same, less the sum over closing tokens
    int128 mass
    int128 moment  # masses times the depths of their opening tokens
    int shifts, masses  # how many are not zero


@cython.final
cdef class Amounts:
    """An amount for each token."""

    cdef Tour tour
    cdef Buffer buffer

    def __cinit__(self, Tour tour):
        self.tour, self.buffer = tour, Buffer(sizeof(int128))

    cdef inline int128 get(self, Token token) noexcept:
        return (<int128*>self.buffer.data)[token]

    cpdef int set(self, Token token, int128 amount) except -1:
        if amount != self.get(token):
            if self.tour.journal.open:
                self.tour.journal.record((self.set, token, self.get(token)))
            (<int128*>self.buffer.data)[token] = amount
            self.tour.changed(token)
        return 0

    cdef inline int add(self, Token token, int128 amount) except -1:
        return self.set(token, self.get(token) + amount)

    cdef inline int128 exchange(self, Token token, int128 amount) except? -1:
        cdef int128 old = self.get(token)
        self.set(token, amount)
        return old


@cython.final
cdef class Ledger(Summary):
    cdef Amounts shifts, masses  # a vertex's mass is at its opening token
    cdef Buffer entries
    cdef bint has_masses
    cdef int unit  # its binary exponent
    cdef double turnover  # in units: no sum of pending amounts can be larger
    cdef size_t idle  # moves since the last range update

    def __cinit__(self, Tour tour, int unit):
        self.shifts, self.masses, self.unit = Amounts(tour), Amounts(tour), unit
        self.entries = Buffer(sizeof(Pending))
        self.reserve_vertices(tour.vertices.limit)

    cdef int reserve_vertices(self, size_t limit) except -1:
        self.shifts.buffer.reserve(2 * limit)
        return self.masses.buffer.reserve(2 * limit)

    # The summary

    cdef inline Pending* of(self, NodeId entry) noexcept:
        return <Pending*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int begin(self) except -1:
        memset(self.of(self.entry), 0, sizeof(Pending))
        return 0

    cdef int scan(self, const Token* run, int count) except -1:
        cdef Pending pending = self.of(self.entry)[0]
        cdef int128 amount
        cdef int i, depth = self.depth
        for i in range(count):
            amount = self.shifts.get(run[i])
            pending.shift += amount
            pending.shifts += amount != 0
            pending.opened += pending.shift * opens(run[i])
            pending.signed_sum += pending.shift * step_of(run[i])
            if self.has_masses:
                amount = self.masses.get(run[i])
                pending.mass += amount
                pending.masses += amount != 0
                pending.moment += amount * depth
            depth += step_of(run[i])
        self.of(self.entry)[0], self.depth = pending, depth
        return 0

    cdef int join(self, NodeId id) except -1:
        cdef Pending* pending = self.of(self.entry)
        cdef Pending* more = self.of(id)
        cdef Node* node = self.tour.nodes + id
        pending.opened += more.opened + pending.shift * ((<int64_t>node.length + node.excess) // 2)
        pending.signed_sum += more.signed_sum + pending.shift * node.excess
        pending.moment += more.moment + more.mass * self.depth
        pending.shift += more.shift
        pending.mass += more.mass
        pending.shifts += more.shifts
        pending.masses += more.masses
        self.depth += node.excess
        return 0

    # Pending amounts

    cdef inline Pending* over(self, Spot start, Spot stop) except NULL:
        self.fold(start, stop)
        return self.of(RESULT)

    cdef inline Pending* inside(self, Vertex v) except NULL:
        return self.over(self.tour.start(v), self.tour.end(v))

    cdef int128 shift_before(self, Token token) except? -1:
        return self.over(self.tour.start(0), self.tour.find(token)).shift

    cdef inline int128 shift_at(self, Token token) except? -1:
        return self.shift_before(token) + self.shifts.get(token)

    cdef inline int128 mass_below(self, Vertex v) except? -1:
        return self.inside(v).mass if self.has_masses else 0

    cdef inline bint has_masses_below(self, Vertex v) except -1:
        return self.has_masses and self.inside(v).masses > 0

    cdef int128 to_vertex(self, Vertex v) except? -1:
        return self.shift_at(opening(v)) + self.mass_below(v)

    cdef int128 to_subtree(self, Vertex v) except? -1:
        cdef int128 from_outside = self.shift_before(opening(v)) * self.tour.size(v)
        cdef Pending* pending = self.inside(v)
        return from_outside + pending.opened + pending.moment + pending.mass

    cdef int128 to_path(self, Vertex v, Vertex top) except? -1:
        """To v and its ancestors up to top, in a tree without masses."""
        cdef int128 outside = self.shift_before(opening(top))
        cdef Pending* pending = self.over(self.tour.start(top), past(self.tour.start(v)))
        return pending.signed_sum + outside * self.depth

    cdef bint is_clear(self, Vertex v) except -1:
        """Whether nothing is pending in v's subtree."""
        if self.shift_at(opening(v)) != 0 or self.has_masses_below(v):
            return False
        return self.over(past(self.tour.start(v)), self.tour.end(v)).shifts == 0

    # Entries

    cdef int add_between(self, Token first, Token last, int128 amount) except -1:
        self.shifts.add(first, amount)
        return self.shifts.add(self.tour.after(last), -amount)

    cdef int add_upwards(self, Vertex v, int128 amount) except -1:
        if v and amount != 0:
            self.has_masses = True
            self.masses.add(opening(v), amount)
        return 0

    cdef int cancel(self, Vertex v) except -1:
        """Cancel what is pending for v, and for no other vertex."""
        cdef int128 shift = -self.mass_below(v)
        cdef int128 at_start = self.shift_at(opening(v)), at_end = self.shift_at(closing(v))
        self.add_between(opening(v), opening(v), shift - at_start)
        return self.add_between(closing(v), closing(v), shift - at_end)

    # Keeping each vertex's pending amount the same through edits of the tour

    cdef int after_insert(self, Token first, Token last) except -1:
        return self.add_between(first, last, -self.shift_before(first))

    cdef int before_remove(self, Token token) except -1:
        self.shifts.add(self.tour.after(token), self.shifts.get(token))
        self.masses.set(token, 0)
        return self.shifts.set(token, 0)

    cdef int before_splice(self, Token first, Token last, Token before) except -1:
        cdef Token behind = self.tour.after(last)
        if behind == before:
            return 0
        cdef int128 leaving = self.shift_before(first), arriving = self.shift_before(before)
        cdef int128 final = self.shift_at(last)
        self.shifts.add(behind, final - leaving)
        self.shifts.add(first, leaving - arriving)
        return self.shifts.add(before, arriving - final)

    cdef int before_move(self, Vertex v, Vertex parent, Token before) except -1:
        cdef int128 mass = self.mass_below(v)
        if mass != 0:
            self.add_upwards(self.tour.parent(v), mass)
            self.add_upwards(parent, -mass)
        self.idle += 1
        return self.before_splice(opening(v), closing(v), before)

    cdef int before_evert(self, Scratch path) except -1:
        """The tokens of each vertex on the path are about to become its parent's, and the masses
        below it to become those above. All is read before anything is written, or each read
        would have summaries to refresh."""
        cdef Scratch space = scratch(2 * (path.size + 2) * AMOUNT_WORDS)
        cdef int128* steps = <int128*>space.at  # from each vertex's shift to the next one's
        cdef int128* below = steps + path.size  # of path[i] at i + 1, between two zeros
        cdef Py_ssize_t i, last = path.size - 1
        steps[last] = below[0] = below[last + 2] = 0
        for i in range(path.size):
            below[i + 1] = self.mass_below(path.at[i])
            if i < last:
                steps[i] = -self.over(
                    past(self.tour.start(path.at[i + 1])), past(self.tour.start(path.at[i]))
                ).shift
                steps[last] -= steps[i]
        for i in range(path.size):
            self.add_upwards(path.at[i], below[i] - below[i + 2])
            if steps[i] != 0:
                self.add_between(opening(path.at[i]), opening(path.at[i]), steps[i])
                self.add_between(closing(path.at[i]), closing(path.at[i]), steps[i])
        return 0

    cdef int before_flip(self, Scratch path) except -1:
        """A shift stays where it is in the sequence, whatever token comes to be there."""
        cdef Vertex v = path.at[0]
        cdef int128 at_start = self.shifts.get(opening(v)), at_end = self.shifts.get(closing(v))
        cdef Py_ssize_t i
        for i in range(1, path.size):
            at_start, at_end = (
                self.shifts.exchange(opening(path.at[i]), at_end),
                self.shifts.exchange(closing(path.at[i]), at_start),
            )
        self.shifts.set(opening(v), at_start)
        return self.shifts.set(closing(v), at_end)
