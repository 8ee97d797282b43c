# Runs operations, singly or in a compiled loop, on a tour whose vertices have keys.
#
# An operation is a function in HANDLERS. It reads its arguments from the current row, checks
# them all before it changes anything, and leaves its result in `out`.

ctypedef int (*Handler)(Machine) except -1
cdef Handler HANDLERS[256]

# A batch lets signal handlers run, as for Ctrl-C, before each row whose cost follows the data.
# Doing so before every row would slow the quick ones.
cdef enum:
    ROWS_BETWEEN_SIGNALS = 64
cdef bint MAY_BE_SLOW[256]
for slow in (Op.EVERT, Op.ERASE_SUBTREE, Op.ADD_TO_SUBTREE, Op.ADD_TO_PATH):
    MAY_BE_SLOW[slow] = True

cdef extern from *:
    """
    #pragma GCC diagnostic ignored "-Wattributes" /* Cython gives a local variable the same type */
    """
    # The result of a function that has all that it calls inlined. Left to itself, the compiler
    # inlines less as the module grows, and every row of a batch takes a tenth more instructions.
    ctypedef int flattened "__attribute__((flatten)) int"

cdef enum:
    SLOT_COUNT = 9  # in a `Call`, after its operation


cdef inline PyObject** slots_of(call) except NULL:
    if not isinstance(call, tuple) or len(<tuple>call) != 1 + SLOT_COUNT:
        raise TypeError("a call is a tuple with the fields of `Call`")
    return PySequence_Fast_ITEMS(call) + 1


@cython.final
cdef class ReentryGuard:
    """Keeps a user's operator from calling back into the operation that called it."""

    cdef bint entered
    cdef uint64_t entries  # so far, which tells one request from the next

    cdef inline int enter(self) except -1:
        if self.entered:
            raise InvalidArgument("an operator must not call the forest that it is working for")
        self.entered, self.entries = True, self.entries + 1
        return 0

    def __enter__(self):
        self.enter()

    def __exit__(self, kind, error, traceback):
        self.entered = False


cdef class Machine:
    """What a forest and a graph share: a tour, its keys, and the arguments of the current row."""

    cdef Journal journal
    cdef Tour tour
    cdef KeyIndex keys
    cdef ShapeCounts shape_counts
    cdef ChildCounts child_counts
    cdef ReentryGuard guard
    cdef readonly ReentrantLock lock  # for those who share it between threads
    cdef Limits limits
    cdef readonly object key_type
    cdef uint8_t supported[256]  # by operation: a forest and a graph each have their own

    cdef size_t row
    cdef bint interrupted  # by a signal's handler, so the error is not the row's
    cdef Lookahead vertex, other
    cdef Reader number, weight, column, value, inner, outer
    cdef list values  # (column name, Reader) for a new vertex
    cdef Answer out

    def __cinit__(self, key_type, *args, int node_size=WIDTH):
        self.journal, self.guard, self.out = Journal(), ReentryGuard(), Answer()
        self.tour, self.keys = Tour(self.journal, node_size), KeyIndex(key_type)
        self.shape_counts, self.key_type = ShapeCounts(self.tour), key_type
        self.child_counts = ChildCounts(self.tour, IntAccumulators(None), SUM)
        self.vertex = Lookahead(self.tour, self.keys, 0)
        self.other = Lookahead(self.tour, self.keys, 1)
        self.number, self.weight = Reader(), Reader()
        self.column, self.value, self.inner, self.outer = Reader(), Reader(), Reader(), Reader()
        self.lock = ReentrantLock()
        self.set_limits(TextLimits())

    @property
    def size(self):
        return self.keys.count

    def set_limits(self, limits):
        self.limits = limits._asdict()

    def counts(self):
        with self.guard:
            return self.keys.count, self.child_counts.degree(0)

    def holds(self, cells, size_t size):
        cdef Reader keys = reader_of(cells, size)
        found = np.empty(size, np.bool_)
        cdef uint8_t[::1] out = found.view(np.uint8)
        cdef size_t row
        for row in range(size):
            if row + 2 * STRIDE < size:
                self.keys.expect(keys, row + 2 * STRIDE)
            out[row] = self.keys.find_leniently(keys.at(row)) != 0
            let_threads_run(row)
        return found

    def call(self, call, size_t allowance=0):
        return self.run_one(call[0], slots_of(call), allowance)

    cdef inline object call_in_turn(self, uint8_t op, PyObject** slots):
        self.lock.acquire()
        try:
            return self.run_one(op, slots, 0)
        finally:
            self.lock.release()

    cdef inline object run_one(self, uint8_t op, PyObject** slots, size_t allowance):
        self.guard.enter()
        try:
            self.hold_arguments(slots)
            self.row, self.tour.allowance = 0, allowance
            self.fetch_for_one(op)
            self.execute(op)
            return self.out.plain()
        except Overflow as error:
            raise self.explained(error, op) from None
        finally:
            self.tour.allowance, self.guard.entered = 0, False
            self.vertex.guesses[0] = self.other.guesses[0] = 0

    cdef inline int hold_arguments(self, PyObject** slots) except -1:
        self.vertex.hold(<object>slots[0])
        self.other.hold(<object>slots[1])
        self.number.hold(<object>slots[2])
        self.weight.hold(<object>slots[3])
        self.column.hold(<object>slots[4])
        self.value.hold(<object>slots[5])
        self.inner.hold(<object>slots[6])
        self.outer.hold(<object>slots[7])
        values = <object>slots[8]
        self.values = [(name, holding(x)) for name, x in values.items()] if values else None
        return 0

    cdef inline void fetch_for_one(self, uint8_t op) noexcept:
        """There are no rows ahead, but the waits for one row's two vertices can still overlap."""
        cdef bint pair = self.other.kind(0) != NONE
        cdef uint64_t first = self.keys.expect(self.vertex, 0)
        cdef uint64_t second = self.keys.expect(self.other, 0) if pair else 0
        self.vertex.guesses[0] = self.keys.guess(first)
        if pair:
            self.other.guesses[0] = self.keys.guess(second)
            prefetch(self.tour.leaf_of + opening(self.other.guesses[0]))
        self.vertex.fetch_leaves(self.vertex.guesses[0], self.vertex.reads[op])
        if pair:
            self.other.fetch_leaves(self.other.guesses[0], self.other.reads[op])
        if self.tour.carries_tags:
            self.tour.fetch_tags(self.vertex.guesses[0])
            self.tour.fetch_tags(self.other.guesses[0])

    def run(self, batch, bint stop_at_failure=False, size_t allowance=0):
        cdef size_t size = batch.size
        cdef const uint8_t[::1] ops = np.ascontiguousarray(batch.ops, np.uint8)
        cdef size_t ops_mask = row_mask(ops.base, size)
        cdef Results results = Results(size)
        cdef Reader reader
        failures = {}
        with self.guard:
            readers = (
                self.vertex, self.other, self.number, self.weight,
                self.column, self.value, self.inner, self.outer,
            )
            for slot, reader in enumerate(readers, 1):
                reader.point(batch[slot], size)
            self.values = [(name, reader_of(x, size)) for name, x in batch.values.items()]
            self.row, self.interrupted = 0, False
            while self.row < size and not (stop_at_failure and failures):
                try:
                    self.tour.allowance = allowance
                    self.run_rows(&ops[0], ops_mask, size, results)
                except Unfinished:
                    raise
                except BaseException as error:
                    if self.interrupted and not self.journal.open:
                        note = f"The first {self.row} of {size} rows had run."
                        error.__notes__ = [*getattr(error, "__notes__", ()), note]
                    if self.interrupted or not isinstance(error, Exception):
                        raise
                    failures[self.row] = self.explained(error, ops[self.row & ops_mask])
                    self.row += 1
                finally:
                    allowance, self.tour.allowance = self.tour.allowance, 0
                    self.vertex.forget()
                    self.other.forget()
            for reader in readers:
                reader.hold(None)  # or the batch would stay in memory until the next
            self.values = None
        return Outcome(size, results.cells(), failures)

    cdef flattened run_rows(
        self, const uint8_t* ops, size_t ops_mask, size_t size, Results results
    ) except -1:
        cdef bint pairs = self.other.kinds_mask or self.other.kind(0) != NONE
        cdef Answer out = self.out
        cdef size_t row
        cdef uint8_t op
        for row in range(self.row, self.row + 4 * STRIDE):
            self.look_ahead(row - 4 * STRIDE, size - 1, ops, ops_mask, pairs)
        for row in range(self.row, size):
            self.row = row
            self.look_ahead(row, size - 1, ops, ops_mask, pairs)
            op = ops[row & ops_mask]
            if MAY_BE_SLOW[op] or row % ROWS_BETWEEN_SIGNALS == 0:
                self.between_rows()
            self.execute(op)
            if out.kind != NONE:
                results.put(row, out)
        self.row = size
        return 0

    cdef int between_rows(self) except -1:
        if self.row % ROWS_BETWEEN_SIGNALS == 0 and self.row:
            count_rows(ROWS_BETWEEN_SIGNALS)
        self.interrupted = True
        PyErr_CheckSignals()
        self.interrupted = False
        return 0

    cdef inline void look_ahead(
        self, size_t row, size_t last, const uint8_t* ops, size_t ops_mask, bint pairs
    ) noexcept:
        """Rows before the first wrap around, and so stand for the last, like those after it."""
        cdef size_t latest = min(row + 4 * STRIDE, last)
        cdef uint8_t later = ops[min(row + 2 * STRIDE, last) & ops_mask]
        cdef uint8_t sooner = ops[min(row + STRIDE, last) & ops_mask]
        self.vertex.advance(row, latest, later, sooner)
        if pairs:
            self.other.advance(row, latest, later, sooner)
        if self.tour.carries_tags:
            self.vertex.advance_tags(row, later, sooner)
            if pairs:
                self.other.advance_tags(row, later, sooner)

    cdef inline int execute(self, uint8_t op) except -1:
        self.out.none()
        return HANDLERS[op](self) if self.supported[op] else refuse_operation(op)

    cdef object explained(self, error, op):
        if isinstance(error, Overflow):
            key = shown(plain(self.vertex.at(self.row)))
            return OutOfRange(f"{Op(op).method} at vertex {key} is out of range: {error}")
        return error.with_traceback(None) if isinstance(error, DftreeError) else error

    # For handlers

    cdef inline Vertex existing(self, Lookahead keys) except 0:
        return keys.found(self.row) or self.look_up(keys)

    cdef inline Vertex present(self, Lookahead keys) except? 0:
        """0 if there is no such vertex."""
        return keys.found(self.row) or self.keys.find(keys.at(self.row))

    cdef Vertex look_up(self, Reader keys) except 0:
        cdef Vertex v = self.keys.find(keys.at(self.row))
        if not v:
            raise NotFound(f"there is no vertex {shown(plain(keys.at(self.row)))}")
        return v

    cdef inline Vertex optional(self, Lookahead keys) except? 0:
        return 0 if keys.kind(self.row) == NONE else self.existing(keys)

    cdef inline str name_of(self, Vertex v):
        return shown(self.keys.key(v))

    cdef inline int answer_key(self, Vertex v) except -1:
        if not v:
            return self.out.none()
        if self.keys.textual:
            return self.out.anything(self.keys.names.string(v))
        return self.out.integer(self.keys.codes[v])

    cdef inline int check_new_key(self, Cell key) except -1:
        if self.keys.textual:
            as_text_key(key, self.limits.max_key_bytes)
        return 0

    cdef inline int add_key(self, Vertex v, Cell key) except -1:
        """Give a new vertex its key."""
        if self.keys.textual:
            text = PyUnicode_FromObject(<object>key.obj)
            key.obj = <PyObject*>text
        self.keys.insert(v, key)
        if self.journal.open:
            self.journal.record((self.keys.remove, v))
        return 0


cdef int refuse_operation(uint8_t op) except -1:
    raise InvalidArgument(f"operation {op} is not one of this kind of data")


cdef Reader holding(value):
    cdef Reader reader = Reader()
    reader.hold(value)
    return reader
