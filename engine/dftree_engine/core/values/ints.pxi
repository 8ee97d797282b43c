# Columns of 64-bit ints, and of what is stored as one: decimals, bools, dates and instants.


@cython.final
cdef class IntColumn(NumberColumn):
    cdef NodeSums sums, signed_sums

    def __cinit__(self, *args):
        self.ceiling = 0.999 * TWO_TO_THE_63
        self.sums = NodeSums(self.values, False)
        self.signed_sums = NodeSums(self.values, True)

    cpdef int store(self, Vertex v, int64_t bits) except -1:
        cdef int128 gain = <int128>bits - self.stored()[v].integer
        cdef NodeId* leaf_of = self.tour.leaf_of
        NumberColumn.store(self, v, bits)
        if self.sums.edits_left:
            self.tour.move_amount(self.sums, gain, 0, leaf_of[opening(v)])
        if self.signed_sums.edits_left:
            self.tour.move_amount(self.signed_sums, gain, leaf_of[closing(v)], leaf_of[opening(v)])
        return 0

    cdef Accumulators new_accumulators(self, bint summing):
        kind = self.sum_kind if summing else self.kind
        if self.nullable:
            return NullableIntAccumulators(self.values, kind, self.present)
        return IntAccumulators(self.values, kind)

    cdef Word parse(self, Cell cell) except *:
        return as_word(cell, self.kind, self.what)

    cdef double magnitude(self, Word word) noexcept:
        return fabs(<double>word.integer)

    cdef int add(self, Word a, Word b, Answer out) except -1:
        return out.of_kind(self.kind, <int128>a.integer + b.integer)

    cdef int with_pending(self, Vertex v, int128 pending, Answer out) except -1:
        return out.of_kind(self.kind, pending + self.stored()[v].integer)

    cdef int store_with_pending(self, Vertex v, int128 pending) except -1:
        return self.store(v, <int64_t>(pending + self.stored()[v].integer))

    cdef int subtree_sum(self, Vertex v, int128 pending, Answer out) except -1:
        return out.of_kind(self.sum_kind, pending + self.tour.total(self.sums, v))

    cdef int path_sum(self, Vertex u, Vertex v, Vertex top, int128 pending, Answer out) except -1:
        cdef int128 stored = self.tour.path_total(self.signed_sums, u, v, top)
        return out.of_kind(self.sum_kind, pending + stored)

    cdef int compare(self, Vertex u, Vertex v, int128 pending_gap) noexcept:
        cdef int128 lead = pending_gap + self.stored()[u].integer - self.stored()[v].integer
        return (lead > 0) - (lead < 0)

    cdef int128 in_units(self, Word delta) except? -1:
        if self.ledger is None:
            self.set_ledger(Ledger(self.tour, 0))
        return delta.integer
