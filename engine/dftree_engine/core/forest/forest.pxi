# A forest: the tour, with keys, weights and columns kept in step through every edit.

cdef Word UNIT_WEIGHT = Word(real=1.0)


@cython.final
cdef class ForestCore(Machine):
    # The weight of a root is left over from its last edge, and is never read.
    cdef FloatColumn weights
    cdef bint weighted  # until then every weight is 1, and their pages are left untouched
    cdef dict columns
    cdef list range_updated  # every column that has had a range update
    cdef Column latest
    cdef object latest_name
    cdef Reduction largest_child, child_squares
    cdef Farness farness
    cdef public list dropped
    cdef readonly str identity  # tells its cursors from another forest's
    cdef RecentMoves recent_moves
    cdef Memos memos
    cdef Condition latest_condition
    cdef object latest_source  # what that was read from

    def __cinit__(self, *args, **options):
        self.weights = FloatColumn(self.tour, "weight", float)
        self.weights.what = "a weight"
        self.columns, self.range_updated, self.latest_name = {}, [], NO_OBJECT
        self.largest_child = ChildSubtrees(self.tour, IntAccumulators(None), MAX, SUM)
        self.child_squares = ChildSubtrees(self.tour, IntAccumulators(None), SQUARES, SUM)
        self.farness = Farness(self.tour, self.weights.values)
        self.identity, self.memos = secrets.token_hex(8), Memos(self.tour)
        self.reserve(0)
        for op in Op:
            self.supported[op] = not op.on_graph

    def column_types(self):
        return {name: column.type for name, column in self.columns.items()}

    def add_column(self, name, type_):
        cdef Column column
        with self.guard:
            if name in self.columns:
                raise AlreadyExists(f"there is a column {shown(name)} already")
            classes = {FLOAT: FloatColumn, TEXT: TextColumn, OTHER: ObjectColumn}
            column = classes.get(ColumnType.of(type_).kind, IntColumn)(self.tour, name, type_)
            column.reserve(self.tour.vertices.limit)
            self.columns[name] = column

    def drop_column(self, name):
        cdef Column column
        cdef NodeSums sums
        with self.guard:
            column = self.named(name)
            column.flush(0)
            if isinstance(column, IntColumn):
                for sums in ((<IntColumn>column).sums, (<IntColumn>column).signed_sums):
                    if sums.edits_left:
                        self.tour.suspend(sums)
            if column in self.range_updated:
                self.range_updated.remove(column)
            del self.columns[name]
            # Nothing may read it again, since it stops growing with the forest.
            self.latest, self.latest_name, self.vertex.values = None, NO_OBJECT, self.weights.values
            self.latest_condition, self.latest_source = None, NO_OBJECT
            self.memos = Memos(self.tour)
            self.tour.changed(opening(0))  # so a selection under way starts again

    def begin(self):
        with self.guard:
            self.journal.begin()

    def commit(self):
        self.journal.commit()

    def rollback(self):
        with self.guard:
            self.journal.rollback()
            self.recent_moves = None

    def check(self):
        with self.guard:
            check_tour(self.tour)
            check_keys(self.keys, subtree_of(self.tour, 0)[0])
            for column in self.columns.values():
                check_column(column)

    # Many vertices at once

    def plant(self, keys, const int32_t[::1] depths, weights, dict values):
        cdef size_t size = depths.shape[0]
        with self.guard:
            check_depths(depths)
            check_rows(keys, object if self.keys.textual else np.int64, size)
            check_rows(weights, np.float64, size)
            for name, array in values.items():
                dtype = packed_dtype(self.named(name).spec)
                check_rows(array.real if dtype == np.float64 else array, dtype, size)
            if size:
                self.reserve(size)
                self.recent_moves = None
                vertices = self.add_all_keys(reader_of(Cells.of_keys(keys), size), size)
                self.append_trees(vertices, depths)
                if self.weighted or (weights != 1).any():
                    self.stored_weights().fill(vertices, weights)
                for name, array in values.items():
                    self.named(name).fill(vertices, array)

    cdef object add_all_keys(self, Reader keys, size_t size):
        """New vertices for the keys, or none if any key is there already."""
        vertices = np.empty(size, np.uint32)
        cdef Vertex[::1] out = vertices
        cdef size_t row = 0
        try:
            for row in range(size):
                if row + 2 * LEAP < size:
                    self.keys.expect(keys, row + 2 * LEAP)
                prefetch(self.keys.codes + self.tour.vertices.reused_after(2 * STRIDE))
                self.check_absent(keys.at(row))
                out[row] = self.tour.new_vertex()
                self.add_key(out[row], keys.at(row))
                let_threads_run(row)
        except DftreeError:
            for row in reversed(range(row)):
                self.remove_key(out[row])
                self.tour.free_vertex(out[row])
            raise
        return vertices

    cdef int append_trees(self, const Vertex[::1] vertices, const int32_t[::1] depths) except -1:
        cdef Py_ssize_t row, size = vertices.shape[0], filled = 0, height = 0
        cdef Token[::1] tokens = np.empty(2 * size, np.uint32)
        cdef Vertex[::1] unclosed = np.empty(size, np.uint32)
        for row in range(size):
            tokens[filled], unclosed[height] = opening(vertices[row]), vertices[row]
            filled, height = filled + 1, height + 1
            let_threads_run(row)
            while height > (depths[row + 1] if row + 1 < size else 0):
                tokens[filled] = closing(unclosed[height - 1])
                filled, height = filled + 1, height - 1
        return self.tour.insert_run(&tokens[0], filled, closing(0))

    def packer(self, cells=None, size_t size=1, bint exact=False):
        cdef Vertex[::1] tops = np.zeros(1 if cells is None else size, np.uint32)
        cdef Reader keys
        cdef Vertex top
        cdef Packer packer
        cdef Column column
        with self.guard:
            if cells is not None:
                keys = reader_of(cells, size)
                for self.row in range(size):
                    self.keys.expect(keys, min(self.row + 2 * STRIDE, size - 1))
                    tops[self.row] = self.look_up(keys)
                    let_threads_run(self.row)
            for column in self.range_updated:
                for top in tops:
                    column.flush(top)
            packer = Packer(self.tour, tops)
        packer.keys = self.keys.by_id(self.tour.vertices.limit)
        packer.weights = self.weights.by_vertex() if self.weighted else None
        packer.values = {}
        for name, column in self.columns.items():
            packer.values[name] = column.exactly_by_vertex() if exact else column.by_vertex()
        return packer

    def listing(self, name, vertex, other, int64_t max_depth, int64_t limit, first=None):
        cdef Tour tour = self.tour
        cdef Vertex v, start
        with self.guard:
            self.row = 0
            if name == "roots":
                return self.keys.keys_of(descendants_of(tour, 0, 1, limit))
            v = self.look_up(holding(vertex))
            start = 0 if first is None else self.look_up(holding(first))
            if name == "path":
                found = path_of(tour, start or v, self.look_up(holding(other)), limit).array()
            elif name == "ancestors" and start:
                found = tour.lineage(start, min(limit, tour.depth(start) + 1)).array()
            elif name == "ancestors":
                found = tour.lineage(v, min(limit, tour.depth(v)) + 1).array()[1:]
            elif name == "leaves":
                found = leaves_of(tour, v, limit, start)
            else:
                max_depth = 1 if name == "children" else max_depth
                found = descendants_of(tour, v, max_depth, limit, start)
            return self.keys.keys_of(found)

    # Columns

    cdef Column named(self, name):
        column = self.columns.get(name)
        if column is None:
            raise NotFound(f"there is no column {shown(name)}")
        return <Column>column

    cdef inline Column chosen(self):
        """The column that the current operation names."""
        cdef PyObject* name = self.column.obj(self.row)
        if name != <PyObject*>self.latest_name or self.column.kind(self.row) != TEXT:
            self.choose()
        return self.latest

    cdef int choose(self) except -1:
        cdef Cell name = self.column.at(self.row)
        if name.kind != TEXT:
            refuse(name, "a column name", "a string")
        self.latest, self.latest_name = self.named(<object>name.obj), <object>name.obj
        if self.latest.numeric:
            self.vertex.values = self.other.values = (<NumberColumn>self.latest).values
        return 0

    cdef inline NumberColumn chosen_numbers(self, uint8_t ability):
        self.chosen().require(ability)
        return <NumberColumn>self.latest

    cdef FloatColumn stored_weights(self):
        cdef Vertex v
        if not self.weighted:
            for v in range(1, self.tour.vertices.limit):
                self.weights.stored()[v] = UNIT_WEIGHT
                let_threads_run(v)
            self.weighted = True
        return self.weights

    cdef inline Word weight_of(self, Vertex v) noexcept:
        return self.weights.stored()[v] if self.weighted else UNIT_WEIGHT

    # Edits

    cdef int reserve(self, size_t more) except -1:
        cdef size_t limit = self.tour.reserve(more)
        self.keys.reserve(limit)
        for column in self.columns.values():
            (<Column>column).reserve(limit)
        return self.weights.reserve(limit)

    cdef inline int check_absent(self, Cell key) except -1:
        if self.keys.find(key):
            raise AlreadyExists(f"there is a vertex {shown(plain(key))} already")
        return 0

    cdef inline int remove_key(self, Vertex v) except -1:
        if self.journal.open:
            self.journal.record((self.keys.reinsert, v, self.keys.key(v)))
        self.vertex.forget_vertex(v)
        self.other.forget_vertex(v)
        return self.keys.remove(v)

    cdef inline int place(self, Vertex v, Spot first, Spot last, Vertex parent, Spot at) except -1:
        """Move the subtree of v, from `first` to `last`, in front of a spot under the parent."""
        if at.node == first.node and at.slot == first.slot:
            return 0
        self.note_move(v)
        if self.range_updated:
            self.move_masses(v, parent)
        return self.tour.shift(first, last, at)

    cdef inline int note_move(self, Vertex v) except -1:
        return 0 if self.recent_moves is None else self.recent_moves.note(v)

    cdef int move_masses(self, Vertex v, Vertex parent) except -1:
        cdef Masses masses
        for column in self.range_updated:
            masses = (<NumberColumn>column).before_edits(1)
            if masses is not None:
                masses.before_move(v, parent)
        return 0

    cdef inline int cut(self, Vertex v) except -1:
        cdef Span span = self.tour.span(v)
        return self.place(v, span.first, span.last, 0, self.tour.end(0))

    cdef int condense(self, Vertex v) except -1:
        for column in self.range_updated:
            if (<NumberColumn>column).ledger is not None:
                (<NumberColumn>column).ledger.before_removal(v)
        for column in self.columns.values():
            (<Column>column).clear(v)
        if self.dropped is not None:
            self.dropped.append(self.keys.key(v))
        self.remove_key(v)
        return self.tour.dissolve(v)

    cdef int evert(self, Vertex v) except -1:
        cdef Scratch lineage = self.tour.root_path(v)
        cdef Vertex* path = lineage.at
        cdef Py_ssize_t i, count = lineage.size
        if count == 1:
            return 0
        cdef Masses masses
        for column in self.range_updated:
            masses = (<NumberColumn>column).before_edits(count)
            if masses is not None:
                masses.before_evert(lineage)
        evert(self.tour, lineage)
        if self.weights.not_all_ones:
            for i in range(count - 1, 0, -1):
                self.weights.store(path[i], self.weights.stored()[path[i - 1]].integer)
        return 0


cdef int check_rows(array, dtype, size_t size) except -1:
    if array.dtype != dtype or array.shape != (size,):
        raise InvalidArgument(
            f"packed trees of {size} rows have a column of {array.shape} {array.dtype}"
        )
    return 0
