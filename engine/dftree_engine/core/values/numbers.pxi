# What all columns of 64-bit words share: single values, aggregates and range updates.

cdef dict OPERATORS = {"sum": SUM, "min": MIN, "max": MAX}


cdef class NumberColumn(Column):
    """A vertex's value is what is stored for it plus what is pending for it in the ledger.

    An unset value is stored as zero, so sums need not tell it from one. A nullable column has no
    ledger: its range updates visit each vertex.
    """

    cdef Buffer values
    cdef Buffer present  # only if nullable: a byte for each vertex, 1 if its value is set
    cdef uint8_t sum_kind
    cdef Ledger ledger
    cdef double bound  # no value is larger in magnitude
    cdef bint not_all_ones  # whether anything but the float 1.0 was ever stored
    cdef double ceiling  # every magnitude below this is safely in range

    def __cinit__(self, *args):
        self.values, self.numeric = Buffer(sizeof(Word)), True
        self.present = Buffer(1) if self.nullable else None
        self.sum_kind = INT if self.kind == BOOL else self.kind
        self.abilities = ORDERS
        if self.spec.has_sums:
            self.abilities |= SUMS if self.kind == BOOL else SUMS | ADDS

    # What differs between ints and floats

    cdef Word parse(self, Cell cell) except *:
        raise NotImplementedError

    cdef double magnitude(self, Word word) noexcept:
        return 0

    cdef int add(self, Word a, Word b, Answer out) except -1:
        raise NotImplementedError

    cdef int with_pending(self, Vertex v, int128 pending, Answer out) except -1:
        raise NotImplementedError

    cdef int store_with_pending(self, Vertex v, int128 pending) except -1:
        raise NotImplementedError

    cdef int subtree_sum(self, Vertex v, int128 pending, Answer out) except -1:
        raise NotImplementedError

    cdef int path_sum(self, Vertex u, Vertex v, Vertex top, int128 pending, Answer out) except -1:
        raise NotImplementedError

    cdef int compare(self, Vertex u, Vertex v, int128 pending_gap) noexcept:
        return 0

    cdef int128 in_units(self, Word delta) except? -1:
        """A delta as an amount for the ledger, which is opened or renewed to take it."""
        raise NotImplementedError

    # Single values

    cdef inline Word* stored(self) noexcept:
        return <Word*>self.values.data

    cdef inline bint holds_value(self, Vertex v) noexcept:
        return not self.nullable or (<uint8_t*>self.present.data)[v]

    cdef bint is_set(self, Vertex v) noexcept:
        return self.holds_value(v)

    cdef int reserve(self, size_t limit) except -1:
        if self.nullable:
            self.present.reserve(limit)
        if self.ledger is not None:
            self.ledger.reserve(limit)
        return self.values.reserve(limit)

    cpdef int store(self, Vertex v, int64_t bits) except -1:
        if self.tour.journal.open:
            self.tour.journal.record((self.store, v, self.stored()[v].integer))
        self.stored()[v].integer = bits
        self.bound = max(self.bound, self.magnitude(self.stored()[v]))
        self.not_all_ones |= self.stored()[v].real != 1
        return 0 if self.watcher is None else self.watcher.changed(v)

    cpdef int mark(self, Vertex v, bint is_set) except -1:
        """For a nullable column."""
        if self.tour.journal.open:
            self.tour.journal.record((self.mark, v, self.holds_value(v)))
        (<uint8_t*>self.present.data)[v] = is_set
        return 0 if self.watcher is None else self.watcher.changed(v)

    cdef inline int put(self, Vertex v, Word word) except -1:
        if self.ledger is not None:
            self.ledger.cancel(v)
        self.store(v, word.integer)
        self.tour.changed(closing(v))
        return self.tour.changed(opening(v))

    cdef int check(self, Cell cell, Limits limits) except -1:
        if not (self.nullable and cell.kind == NONE):
            self.parse(cell)
        return 0

    cdef int write(self, Vertex v, Cell cell) except -1:
        if self.nullable:
            self.mark(v, cell.kind != NONE)
            if cell.kind == NONE:
                return self.put(v, Word(integer=0))
        return self.put(v, self.parse(cell))

    cdef int read(self, Vertex v, Answer out) except -1:
        cdef int128 pending = 0 if self.ledger is None else self.ledger.to_vertex(v)
        return self.with_pending(v, pending, out) if self.holds_value(v) else out.none()

    cdef int clear(self, Vertex v) except -1:
        if self.nullable:
            self.mark(v, False)
        return self.store(v, 0)

    cdef int fill(self, const Vertex[::1] vertices, values) except -1:
        cdef const int64_t[:] words = words_of(values)
        cdef const uint8_t[:] kinds
        cdef Py_ssize_t i
        if self.nullable:
            kinds = values["kind"]
            for i in range(vertices.shape[0]):
                self.mark(vertices[i], kinds[i] != NONE)
                let_threads_run(i)
        for i in range(vertices.shape[0]):
            self.store(vertices[i], words[i])
            let_threads_run(i)
        return 0

    cdef object by_vertex(self):
        cdef size_t limit = self.tour.vertices.limit
        if self.spec.is_plain:
            return self.values.first(limit).view(self.type)
        present = [self.present.first(limit, np.uint8)] if self.nullable else []
        return JoinedArrays(partial(cell_array, self.kind), self.values.first(limit), *present)

    cdef int increase(self, Vertex v, Word delta, Answer out) except -1:
        """Work out the value of v plus a delta, without storing it."""
        self.read(v, out)
        return self.add(out.word, delta, out)

    cdef inline int add_to_one(self, Vertex v, Word delta, Answer out) except -1:
        if self.holds_value(v):
            self.increase(v, delta, out)
            self.put(v, out.word)
        return 0

    # Aggregates

    cdef int operator(self, Cell name) except -1:
        op = OPERATORS.get(plain(name)) if name.kind == TEXT else None
        if op is None:
            refuse(name, "an operator", '"sum", "min" or "max"')
        if op == SUM:
            self.require(SUMS)
        return op

    cdef int below(self, int kind, int op, int inner, Vertex v, Answer out) except -1:
        Column.below(self, kind, op, inner, v, out)
        if out.kind == NONE and op == SUM:
            out.kind = self.sum_kind
        return 0

    cdef inline int subtree(self, Vertex v, int op, Answer out) except -1:
        if op == SUM:
            return self.subtree_sum(v, 0 if self.ledger is None else self.ledger.to_subtree(v), out)
        return self.extreme(v, op, out)

    cdef int extreme(self, Vertex v, int op, Answer out) except -1:
        if self.ledger is None:
            return self.reduce(OF_SUBTREE, op, 0, v).answer(RESULT, out)
        self.ledger.spread_masses(v)
        cdef PendingExtreme extreme = <PendingExtreme>self.summary(OF_PENDING_EXTREME, op, 0)
        return self.read(extreme.in_subtree(v), out)

    cdef int along(self, Vertex u, Vertex v, Vertex top, int op, Answer out) except -1:
        if op != SUM:
            return Column.along(self, u, v, top, op, out)
        cdef int128 pending = 0
        if self.ledger is not None:
            self.ledger.spread_masses(top)
            pending = self.ledger.to_path(u, top) + self.ledger.to_path(v, top)
            pending -= self.ledger.to_vertex(top)
        return self.path_sum(u, v, top, pending, out)

    cdef object new_summary(self, int kind, int op, int inner):
        if kind == OF_PENDING_EXTREME:
            return PendingExtreme(self.tour, self, op)
        return Column.new_summary(self, kind, op, inner)

    # Range updates

    cdef int add_to_range(self, Vertex v, bint upwards, Word delta, Answer out) except -1:
        cdef double size = self.magnitude(delta)
        if not self.nullable and self.bound + size >= self.ceiling:
            self.tighten_bound(out)
        if self.nullable or self.bound + size >= self.ceiling:
            if upwards:
                return self.add_to_each(self.tour.root_path(v).array(), delta, out)
            return self.add_to_each(subtree_of(self.tour, v)[0], delta, out)
        if size == 0:
            return 0
        cdef int128 amount = self.in_units(delta)
        self.bound += size
        if upwards:
            self.ledger.add_to_path(v, amount)
        else:
            self.ledger.add_to_subtree(v, amount)
        self.ledger.idle = 0
        return 0

    cdef int add_to_each(self, const Vertex[::1] vertices, Word delta, Answer out) except -1:
        """For when only the values themselves can tell which are set, or which overflow."""
        cdef Vertex v
        for v in vertices:
            count_rows(1)
            if self.holds_value(v):
                self.increase(v, delta, out)
        for v in vertices:
            count_rows(1)
            self.add_to_one(v, delta, out)
        return 0

    cdef int tighten_bound(self, Answer out) except -1:
        self.flush(0)
        self.subtree(0, MIN, out)
        cdef double least = self.magnitude(out.word)
        self.subtree(0, MAX, out)
        return self.set_bound(max(least, self.magnitude(out.word)))

    cpdef int set_bound(self, double bound) except -1:
        if self.tour.journal.open:
            self.tour.journal.record((self.set_bound, self.bound))
        self.bound = bound
        return 0

    cpdef int set_ledger(self, Ledger ledger) except -1:
        """Nothing may be owed in the old one, or in the new one."""
        if ledger is not None:
            ledger.reserve(self.values.capacity)
            self.tour.carry(ledger.tags)
        if self.ledger is not None:
            self.tour.drop(self.ledger.tags)
        if self.tour.journal.open:
            self.tour.journal.record((self.set_ledger, self.ledger))
        self.ledger, self.latest_code = ledger, -1
        self.summaries = {
            code: summary
            for code, summary in self.summaries.items()
            if not isinstance(summary, PendingExtreme)
        }
        return 0

    cdef int flush(self, Vertex v) except -1:
        """Flushing the hidden root, and so the whole forest, also closes the ledger."""
        if self.ledger is None:
            return 0
        self.ledger.pay_subtree(v, self)
        return 0 if v else self.set_ledger(None)

    cdef inline Masses before_edits(self, size_t edits):
        """The masses that they must correct, if any. What slows edits is settled once it has cost
        them about as much as settling does."""
        if self.ledger is None:
            return None
        cdef size_t vertices = self.tour.vertices.used()
        if self.ledger.idle > 64 + vertices // 4:
            self.flush(0)
            return None
        if self.ledger.masses.count and self.ledger.masses_idle > 64 + vertices // 32:
            self.ledger.spread_masses(0)
        self.ledger.idle += edits
        self.ledger.masses_idle += edits
        return self.ledger.masses if self.ledger.masses.count else None
