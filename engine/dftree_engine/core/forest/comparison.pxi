# How rows differ from what a forest holds, at a cost that follows the rows.

cdef enum:
    SCANNED_A_ROW = 16  # vertices whose parents one pass finds in the time of a search for one

cdef Vertex HAS_ROW = MAX_VERTICES + 1  # in place of a parent, once that has been compared


@cython.final
cdef class Comparison:
    cdef ForestCore forest
    cdef Reader keys
    cdef size_t size
    cdef Vertex[::1] vertices  # of the rows, or 0
    cdef Vertex[::1] parents  # by vertex. None if the rows are few: then each is searched for.
    cdef readonly bint repeats

    def __cinit__(self, ForestCore forest, keys, bint prune):
        cdef KeyIndex index = forest.keys
        cdef uint64_t hashes[RING]
        cdef size_t row, size = len(keys)
        self.forest, self.size, self.keys = forest, size, reader_of(Cells.of_keys(keys), size)
        self.vertices, self.parents = np.empty(size, np.uint32), None
        with forest.guard:
            for row in range(size):
                if row + 2 * LEAP < size:
                    hashes[(row + 2 * LEAP) % RING] = index.expect(self.keys, row + 2 * LEAP)
                    if row >= LEAP:
                        index.guess(hashes[(row + LEAP) % RING])
                self.vertices[row] = index.find_leniently(self.keys.at(row))
                let_threads_run(row)
            if prune or size * SCANNED_A_ROW > index.count:
                self.parents = parents_by_vertex(forest.tour)

    def found(self):
        return np.asarray(self.vertices) != 0

    cdef inline Vertex coming(self, size_t row) noexcept:
        return self.vertices[min(row + 2 * LEAP, self.size - 1)]

    cdef inline Vertex take_parent(self, size_t row, set seen) except? 0:
        cdef Vertex parent, v = self.vertices[row]
        if self.parents is None:
            self.repeats |= v in seen
            seen.add(v)
            return self.forest.tour.parent(v)
        prefetch(&self.parents[self.coming(row)])
        parent = self.parents[self.vertices[min(row + LEAP, self.size - 1)]]
        prefetch(self.forest.keys.codes + (0 if parent == HAS_ROW else parent))
        parent, self.parents[v] = self.parents[v], HAS_ROW
        self.repeats |= parent == HAS_ROW
        return 0 if parent == HAS_ROW else parent

    def edges(self, parents, const double[::1] weights):
        cdef ForestCore f = self.forest
        cdef Reader given = reader_of(parents, self.size)
        cdef Vertex v, parent
        cdef size_t row
        cdef list moved = [], old_weights = [], reweighed = []
        cdef set seen = set()
        for row in range(self.size):
            let_threads_run(row)
            v = self.vertices[row]
            if not v:
                continue
            parent = self.take_parent(row, seen)
            if parent if given.kind(row) == NONE else not f.keys.is_key_of(parent or v, given, row):
                moved.append(row)
                old_weights.append(f.weight_of(v).real if parent else 1.0)
            elif parent and weights is not None and weights[row] != f.weight_of(v).real:
                reweighed.append(row)
        return np.array(moved, np.int64), np.array(old_weights), np.array(reweighed, np.int64)

    def changed(self, name, values):
        cdef Column column = self.forest.named(name)
        with self.forest.guard:
            if not column.numeric:
                return np.array(self.other_objects(column, values), np.int64)
            if self.parents is not None:
                column.flush(0)
            return np.array(self.other_words(column, values), np.int64)

    cdef list other_words(self, NumberColumn column, values):
        cdef const int64_t[:] words = words_of(values)
        cdef const uint8_t[:] kinds = values["kind"] if column.nullable else None
        cdef Answer held = self.forest.out
        cdef list rows = []
        cdef size_t row
        for row in range(self.size):
            let_threads_run(row)
            prefetch(column.stored() + self.coming(row))
            if self.vertices[row]:
                column.read(self.vertices[row], held)
                if held.word.integer != words[row] or (column.nullable and held.kind != kinds[row]):
                    rows.append(row)
        return rows

    cdef list other_objects(self, ObjectColumn column, object[:] values):
        cdef PyObject** held = PySequence_Fast_ITEMS(column.values)
        cdef list rows = []
        cdef size_t row
        for row in range(self.size):
            let_threads_run(row)
            prefetch(held + self.coming(row))
            prefetch(held[self.vertices[min(row + LEAP, self.size - 1)]])
            if self.vertices[row] and not are_equal(column.values[self.vertices[row]], values[row]):
                rows.append(row)
        return rows

    def without_rows(self):
        parents = np.asarray(self.parents)
        return self.forest.keys.keys_of(np.flatnonzero(parents != HAS_ROW).astype(np.uint32))


cdef inline bint are_equal(a, b) except -1:
    """Objects such as arrays have no plain answer to `==`, and count as different."""
    try:
        return a is b or (type(a) is type(b) and bool(a == b))
    except (TypeError, ValueError):
        return False


cdef object parents_by_vertex(Tour tour):
    """Ids that are not in use read `HAS_ROW`."""
    found = np.full(tour.vertices.limit, HAS_ROW, np.uint32)
    cdef Vertex[::1] parents = found
    cdef Spot spot = tour.start(0)
    cdef Vertex[::1] unclosed = np.zeros(tour.vertices.used() + 2, np.uint32)
    cdef Py_ssize_t i, depth = 0
    cdef Token token
    for i in range(2 * tour.vertices.used()):
        spot = tour.following(spot)
        token = tour.at(spot)
        unclosed[depth + 1] = vertex_of(token)
        depth += step_of(token)
        # Right once the vertex has closed, which spares a branch.
        parents[vertex_of(token)] = unclosed[depth]
        let_threads_run(i)
    return found


def nearest_among(ForestCore f, marked, asked):
    cdef size_t i, marks = len(marked), size = marks + len(asked)
    cdef Reader keys = reader_of(Cells.of_keys(np.concatenate([marked, asked])), size)
    # An event is a place in the tour and a row of `keys`. So at one place, a mark comes first.
    events = np.empty(size + marks, np.uint64)
    cdef uint64_t[::1] out = events
    cdef size_t count = 0
    cdef Vertex v
    with f.guard:
        f.tour.refresh(MEASURED)
        for i in range(size):
            let_threads_run(i)
            v = f.keys.find_leniently(keys.at(i))
            if v:
                out[count] = <uint64_t>f.tour.rank(f.tour.start(v)) << 32 | i
                count += 1
            if v and i < marks:
                out[count] = <uint64_t>f.tour.rank(f.tour.end(v)) << 32 | i
                count += 1
    events[:count].sort()
    nearest = np.full(size, -1, np.int32)
    cdef int32_t[::1] above = nearest
    cdef int32_t row, innermost = -1
    for i in range(count):
        row = <uint32_t>out[i]
        if row == innermost:
            innermost = above[row]
        else:
            above[row], innermost = innermost, row if <size_t>row < marks else innermost
    return nearest[marks:]
