# A value for each vertex, and the summaries of those values that have been asked for.

cdef enum:
    OF_SUBTREE, OF_CHILDREN, OF_CHILD_SUBTREES, OF_PATH, OF_PENDING_EXTREME

cdef enum:  # what a column's values allow
    ORDERS = 1  # a minimum and a maximum
    SUMS = 2
    ADDS = 4  # adding a delta


cdef class Watcher:
    """Is told of every change to a column's stored values. This base class does nothing."""

    cdef int changed(self, Vertex v) except -1:
        return 0


cdef class Column:
    """What all columns share. A subclass stores values and makes accumulators for them."""

    cdef Tour tour
    cdef readonly object name, type
    cdef object spec  # its ColumnType
    cdef uint8_t kind  # of a value that is set
    cdef uint8_t abilities  # none unless it is a NumberColumn
    cdef bint nullable
    cdef Watcher watcher  # or None
    cdef str what  # how a message names one of its values
    cdef bint numeric
    cdef dict summaries
    cdef object latest  # the summary used last, which saves a batch a lookup a row
    cdef int64_t latest_code

    def __cinit__(self, Tour tour, name, type_):
        self.tour, self.name, self.spec = tour, name, ColumnType.of(type_)
        self.type, self.kind, self.nullable = self.spec.declared, self.spec.kind, self.spec.nullable
        self.what = f"a value of column {shown(name)}"
        self.summaries, self.latest_code = {}, -1

    cdef int reserve(self, size_t limit) except -1:
        raise NotImplementedError

    cdef int check(self, Cell cell, Limits limits) except -1:
        """Raise unless `write` will take the cell."""
        raise NotImplementedError

    cdef int write(self, Vertex v, Cell cell) except -1:
        raise NotImplementedError

    cdef int read(self, Vertex v, Answer out) except -1:
        raise NotImplementedError

    cdef bint is_set(self, Vertex v) noexcept:
        return True

    cdef int clear(self, Vertex v) except -1:
        """Put back the default, for the next vertex to get this id."""
        raise NotImplementedError

    cdef int fill(self, const Vertex[::1] vertices, values) except -1:
        """Give new vertices values that are already checked."""
        raise NotImplementedError

    cdef object by_vertex(self):
        """The stored values themselves, for `gathered` to take from."""
        raise NotImplementedError

    cdef object exactly_by_vertex(self):
        """The same, with anything else that another engine needs to give the same answers."""
        return self.by_vertex()

    cdef Accumulators new_accumulators(self, bint summing):
        raise NotImplementedError

    cdef int operator(self, Cell name) except -1:
        """The code of the operator with this name."""
        raise InvalidArgument(f"column {shown(self.name)} holds text, which is only set and read")

    cdef inline int require(self, uint8_t ability) except -1:
        return 0 if self.abilities & ability else self.refuse_to(ability)

    cdef int refuse_to(self, uint8_t ability) except -1:
        if not self.numeric:
            raise InvalidArgument(f"column {shown(self.name)} does not hold numbers")
        raise InvalidArgument(
            f"column {shown(self.name)} is of type {self.spec.name}, so "
            + ("it has no sums" if ability == SUMS else "nothing can be added to its values")
        )

    cdef int flush(self, Vertex v) except -1:
        """Bring the stored values of a subtree up to date with range updates."""
        return 0

    cdef object new_summary(self, int kind, int op, int inner):
        cdef bint summing = op == SUM or (kind == OF_CHILD_SUBTREES and inner == SUM)
        cdef Accumulators accumulators = self.new_accumulators(summing)
        if kind == OF_CHILD_SUBTREES:
            return ChildSubtrees(self.tour, accumulators, op, inner)
        summary = {OF_SUBTREE: Subtree, OF_CHILDREN: Children, OF_PATH: Path}[kind]
        return summary(self.tour, accumulators, op)

    cdef inline object summary(self, int kind, int op, int inner):
        cdef int64_t code = (<int64_t>inner * FLIPPED + op) * 8 + kind
        if code != self.latest_code:
            if code not in self.summaries:
                self.summaries[code] = self.new_summary(kind, op, inner)
            self.latest, self.latest_code = self.summaries[code], code
        return self.latest

    cdef inline Accumulators reduce(self, int kind, int op, int inner, Vertex v):
        """Reduce the stored values at v into accumulator RESULT."""
        cdef Reduction reduction = <Reduction>self.summary(kind, op, inner)
        reduction.of_vertex(v)
        return reduction.accumulators

    cdef int below(self, int kind, int op, int inner, Vertex v, Answer out) except -1:
        """A reduction of v's children, or of their subtrees."""
        self.flush(v)
        return self.reduce(kind, op, inner, v).answer(RESULT, out)

    cdef int along(self, Vertex u, Vertex v, Vertex top, int op, Answer out) except -1:
        """A reduction of the path from u up to top and down to v."""
        cdef Path path = <Path>self.summary(OF_PATH, op, 0)
        self.flush(top)
        path.between(u, v, top, True)
        return path.accumulators.answer(RESULT, out)
