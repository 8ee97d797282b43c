# Puts the matches of a walk in order, opening no more nodes than the rows that are wanted need.
#
# A queue holds vertices and unopened nodes, each node under the best place that any vertex in it
# could have. So the k largest of a column open O(k log n) nodes. In plain pre-order, a node that
# lies within one tree need not be opened at all: it is a run of rows, to be counted and walked.
#
# Each step does all that can raise `Unfinished` before it changes anything, and so can be retried.

cdef enum:
    STEPS_FOR_A_LEAF = 16  # rows that take about as long as summarising a leaf


@cython.final
cdef class Pace:
    """An allowance for work that, unlike summaries, is lost if the forest changes."""

    cdef int64_t steps_left  # negative for any number

    cdef inline int take(self, int64_t steps) except -1:
        if self.steps_left == 0:
            raise Unfinished
        return self.spend(steps)

    cdef inline int spend(self, int64_t steps) noexcept:
        count_rows(steps)
        if self.steps_left > 0:
            self.steps_left = max(0, self.steps_left - steps)
        return 0


@cython.final
cdef class Ranking:
    cdef ForestCore forest
    cdef Tour tour
    cdef Walk walk
    cdef Pace pace
    cdef bint whole_forest, descending
    cdef SearchedColumn column  # to order by, or
    cdef FieldReader field  # a query to order by, or neither for pre-order
    cdef bint resumed
    cdef Entry cursor  # if `resumed`, only what comes after this is ranked

    cdef Entries unplaced  # nodes that must be opened before anything can be taken from the queue
    cdef Queue queue
    cdef bint by_index, finished
    cdef Entries runs  # the result so far
    cdef int64_t rows, wanted
    cdef dict texts  # that entries borrow: roots' keys by vertex, and answers by themselves

    def __cinit__(
        self, ForestCore forest, Walk walk, Pace pace, Vertex top, FieldReader order,
        bint descending, int64_t wanted,
    ):
        self.forest, self.tour, self.walk, self.pace = forest, forest.tour, walk, pace
        self.whole_forest, self.descending, self.wanted = not top, descending, wanted
        if order is not None and order.stored is not None:
            self.column = compared(order.stored)
            order.stored.flush(top)
        else:
            self.field = order
        self.texts = {}
        self.start_over()
        self.unplaced.append(blank_entry(walk.whole.node, 0))

    cdef int start_over(self) except -1:
        self.unplaced, self.runs, self.rows = Entries(), Entries(), 0
        self.queue = Queue(self.descending, self.wanted)
        return 0

    cdef int finish(self) except -1:
        if self.finished:
            return 0
        if self.field is not None:
            self.field.begin()
        if not self.by_index:
            try:
                return self.drain()
            except IndexIsQuicker:
                self.by_index = True
                self.start_over()
        while self.walk.candidates.peek():
            self.pace.take(1)
            self.add_candidate(self.walk.candidates.current)
            self.walk.candidates.advance()
        return self.drain()

    cdef int drain(self) except -1:
        while self.rows < self.wanted and (self.unplaced.size or self.queue.size):
            if self.unplaced.size:
                self.open(self.unplaced.at[self.unplaced.size - 1].id, False)
            elif self.queue.at[0].is_node and self.column is not None:
                self.open(self.queue.at[0].id, True)
            else:
                self.take_run()
        self.finished, self.queue, self.walk.candidates = True, None, None
        return 0

    cdef int take_run(self) except -1:
        cdef int count = 1
        self.pace.take(2)
        if self.queue.at[0].is_node:
            count = self.walk.count(
                extent_of(self.tour, self.queue.at[0].id), self.wanted - self.rows
            )
        cdef Entry run = self.queue.pop()
        run.count, self.rows = count, self.rows + count
        return self.runs.append(run) if count else 0

    # Opening a node

    cdef int open(self, NodeId node, bint queued) except -1:
        cdef Entry found[WIDTH]
        cdef bint placed[WIDTH]
        cdef Extent at = extent_of(self.tour, node)
        cdef int i, count = 0
        self.pace.take(1)
        if not self.walk.covers(at) or self.walk.condition.count_under(node):
            self.walk.enter_node()
            if self.tour.nodes[node].level:
                count = self.children_of(at, found, placed)
            else:
                count = self.vertices_of(at, found, placed)
        if queued:
            self.queue.pop()
        else:
            self.unplaced.size -= 1
        for i in range(count - 1, -1, -1):
            if not placed[i]:
                self.unplaced.append(found[i])
        for i in range(count):
            if placed[i]:
                self.queue.push(found[i])
        return self.pace.spend(count)

    cdef inline bint is_past_cursor(self, const Entry* entry) noexcept:
        return not self.resumed or comes_before(&self.cursor, entry, self.descending)

    cdef SortKey root_at(self, Spot spot, int depth) except *:
        """Of the tree that a token of that depth is in."""
        while self.tour.nodes[spot.node].level:
            spot = Spot(self.tour.at(spot), 0)
        cdef Vertex root = vertex_of(self.tour.enclosing_token(spot, depth - 1))
        cdef KeyIndex keys = self.forest.keys
        if not keys.textual:
            return number_key(keys.codes[root])
        return self.lasting(root, keys.key(root))

    cdef inline SortKey lasting(self, label, text) except *:
        text = self.texts.setdefault(label, text)
        return text_key(<PyObject*>text)

    cdef int vertices_of(self, Extent leaf, Entry* out, bint* placed) except -1:
        cdef uint64_t slots = self.walk.matches_in(leaf)
        cdef int slot, count = 0
        if self.column is not None:
            self.column.values.expect(self.tour.run(leaf.node, 0, self.tour.nodes[leaf.node].count))
        while slots:
            slot, slots = lowest_bit(slots), slots & (slots - 1)
            out[count] = self.entry_for(leaf, slot)
            placed[count] = True
            count += self.is_past_cursor(out + count)
        return count

    cdef int add_candidate(self, Vertex v) except -1:
        if self.walk.rank_of_candidate(v) < 0:
            return 0
        cdef Spot spot = self.tour.start(v)
        cdef Entry entry = self.entry_for(extent_of(self.tour, spot.node), spot.slot)
        return self.queue.push(entry) if self.is_past_cursor(&entry) else 0

    cdef Entry entry_for(self, Extent leaf, int slot) except *:
        cdef Spot spot = Spot(leaf.node, slot)
        cdef Entry entry = blank_entry(vertex_of(self.tour.at(spot)), leaf.rank + slot)
        cdef Answer answer = self.forest.out
        if self.whole_forest:
            entry.root = self.root_at(spot, leaf.depth + self.tour.depths(leaf.node)[slot])
        if self.column is not None:
            entry.unset = not self.column.values.is_set(entry.id)
            if not entry.unset:
                entry.value = self.column.values.key(entry.id)
        elif self.field is not None:
            self.field.read(entry.id)
            if answer.kind == OTHER:
                raise InvalidArgument("`order_by` gives objects, which cannot be compared")
            entry.unset, entry.value = answer.kind == NONE, number_key(answer.word.integer)
            if answer.kind == FLOAT:
                entry.value.word = float_order(entry.value.word)
            elif answer.kind == TEXT:
                entry.value = self.lasting(answer.obj, answer.obj)
        return entry

    cdef int children_of(self, Extent parent, Entry* out, bint* placed) except -1:
        cdef Extent at
        cdef Entry last
        cdef int slot, count = 0
        for slot in range(self.tour.nodes[parent.node].count):
            at = child_extent(self.tour, parent, slot)
            if not self.walk.overlaps(at):
                continue
            placed[count] = self.bound(at, out + count, &last)
            if placed[count] and not self.is_past_cursor(&last):
                continue
            if self.column is None and not self.is_past_cursor(out + count):
                placed[count] = False  # a run must not start before the cursor
            count += 1
        return count

    cdef bint bound(self, Extent at, Entry* first, Entry* last) except -1:
        """The first and last place that a vertex of the node could have, if that can be told."""
        cdef Node* node = self.tour.nodes + at.node
        cdef ValueRange* held
        first[0] = blank_entry(at.node, at.rank)
        first.is_node = True
        if self.field is not None or not self.walk.covers(at):
            return False
        last[0] = blank_entry(at.node, at.rank + node.length - 1)
        if self.whole_forest and at.depth + node.low > 1:
            first.root = last.root = self.root_at(Spot(at.node, 0), at.depth)
        elif self.whole_forest and self.column is None:
            return False
        elif self.whole_forest:
            first.root, last.root = number_key(INT64_MIN), number_key(INT64_MAX)
            first.rank, last.rank = -1, INT32_MAX
        if self.column is not None:
            held = self.column.ranges.under(at.node)
            first.value = held.greatest if self.descending else held.least
            last.value = held.least if self.descending else held.greatest
            first.unset, last.unset = not held.any_set, held.any_unset
        return True
