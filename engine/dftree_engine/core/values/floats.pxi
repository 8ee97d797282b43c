# Columns of floats.

cdef double LEDGER_ROOM = 2.0 ** 125


@cython.final
cdef class FloatColumn(NumberColumn):
    def __cinit__(self, *args):
        self.ceiling = 2.0 ** 1022

    cdef Accumulators new_accumulators(self):
        return FloatAccumulators(self.values)

    cdef Word parse(self, Cell cell) except *:
        return Word(real=as_float(cell, self.what))

    cdef double magnitude(self, Word word) noexcept:
        return fabs(word.real)

    cdef inline long double as_real(self, int128 pending) noexcept:
        return ldexpl(<long double>pending, self.ledger.unit)

    cdef int add(self, Word a, Word b, Answer out) except -1:
        return out.real(a.real + b.real)

    cdef int with_pending(self, Word stored, int128 pending, Answer out) except -1:
        return out.real(stored.real + self.as_real(pending) if pending != 0 else stored.real)

    cdef inline int sum_with_pending(self, Accumulators sums, int128 pending, Answer out) except -1:
        cdef double stored = (<FloatAccumulators>sums).at(RESULT).value
        return self.with_pending(Word(real=stored), pending, out)

    cdef int subtree_sum(self, Vertex v, int128 pending, Answer out) except -1:
        return self.sum_with_pending(self.reduce(OF_SUBTREE, SUM, 0, v), pending, out)

    cdef int path_sum(self, Vertex u, Vertex v, Vertex top, int128 pending, Answer out) except -1:
        cdef Path path = <Path>self.summary(OF_PATH, SUM, 0)
        path.between(u, v, top, True)
        return self.sum_with_pending(path.accumulators, pending, out)

    cdef int compare(self, Vertex u, Vertex v, int128 pending_gap) noexcept:
        cdef long double lead = <long double>self.stored()[u].real - self.stored()[v].real
        lead += self.as_real(pending_gap)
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
