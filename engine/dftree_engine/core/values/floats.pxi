# Columns of floats.

cdef double LEDGER_ROOM = 2.0 ** 125
cdef double MUCH_SMALLER = 2.0 ** -16

cdef struct DoubleDouble:
    double rounded, remainder


cdef inline DoubleDouble two_sum(double a, double b) noexcept:
    """Knuth's sum without error."""
    cdef double rounded = a + b, from_b = rounded - a
    return DoubleDouble(rounded, (a - (rounded - from_b)) + (b - from_b))


def complex_array(real, imaginary):
    array = real.astype(np.complex128)
    array.imag = imaginary
    return array


@cython.final
cdef class FloatColumn(NumberColumn):
    """A flush keeps what it rounds off each value. Or else a read between adding 1e16 and taking
    it away again would change 0.5 to 0."""

    cdef Buffer remainders  # None until the first flush

    def __cinit__(self, *args):
        self.ceiling = 2.0 ** 1022

    cdef Accumulators new_accumulators(self, bint summing):
        if self.nullable:
            return NullableFloatAccumulators(self.values, self.present)
        return FloatAccumulators(self.values)

    cdef Word parse(self, Cell cell) except *:
        return Word(real=as_float(cell, self.what))

    cdef double magnitude(self, Word word) noexcept:
        return fabs(word.real)

    cdef int add(self, Word a, Word b, Answer out) except -1:
        return out.real(a.real + b.real)

    # Remainders

    cdef inline double remainder(self, Vertex v) noexcept:
        return 0 if self.remainders is None else (<double*>self.remainders.data)[v]

    cpdef int set_remainder(self, Vertex v, double remainder) except -1:
        if self.remainders is None:
            self.remainders = Buffer(sizeof(double))
            self.remainders.reserve(self.values.capacity)
        if remainder != self.remainder(v):
            if self.tour.journal.open:
                self.tour.journal.record((self.set_remainder, v, self.remainder(v)))
            (<double*>self.remainders.data)[v] = remainder
        return 0

    cdef int reserve(self, size_t limit) except -1:
        if self.remainders is not None:
            self.remainders.reserve(limit)
        return NumberColumn.reserve(self, limit)

    cpdef int store(self, Vertex v, int64_t bits) except -1:
        if self.remainders is not None:
            self.set_remainder(v, 0)
        return NumberColumn.store(self, v, bits)

    cdef int fill(self, const Vertex[::1] vertices, values) except -1:
        cdef const double[:] remainders
        cdef Py_ssize_t i
        NumberColumn.fill(self, vertices, values)
        if values.dtype == np.complex128:
            remainders = values.imag
            for i in range(vertices.shape[0]):
                self.set_remainder(vertices[i], remainders[i])
                let_threads_run(i)
        return 0

    cdef object exactly_by_vertex(self):
        if self.remainders is None:
            return self.by_vertex()
        remainders = self.remainders.first(self.tour.vertices.limit).view(np.float64)
        return JoinedArrays(complex_array, self.by_vertex(), remainders)

    # Pending amounts

    cdef inline long double as_real(self, int128 pending) noexcept:
        return ldexpl(<long double>pending, self.ledger.unit)

    cdef inline DoubleDouble plus(self, Vertex v, int128 pending) noexcept:
        cdef double high = <double>pending, low = <double>(pending - <int128>high)
        cdef DoubleDouble total = two_sum(self.stored()[v].real, ldexp(high, self.ledger.unit))
        total.remainder += self.remainder(v) + ldexp(low, self.ledger.unit)
        return two_sum(total.rounded, total.remainder)

    cdef int with_pending(self, Vertex v, int128 pending, Answer out) except -1:
        return out.real(self.plus(v, pending).rounded if pending != 0 else self.stored()[v].real)

    cdef int store_with_pending(self, Vertex v, int128 pending) except -1:
        cdef DoubleDouble total = self.plus(v, pending)
        self.store(v, Word(real=total.rounded).integer)
        return self.set_remainder(v, total.remainder)

    cdef inline bint add_up(self, Accumulators sums, int128 pending, Answer out) except -1:
        """False if what is pending cancels so much that was flushed before that the result has
        few digits left. Then the sum has to be made again after a flush."""
        cdef double stored = (<FloatAccumulators>sums).at(RESULT).value
        out.real(stored + self.as_real(pending) if pending != 0 else stored)
        return self.remainders is None or fabs(out.word.real) >= MUCH_SMALLER * fabs(stored)

    cdef int subtree_sum(self, Vertex v, int128 pending, Answer out) except -1:
        if self.add_up(self.reduce(OF_SUBTREE, SUM, 0, v), pending, out):
            return 0
        self.flush(v)
        return self.subtree_sum(v, 0, out)

    cdef int path_sum(self, Vertex u, Vertex v, Vertex top, int128 pending, Answer out) except -1:
        cdef Path path = <Path>self.summary(OF_PATH, SUM, 0)
        path.between(u, v, top, True)
        if self.add_up(path.accumulators, pending, out):
            return 0
        self.flush(top)
        return self.path_sum(u, v, top, 0, out)

    cdef int compare(self, Vertex u, Vertex v, int128 pending_gap) noexcept:
        cdef long double lead = <long double>self.stored()[u].real - self.stored()[v].real
        lead += self.as_real(pending_gap)
        lead += self.remainder(u) - self.remainder(v)
        return (lead > 0) - (lead < 0)

    cdef int128 in_units(self, Word delta) except? -1:
        cdef int unit, exponent
        cdef double vertices = self.tour.vertices.used() + 1
        if self.ledger is None or not self.ledger_takes(delta.real, vertices):
            # The new unit is fine enough for this delta and, if there is room, for the old ones.
            frexp(delta.real, &exponent)
            unit = exponent - 60
            if self.ledger is not None and self.ledger.unit > exponent - 90:
                unit = min(unit, self.ledger.unit)
            self.flush(0)
            self.set_ledger(Ledger(self.tour, unit))
        cdef double units = ldexp(delta.real, -self.ledger.unit)
        self.ledger.turnover += fabs(units) * vertices
        return <int128>units

    cdef bint ledger_takes(self, double delta, double vertices) noexcept:
        cdef double units = ldexp(delta, -self.ledger.unit)
        return (
            fabs(units) >= 1
            and units == floor(units)
            and self.ledger.turnover + fabs(units) * vertices < LEDGER_ROOM
        )
