# `select` on one shard, as work that can stop when its allowance is spent and go on later.


@cython.final
cdef class Turn:
    """Enters a forest with an allowance, as `Machine.call` does."""

    cdef ForestCore forest
    cdef size_t allowance

    def __cinit__(self, ForestCore forest, size_t allowance):
        self.forest, self.allowance = forest, allowance

    def __enter__(self):
        self.forest.guard.__enter__()
        self.forest.row, self.forest.tour.allowance = 0, self.allowance

    def __exit__(self, kind, error, traceback):
        self.forest.tour.allowance = 0
        self.forest.guard.__exit__(kind, error, traceback)


@cython.final
cdef class Selection:
    cdef ForestCore forest
    cdef object question, position
    cdef int64_t wanted
    cdef Pace pace
    cdef bint overtaken  # by a change, after which only summaries take turns, so that it ends
    cdef uint64_t epoch  # of the whole tour, when it last stopped

    cdef Vertex top
    cdef Walk walk
    cdef Ranking ranking
    cdef list fields

    cdef tuple bounds  # the offset and limit of the page
    cdef Scratch vertices
    cdef Entry last_run
    cdef list results  # of the fields that have been begun
    cdef Py_ssize_t row

    def __cinit__(self, ForestCore forest, question, position):
        self.forest, self.question, self.position, self.pace = forest, question, position, Pace()
        self.wanted = min(question.offset, FAR) + min(question.limit, FAR) + 1

    def outline(self, size_t allowance=0):
        with Turn(self.forest, allowance):
            try:
                self.rank_rows(allowance)
                return self.outlined()
            finally:
                self.pause()

    def page(self, int64_t offset, int64_t limit, size_t allowance=0):
        with Turn(self.forest, allowance):
            try:
                self.rank_rows(allowance)
                if self.vertices is None or self.bounds != (offset, limit):
                    self.gather(offset, limit)
                self.read_fields()
                return self.paged(self.ranking.rows - offset > limit)
            finally:
                self.pause()

    cdef int pause(self) except -1:
        cdef Tour tour = self.forest.tour
        tour.refresh(MEASURED)
        self.epoch = tour.epoch(tour.root)
        return 0

    cdef int rank_rows(self, size_t allowance) except -1:
        cdef Tour tour = self.forest.tour
        if self.ranking is not None and tour.nodes[tour.root].epoch != self.epoch:
            self.ranking, self.overtaken = None, True
        if self.ranking is None:
            self.prepare()
        self.pace.steps_left = STEPS_FOR_A_LEAF * allowance
        if self.overtaken or not allowance:
            self.pace.steps_left = -1
        self.walk.condition.begin(self.forest.guard.entries)
        if self.ranking.column is not None:
            self.ranking.column.values.locate()
        return self.ranking.finish()

    cdef int prepare(self) except -1:
        cdef ForestCore f = self.forest
        question = self.question
        self.top = 0 if question.vertex is None else f.look_up(holding(question.vertex))
        self.walk = Walk(f.shape_counts, condition_of(f, question.where))
        self.fields = [FieldReader(f, call) for call in question.fields]
        order = None if question.order_by is None else FieldReader(f, question.order_by)
        self.walk.aim(self.top, min(question.min_depth, FAR), min(question.max_depth, FAR))
        cdef Ranking ranking = Ranking(
            f, self.walk, self.pace, self.top, order, question.descending, self.wanted
        )
        if self.position is not None:
            ranking.resumed, ranking.cursor = True, self.cursor_entry(self.position)
        self.ranking, self.vertices = ranking, None
        return 0

    cdef Entry cursor_entry(self, position) except *:
        cdef ForestCore f = self.forest
        cdef Entry entry = blank_entry(0, INT32_MAX - 1)
        cdef Vertex top = self.top, last = vertex_with(f.keys, position.key)
        entry.unset = position.value is None
        if not entry.unset:
            entry.value = key_from(position.value)
        if top and not (last and f.tour.is_below(last, top)):
            raise Conflict(f"the cursor is stale: {shown(position.key)} has left the subtree")
        if not top:
            entry.root, top = key_from(position.root), vertex_with(f.keys, position.root)
            if not top or f.tour.parent(top):
                return entry  # that tree is elsewhere, or no more
        entry.rank = f.tour.rank(f.tour.find(Trail(f, position).follow(top)))
        return entry

    # The page

    cdef int gather(self, int64_t offset, int64_t limit) except -1:
        cdef Entries runs = self.ranking.runs
        cdef Scratch vertices = scratch(max(0, min(limit, self.ranking.rows - offset)))
        cdef Py_ssize_t i, filled = 0
        check_cell_count(vertices.size, len(self.fields))
        self.vertices, self.bounds = None, (offset, limit)
        for i in range(runs.size):
            if filled == vertices.size:
                break
            self.last_run = runs.at[i]
            if offset >= runs.at[i].count:
                offset -= runs.at[i].count
            elif runs.at[i].is_node:
                filled += self.walk.gather(
                    extent_of(self.forest.tour, runs.at[i].id),
                    offset, vertices.at + filled, vertices.size - filled,
                )
                offset = 0
            else:
                vertices.at[filled], filled = runs.at[i].id, filled + 1
        self.vertices, self.results, self.row = vertices, [], vertices.size
        return self.walk.condition.end()

    cdef int read_fields(self) except -1:
        cdef FieldReader field
        cdef Results results
        while self.row < self.vertices.size or len(self.results) < len(self.fields):
            if self.row == self.vertices.size:
                self.results.append(Results(self.vertices.size))
                self.row = 0
            field, results = self.fields[len(self.results) - 1], self.results[len(self.results) - 1]
            field.begin()
            while self.row < self.vertices.size:
                self.pace.take(1)
                field.read(self.vertices.at[self.row])
                results.put(self.row, self.forest.out)
                self.row += 1
        return 0

    cdef tuple paged(self, bint more):
        cdef ForestCore f = self.forest
        keys = f.keys.keys_of(self.vertices.array())
        values = [(<Results>results).cells() for results in self.results]
        if not self.vertices.size:
            return keys, values, None, more
        cdef Vertex last = self.vertices.at[self.vertices.size - 1]
        cdef Vertex top = self.top or f.tour.top(last)
        position = Position(
            f.keys.key(last), None if self.last_run.unset else plain_key(self.last_run.value),
            None if self.top else f.keys.key(top), *trail_to(f, top, last),
        )
        return keys, values, position, more

    cdef tuple outlined(self):
        """Neighbouring runs of one value in one tree become one."""
        cdef Entries runs = self.ranking.runs
        cdef Entry* run
        cdef Entry* previous = NULL
        cdef list values = [], roots = []
        counts = np.zeros(runs.size, np.int32)
        cdef int32_t[::1] out = counts
        cdef Py_ssize_t i
        for i in range(runs.size):
            run = runs.at + i
            if not previous or previous.unset != run.unset or (
                compare_keys(previous.value, run.value) or compare_keys(previous.root, run.root)
            ):
                values.append(None if run.unset else plain_key(run.value))
                roots.append(plain_key(run.root))
            out[len(roots) - 1] += run.count
            previous = run
        return values, roots, counts[:len(roots)]
