# A condition: terms that must all hold, read against a forest's columns.

cdef enum:
    LEAVES_WITHOUT_MEMO = 32  # most searches end sooner, and so displace no long scan's memo
    # Beside a term that tests the numbers of a leaf: one that tests its texts, and summarising it.
    COST_OF_TEXT = 4
    COST_OF_A_SUMMARY = 10


cdef inline uint64_t opening_slots(Tour tour, NodeId leaf) noexcept:
    return matches(tour.items(leaf), 0, <uint32_t>~1) & first_bits(tour.nodes[leaf].count)


@cython.final
cdef class Condition:
    cdef Tour tour
    cdef Memos memos
    cdef list terms
    cdef int cost  # of testing a leaf

    cdef uint64_t request
    cdef Memo memo
    cdef uint64_t memo_use
    cdef int leaves_tested, uncharged
    cdef int climbs  # by `nearest`, which after enough of them keeps its answers
    cdef Buffer answers

    def __cinit__(self, Memos memos, list terms):
        self.tour, self.memos, self.terms = memos.tour, memos, terms
        cdef Term term
        for term in terms:
            self.cost += 1 if term.column.numeric else COST_OF_TEXT

    cdef int begin(self, uint64_t request) except -1:
        """Call before each search. A request is a call, a batch, or one turn of either."""
        cdef Term term
        for term in self.terms:
            term.values.locate()
        if self.has_memo():
            self.memo.entries.reserve(self.tour.node_buffer.capacity)
        self.request = request
        return 0

    cdef int end(self) except -1:
        """Call after a search that was not interrupted."""
        if self.has_memo():
            self.memo.interrupted = False
        return 0

    cdef int flush(self, Vertex v, bint whole_tree) except -1:
        cdef Term term
        for term in self.terms:
            if term.column.numeric and (<NumberColumn>term.column).ledger is not None:
                term.column.flush(self.tour.top(v) if whole_tree else v)
        return 0

    cdef inline bint has_memo(self) noexcept:
        """Another condition may have taken it over."""
        return self.memo is not None and self.memo.use == self.memo_use

    cdef Memo with_memo(self):
        if not self.has_memo():
            identity = tuple([(<Term>term).identity() for term in self.terms])
            self.memo = self.memos.take(identity, self.request)
            self.memo_use = self.memo.use
        self.memo.interrupted = True
        return self.memo

    # Vertices

    cdef inline uint64_t matching(self, const Token* tokens, uint64_t slots) except? 0:
        cdef Py_ssize_t i
        for i in range(len(self.terms)):
            slots = (<Term>self.terms[i]).matching(tokens, slots)
        return slots

    cdef inline bint holds_for(self, Vertex v) except -1:
        cdef Token token = opening(v)
        self.memos.steps += 1
        return self.matching(&token, 1) != 0

    cdef inline void expect_vertex(self, Vertex v) noexcept:
        cdef Token token = opening(v)
        cdef Py_ssize_t i
        for i in range(len(self.terms)):
            (<Term>self.terms[i]).values.expect(Run(0, &token, 1))

    # Nodes

    cdef void expect_ranges(self, NodeId leaf) noexcept:
        cdef Py_ssize_t i
        for i in range(len(self.terms)):
            prefetch((<Term>self.terms[i]).search.ranges.of(leaf))
        if self.has_memo():
            prefetch(<Found*>self.memo.entries.data + leaf)

    cdef void expect_values(self, NodeId leaf) noexcept:
        cdef Run tokens = Run(leaf, self.tour.items(leaf), self.tour.nodes[leaf].count)
        cdef Py_ssize_t i
        for i in range(len(self.terms)):
            (<Term>self.terms[i]).values.expect(tokens)

    cdef uint64_t in_leaf(self, NodeId leaf, uint64_t slots) except? 0:
        """Of some slots that hold opening tokens, those whose vertices match."""
        if not self.terms or not slots:
            return slots
        if self.leaves_tested < LEAVES_WITHOUT_MEMO:
            self.leaves_tested += 1
            return self.matching(self.tour.items(leaf), slots)
        cdef Memo memo = self.with_memo()
        cdef uint64_t found
        if not memo.of(leaf):
            found = self.matching(self.tour.items(leaf), opening_slots(self.tour, leaf))
            memo.keep(leaf, count_bits(found), found)
            self.uncharged += self.cost
            while self.uncharged >= COST_OF_A_SUMMARY:
                self.uncharged -= COST_OF_A_SUMMARY
                self.tour.charge_leaf()
        return memo.of(leaf).slots & slots

    cdef int count_under(self, NodeId node) except -2:
        """How many of a node's vertices match, or -1 if only testing them can tell."""
        cdef Found* found = self.memo.of(node) if self.has_memo() else NULL
        if found:
            return found.count
        cdef int verdict = ALL_MATCH
        cdef Py_ssize_t i
        for i in range(len(self.terms)):
            verdict = min(verdict, (<Term>self.terms[i]).verdict(node))
            if verdict == NONE_MATCH:
                return 0
        return vertices_under(self.tour, node) if verdict == ALL_MATCH else -1

    cdef int add_up(self, NodeId node) except -1:
        """Remember an inner node's count, if those of all its children are known."""
        cdef int count, total = 0
        cdef NodeId child
        if not self.has_memo():
            return 0
        for child in self.tour.items(node)[:self.tour.nodes[node].count]:
            count = self.count_under(child)
            if count < 0:
                return 0
            total += count
        self.memo.keep(node, total, 0)
        return 0

    # Indexes

    cdef Candidates candidates(self):
        """The fewest that an index gives for one of the terms, or None."""
        cdef Candidates found, fewest = None
        cdef Term term
        for term in self.terms:
            if term.equal_to is not None and term.search.index is not None:
                found = Candidates(term.search.index, term.equal_to)
                if fewest is None or found.count < fewest.count:
                    fewest = found
        return fewest


cdef inline int vertices_under(Tour tour, NodeId node) noexcept:
    return (<int64_t>tour.nodes[node].length + tour.nodes[node].excess) // 2


@cython.final
cdef class Candidates:
    """The ids in the buckets of some values: all the vertices that hold them, and a few more."""

    cdef HashIndex index
    cdef set buckets
    cdef int64_t count
    cdef Vertex current

    def __cinit__(self, HashIndex index, values):
        index.catch_up()
        self.index = index
        self.buckets = {UNSET if x is None else index.number_for(key_from(x)) for x in values}
        for number in self.buckets:
            self.count += index.bucket(number).size

    cdef Vertex peek(self) except? 0:
        """0 after the last."""
        while not self.current and self.buckets:
            self.current = self.index.bucket(self.buckets.pop()).first
        return self.current

    cdef inline void advance(self) noexcept:
        self.current = self.index.link(self.current).next
        prefetch(self.index.tour.leaf_of + opening(self.current))
