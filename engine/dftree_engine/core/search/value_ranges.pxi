# The least and greatest value under each node, by which a search rules out whole nodes.

cdef struct ValueRange:
    SortKey least, greatest  # of the values that are set
    bint any_set, any_unset


@cython.final
cdef class ValueRanges(Summary):
    cdef StoredValues values
    cdef Buffer entries

    def __cinit__(self, Tour tour, StoredValues values):
        self.values, self.entries, self.ignores_depths = values, Buffer(sizeof(ValueRange)), True

    cdef inline ValueRange* of(self, NodeId entry) noexcept:
        return <ValueRange*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int begin(self) except -1:
        memset(self.of(self.entry), 0, sizeof(ValueRange))
        return 0

    cdef void expect(self, Run tokens) noexcept:
        self.values.expect(tokens)

    cdef inline void widen(self, SortKey least, SortKey greatest) noexcept:
        cdef ValueRange* held = self.of(self.entry)
        if not held.any_set or compare_keys(least, held.least) < 0:
            held.least = least
        if not held.any_set or compare_keys(greatest, held.greatest) > 0:
            held.greatest = greatest
        held.any_set = True

    cdef int scan(self, const Token* run, int count) except -1:
        cdef SortKey key
        cdef Vertex v
        cdef int i
        for i in range(count):
            v = opened_by(run[i])
            if v and self.values.is_set(v):
                key = self.values.key(v)
                self.widen(key, key)
            elif v:
                self.of(self.entry).any_unset = True
        return 0

    cdef int join(self, NodeId node) except -1:
        if self.of(node).any_set:
            self.widen(self.of(node).least, self.of(node).greatest)
        self.of(self.entry).any_unset |= self.of(node).any_unset
        return 0

    cdef inline ValueRange* under(self, NodeId node) except NULL:
        self.bring_up_to_date(node)
        return self.of(node)
