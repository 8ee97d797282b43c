# Arithmetic for summaries. A summary chooses which values are combined in which order, and its
# accumulators do the combining. So each summary is written once for ints, floats and objects.

cdef enum:
    SUM, MIN, MAX
    SQUARES  # a sum of the squares of whole child subtrees
    FLIPPED = 1 << 16  # added to an operator: the operands change places

cdef int128 EMPTY = <int128>1 << 127


cdef inline void fetch_values(Buffer values, Run tokens) noexcept:
    cdef Word* words = <Word*>values.data
    cdef int i
    for i in range(tokens.count):
        prefetch(words + opened_by(tokens.items[i]))


cdef class Accumulators:
    """An array of accumulators, each empty or holding a value."""

    cdef int reserve(self, size_t count) except -1:
        raise NotImplementedError

    cdef int clear(self, size_t r) except -1:
        raise NotImplementedError

    cdef int take_vertex(self, size_t r, int op, Vertex v) except -1:
        """r = r op (the value of v)"""
        raise NotImplementedError

    cdef int take(self, size_t r, int op, size_t other) except -1:
        """r = r op other"""
        raise NotImplementedError

    cdef int answer(self, size_t r, Answer out) except -1:
        raise NotImplementedError

    cdef int take_vertices(self, size_t r, int op, const Vertex* vertices, int count) except -1:
        cdef Vertex v
        for v in vertices[:count]:
            self.take_vertex(r, op, v)
        return 0

    cdef int take_all(self, size_t r, int op, const uint32_t* others, int count) except -1:
        cdef uint32_t other
        for other in others[:count]:
            self.take(r, op, other)
        return 0

    cdef void expect(self, Run tokens) noexcept:
        """Start fetching the values of the vertices that these open."""

    cdef void expect_others(self, const uint32_t* others, int count) noexcept:
        """Start fetching these accumulators."""

    cdef int take_subtree(self, size_t r, int op, size_t other) except -1:
        """`take`, where the other accumulator holds all of one child's subtree."""
        return self.take(r, op, other)

    cdef int copy(self, size_t r, size_t other) except -1:
        self.clear(r)
        return self.take(r, SUM, other)


cdef class IntAccumulators(Accumulators):
    """128 bits wide, so that no sum on the way to a result can overflow."""

    cdef Buffer values  # None to count vertices
    cdef Buffer slots
    cdef uint8_t kind  # of the result

    def __cinit__(self, Buffer values, uint8_t kind=INT, *args):
        self.values, self.slots, self.kind = values, Buffer(sizeof(int128)), kind

    cdef inline int128* at(self, size_t r) noexcept:
        return <int128*>self.slots.data + r

    cdef inline int128 total(self, size_t r) noexcept:
        return 0 if self.at(r)[0] == EMPTY else self.at(r)[0]

    cdef inline int combine(self, size_t r, int op, int128 x) noexcept:
        cdef int128* held = self.at(r)
        op &= ~FLIPPED
        if held[0] == EMPTY:
            held[0] = x
        elif op == MIN:
            held[0] = min(held[0], x)
        elif op == MAX:
            held[0] = max(held[0], x)
        else:
            held[0] += x
        return 0

    cdef inline bint replace(self, size_t r, int op, int128 old, int128 new) noexcept:
        """Correct r for a change in one of its operands. False if that takes the others too."""
        if old == new:
            return True
        if old == EMPTY or new == EMPTY:
            return False
        if op != SUM and old == self.at(r)[0] and (new > old) == (op == MIN):
            return False
        self.combine(r, op, new - old if op == SUM else new)
        return True

    cdef int reserve(self, size_t count) except -1:
        return self.slots.reserve(count)

    cdef int clear(self, size_t r) except -1:
        self.at(r)[0] = EMPTY
        return 0

    cdef void expect(self, Run tokens) noexcept:
        if self.values is not None:
            fetch_values(self.values, tokens)

    cdef void expect_others(self, const uint32_t* others, int count) noexcept:
        cdef uint32_t other
        for other in others[:count]:
            prefetch(self.at(other))

    cdef int take_vertex(self, size_t r, int op, Vertex v) except -1:
        return self.combine(r, op, 1 if self.values is None else (<int64_t*>self.values.data)[v])

    cdef int take(self, size_t r, int op, size_t other) except -1:
        return 0 if self.at(other)[0] == EMPTY else self.combine(r, op, self.at(other)[0])

    # These two have no branch that depends on a value, so their loads all overlap.

    cdef int take_vertices(self, size_t r, int op, const Vertex* vertices, int count) except -1:
        if not count or self.values is None:
            return count and self.combine(r, op, count if op == SUM else 1)
        cdef int64_t* values = <int64_t*>self.values.data
        cdef int64_t least = values[vertices[0]], most = least
        cdef int128 total = 0
        cdef Vertex v
        for v in vertices[:count]:
            total, least, most = total + values[v], min(least, values[v]), max(most, values[v])
        return self.combine(r, op, total if op == SUM else least if op == MIN else most)

    cdef int take_all(self, size_t r, int op, const uint32_t* others, int count) except -1:
        cdef int128 x, total = 0
        cdef int64_t least = INT64_MAX, most = INT64_MIN  # each is some vertex's value
        cdef uint32_t other
        cdef bint full, any_full = False
        for other in others[:count]:
            x = self.at(other)[0]
            full = x != EMPTY
            any_full |= full
            if op == SUM:
                total += x & -<int64_t>full
            elif op == MIN:
                least = min(least, <int64_t>x if full else INT64_MAX)
            else:
                most = max(most, <int64_t>x if full else INT64_MIN)
        if not any_full:
            return 0
        return self.combine(r, op, total if op == SUM else least if op == MIN else most)

    cdef int take_subtree(self, size_t r, int op, size_t other) except -1:
        if op == SQUARES:
            return self.combine(r, op, self.total(other) * self.total(other))
        return self.take(r, op, other)

    cdef int answer(self, size_t r, Answer out) except -1:
        return out.none() if self.at(r)[0] == EMPTY else out.of_kind(self.kind, self.at(r)[0])


cdef inline bint counts_towards(int op, Buffer present, Vertex v) noexcept:
    """An unset value is stored as zero, which a sum takes so that it is 0 over no values."""
    return op & ~FLIPPED == SUM or (<uint8_t*>present.data)[v]


@cython.final
cdef class NullableIntAccumulators(IntAccumulators):
    cdef Buffer present

    def __cinit__(self, Buffer values, uint8_t kind, Buffer present):
        self.present = present

    cdef int take_vertex(self, size_t r, int op, Vertex v) except -1:
        return counts_towards(op, self.present, v) and IntAccumulators.take_vertex(self, r, op, v)

    cdef int take_vertices(self, size_t r, int op, const Vertex* vertices, int count) except -1:
        return Accumulators.take_vertices(self, r, op, vertices, count)


cdef struct MaybeFloat:
    double value
    bint full


cdef class FloatAccumulators(Accumulators):
    cdef Buffer values, slots

    def __cinit__(self, Buffer values, *args):
        self.values, self.slots = values, Buffer(sizeof(MaybeFloat))

    cdef inline MaybeFloat* at(self, size_t r) noexcept:
        return <MaybeFloat*>self.slots.data + r

    cdef inline int combine(self, size_t r, int op, double x) noexcept:
        cdef MaybeFloat* held = self.at(r)
        op &= ~FLIPPED
        if not held.full:
            held.value, held.full = x, True
        elif op == MIN:
            held.value = min(held.value, x)
        elif op == MAX:
            held.value = max(held.value, x)
        else:
            held.value += x
        return 0

    cdef int reserve(self, size_t count) except -1:
        return self.slots.reserve(count)

    cdef int clear(self, size_t r) except -1:
        self.at(r)[0] = MaybeFloat(0, False)
        return 0

    cdef void expect(self, Run tokens) noexcept:
        fetch_values(self.values, tokens)

    cdef int take_vertex(self, size_t r, int op, Vertex v) except -1:
        return self.combine(r, op, (<double*>self.values.data)[v])

    cdef int take(self, size_t r, int op, size_t other) except -1:
        return self.combine(r, op, self.at(other).value) if self.at(other).full else 0

    cdef int answer(self, size_t r, Answer out) except -1:
        return out.real(self.at(r).value) if self.at(r).full else out.none()


@cython.final
cdef class NullableFloatAccumulators(FloatAccumulators):
    cdef Buffer present

    def __cinit__(self, Buffer values, Buffer present):
        self.present = present

    cdef int take_vertex(self, size_t r, int op, Vertex v) except -1:
        return counts_towards(op, self.present, v) and FloatAccumulators.take_vertex(self, r, op, v)


cdef object NO_OBJECT = object()


@cython.final
cdef class ObjectAccumulators(Accumulators):
    """An operator is an index into the user's functions."""

    cdef list values, functions, slots
    cdef bint nullable

    def __cinit__(self, list values, list functions, bint nullable):
        self.values, self.functions, self.slots, self.nullable = values, functions, [], nullable

    cdef int combine(self, size_t r, int op, x) except -1:
        held = self.slots[r]
        if held is NO_OBJECT:
            self.slots[r] = x
        elif op & FLIPPED:
            self.slots[r] = self.functions[op - FLIPPED](x, held)
        else:
            self.slots[r] = self.functions[op](held, x)
        return 0

    cdef int reserve(self, size_t count) except -1:
        self.slots.extend([NO_OBJECT] * (<Py_ssize_t>count - len(self.slots)))
        return 0

    cdef int clear(self, size_t r) except -1:
        self.slots[r] = NO_OBJECT
        return 0

    cdef int take_vertex(self, size_t r, int op, Vertex v) except -1:
        value = self.values[v]
        return 0 if self.nullable and value is None else self.combine(r, op, value)

    cdef int take(self, size_t r, int op, size_t other) except -1:
        return 0 if self.slots[other] is NO_OBJECT else self.combine(r, op, self.slots[other])

    cdef int answer(self, size_t r, Answer out) except -1:
        return out.none() if self.slots[r] is NO_OBJECT else out.anything(self.slots[r])
