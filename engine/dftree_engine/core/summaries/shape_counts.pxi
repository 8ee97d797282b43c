# Counts that depend on the shape alone: degree, position among siblings, height and leaves.

cdef struct Counts:
    int32_t at_low  # tokens at the least depth
    int32_t high  # the greatest depth
    int32_t leaves  # occurrences of "()"
    int8_t first, last  # the steps of the end tokens; 0 while there are none


@cython.final
cdef class ShapeCounts(Summary):
    cdef Buffer entries

    def __cinit__(self, *args):
        self.entries = Buffer(sizeof(Counts))

    cdef inline Counts* of(self, NodeId entry) noexcept:
        return <Counts*>self.entries.data + entry

    cdef int reserve(self, size_t entries) except -1:
        return self.entries.reserve(entries)

    cdef int begin(self) except -1:
        self.of(self.entry)[0] = Counts(0, 0, 0, 0, 0)
        return 0

    cdef inline void append(self, Counts more, int low, int excess) noexcept:
        cdef Counts* counts = self.of(self.entry)
        if self.depth + low < self.low:
            self.low, counts.at_low = self.depth + low, 0
        counts.at_low += more.at_low * (self.depth + low == self.low)
        counts.high = max(counts.high, self.depth + more.high)
        counts.leaves += more.leaves + (counts.last - more.first == 2)
        counts.first, counts.last = counts.first or more.first, more.last
        self.depth += excess

    cdef int scan(self, const Token* run, int count) except -1:
        cdef int i, step
        for i in range(count):
            step = step_of(run[i])
            self.append(Counts(1, 0, 0, step, step), 0, step)
        return 0

    cdef int join(self, NodeId node) except -1:
        self.append(self.of(node)[0], self.tour.nodes[node].low, self.tour.nodes[node].excess)
        return 0

    cdef inline Counts* subtree(self, Vertex v) except NULL:
        self.fold(self.tour.start(v), past(self.tour.end(v)))
        return self.of(RESULT)

    cdef inline int children_before(self, Vertex v, Token token) except -1:
        """How many children of v come before a child's opening token, or v's closing one."""
        self.fold(past(self.tour.start(v)), past(self.tour.find(token)))
        return self.of(RESULT).at_low - 1

    cdef inline int degree(self, Vertex v) except -1:
        return self.children_before(v, closing(v))

    cdef Token child_token(self, Vertex v, int64_t index) except? 0:
        """The opening token of a child; v's closing one just past the last; beyond that, 0."""
        if index > self.degree(v):
            return 0
        cdef Run runs[MAX_RUNS]
        cdef Run run
        cdef Node* node
        cdef int r = 0, i = 0, depth = 0, here
        cover(self.tour, past(self.tour.start(v)), past(self.tour.end(v)), runs)
        run = runs[0]
        while True:
            if i == run.count:
                r, i = r + 1, 0
                run = runs[r]
            elif self.tour.nodes[run.node].level == 0:
                if depth == 0 and index == 0:
                    return run.items[i]
                index -= depth == 0
                depth, i = depth + step_of(run.items[i]), i + 1
            else:
                node = self.tour.nodes + run.items[i]
                here = self.of(run.items[i]).at_low if depth + node.low == 0 else 0
                if index < here:
                    run, i = self.tour.run(run.items[i], 0, node.count), 0
                else:
                    index, depth, i = index - here, depth + node.excess, i + 1
