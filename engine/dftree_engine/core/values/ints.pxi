# Columns of 64-bit ints.


@cython.final
cdef class IntColumn(NumberColumn):
    cdef Tally tally
    cdef SignedSum signed_sums

    def __cinit__(self, *args):
        self.ceiling = 0.999 * TWO_TO_THE_63
        self.tally = Tally(self.values)
        self.signed_sums = SignedSum(self.tour, self.values)

    cpdef int store(self, Vertex v, int64_t bits) except -1:
        cdef int128 gain = <int128>bits - self.stored()[v].whole
        NumberColumn.store(self, v, bits)
        if self.tally.credit:
            self.tour.carry(self.tally, gain, 0, self.tour.leaf_of[opening(v)])
        return 0

    cdef Registers new_registers(self):
        return IntRegisters(self.values)

    cdef Word parse(self, Cell cell) except *:
        return Word(whole=as_int(cell, self.what))

    cdef double magnitude(self, Word word) noexcept:
        return fabs(<double>word.whole)

    cdef int add(self, Word a, Word b, Answer out) except -1:
        return out.whole(<int128>a.whole + b.whole)

    cdef int with_owed(self, Word stored, int128 owed, Answer out) except -1:
        return out.whole(owed + stored.whole)

    cdef int subtree_sum(self, Vertex v, int128 owed, Answer out) except -1:
        return out.whole(owed + self.tour.total(self.tally, v))

    cdef int path_sum(self, Vertex u, Vertex v, Vertex top, int128 owed, Answer out) except -1:
        return out.whole(owed + self.signed_sums.of_path(u, v, top))

    cdef int compare(self, Vertex u, Vertex v, int128 owed_more_to_u) noexcept:
        cdef int128 lead = owed_more_to_u + self.stored()[u].whole - self.stored()[v].whole
        return (lead > 0) - (lead < 0)

    cdef int128 in_units(self, Word delta) except? -1:
        if self.ledger is None:
            self.set_ledger(Ledger(self.tour, 0))
        return delta.whole
