# Columns of text, and of any Python objects.


cdef class ObjectColumn(Column):
    """Any Python objects, with the operators of an `Objects` declaration."""

    cdef list values
    cdef object default

    def __cinit__(self, Tour tour, name, type_):
        self.values = new_texts() if self.kind == TEXT else []
        self.default = self.spec.default if self.kind == TEXT else self.spec.base.default
        if self.nullable:
            self.default = None

    def __dealloc__(self):
        cdef list values = self.values
        self.values = None
        free_in_steps(values)

    cdef int reserve(self, size_t limit) except -1:
        cdef Py_ssize_t more
        if self.kind == TEXT and not self.values:
            self.values = new_texts(limit, self.default)
        while <size_t>len(self.values) < limit:
            more = min(<Py_ssize_t>limit - len(self.values), ROWS_A_STEP)
            self.values.extend([self.default] * more)
            count_rows(more)
        return 0

    cpdef int store(self, Vertex v, value) except -1:
        if self.tour.journal.open:
            self.tour.journal.record((self.store, v, self.values[v]))
        self.values[v] = value
        return 0 if self.watcher is None else self.watcher.changed(v)

    cdef int check(self, Cell cell, Limits limits) except -1:
        return 0

    cdef int write(self, Vertex v, Cell cell) except -1:
        self.store(v, original(cell))
        return self.tour.changed(opening(v))

    cdef int read(self, Vertex v, Answer out) except -1:
        return out.anything(self.values[v]) if self.is_set(v) else out.none()

    cdef bint is_set(self, Vertex v) noexcept:
        return not self.nullable or self.values[v] is not None

    cdef int clear(self, Vertex v) except -1:
        return self.store(v, self.default)

    cdef int fill(self, const Vertex[::1] vertices, values) except -1:
        cdef Py_ssize_t i
        for i, value in enumerate(values):
            self.store(vertices[i], value)
            let_threads_run(i)
        return 0

    cdef object by_vertex(self):
        return self.values

    cdef Accumulators new_accumulators(self, bint summing):
        functions = list(self.spec.base.operators.values())
        return ObjectAccumulators(self.values, functions, self.nullable)

    cdef int operator(self, Cell name) except -1:
        names = list(self.spec.base.operators)
        if name.kind != TEXT or plain(name) not in names:
            refuse(name, f"an operator of column {shown(self.name)}", f"one of {names}")
        return names.index(plain(name))


@cython.final
cdef class TextColumn(ObjectColumn):
    cdef int check(self, Cell cell, Limits limits) except -1:
        if not (self.nullable and cell.kind == NONE):
            as_text_value(cell, self.what, limits)
        return 0

    cdef int write(self, Vertex v, Cell cell) except -1:
        return self.store(v, None if cell.kind == NONE else PyUnicode_FromObject(<object>cell.obj))

    cdef int operator(self, Cell name) except -1:
        return Column.operator(self, name)
