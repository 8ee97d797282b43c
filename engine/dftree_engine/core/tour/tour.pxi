# The depth-first tour of a forest: all its trees, in one sequence, under the hidden root 0.
#
# Every change of structure is made of four edits, each of which can be undone: insert tokens,
# remove a token, move a range, and the flip of a path that is part of an evert.

cdef struct Span:  # the spots of a vertex's opening and closing tokens
    Spot first, last


class Unfinished(Exception):
    """A query has spent its allowance. What it has summarised is kept for its next try."""


@cython.final
cdef class Tour(TaggedSequence):
    cdef Journal journal
    cdef Ids vertices
    cdef size_t allowance  # the leaves that summaries may still read afresh, or 0 for any number

    def __cinit__(self, Journal journal, int node_size):
        self.journal, self.vertices = journal, Ids()
        self.reserve_tokens(2)
        cdef Token hidden[2]
        hidden = [opening(0), closing(0)]
        self.insert_tokens(Spot(self.root, 0), hidden, 2, False)

    cdef inline size_t reserve(self, size_t more) except 0:
        """Make room for more vertices. Returns one past the highest id that they can get."""
        cdef size_t limit = self.vertices.limit_after(more)
        self.reserve_tokens(2 * limit)
        self.reserve_nodes(2 * more)
        return limit

    cdef inline int charge_leaf(self) except -1:
        if self.allowance == 1:
            raise Unfinished
        count_rows(WIDTH // 2)
        self.allowance -= self.allowance > 0
        return 0

    # Navigation

    cdef inline Spot start(self, Vertex v) noexcept:
        return self.find(opening(v))

    cdef inline Spot end(self, Vertex v) noexcept:
        return self.find(closing(v))

    cdef inline Span span(self, Vertex v) noexcept:
        """`start` and `end`, which mostly take one search."""
        cdef NodeId leaf = self.leaf_of[opening(v)]
        if leaf != self.leaf_of[closing(v)]:
            return Span(self.start(v), self.end(v))
        cdef uint64_t both = matches(self.items(leaf), opening(v), 1)
        return Span(Spot(leaf, lowest_bit(both)), Spot(leaf, lowest_bit(both & (both - 1))))

    cdef inline bint within(self, Spot spot, Spot first, Spot last) noexcept:
        if first.node == last.node:
            return spot.node == first.node and first.slot <= spot.slot <= last.slot
        return not self.precedes(spot, first) and not self.precedes(last, spot)

    cdef inline bint is_below(self, Vertex u, Vertex v) noexcept:
        """Whether u is in the subtree of v."""
        return self.within(self.start(u), self.start(v), self.end(v))

    cdef inline int depth(self, Vertex v) except -2:
        self.refresh(PART_MEASURED)
        return self.depth_at(self.start(v)) - 1

    cdef inline int size(self, Vertex v) except -1:
        cdef Span span = self.span(v)
        cdef int tokens = span.last.slot - span.first.slot + 1
        if span.first.node == span.last.node:
            return tokens // 2
        if self.are_neighbours(span.first.node, span.last.node):
            return (tokens + self.nodes[span.first.node].count) // 2
        self.refresh(MEASURED)
        return (self.rank(span.last) - self.rank(span.first) + 1) // 2

    cdef inline int128 total(self, NodeSums sums, Vertex v) except? -1:
        """Of the values in v's subtree."""
        cdef Span span = self.span(v)
        if span.first.node == span.last.node:
            return sums.of_tokens(self.run(span.first.node, span.first.slot, span.last.slot))
        self.activate(sums, self.vertices.limit)
        return self.sum_between(sums, span.first, span.last)

    cdef int128 path_total(self, NodeSums signed_sums, Vertex u, Vertex v, Vertex top) except? -1:
        """Of the values from u up to top and down to v."""
        cdef Spot a = past(self.start(u)), b = past(self.start(v)), peak = self.start(top)
        if a.node == b.node == peak.node:
            return (
                signed_sums.of_tokens(self.run(peak.node, peak.slot, a.slot))
                + signed_sums.of_tokens(self.run(peak.node, peak.slot + 1, b.slot))
            )
        self.activate(signed_sums, self.vertices.limit)
        self.has_prefix(signed_sums)
        cdef int128 above = self.sum_from_start(signed_sums, peak)
        cdef int128 both = self.sum_from_start(signed_sums, a) + self.sum_from_start(signed_sums, b)
        return both - 2 * above - (<int64_t*>signed_sums.values.data)[top]

    cdef inline Vertex ancestor(self, Vertex v, int levels) except? 0:
        """Levels may be at most one more than the depth of v, which gives the hidden root."""
        self.refresh(PART_MEASURED)
        return vertex_of(self.enclosing_token(self.start(v), levels))

    cdef inline Vertex ancestor_if_any(self, Vertex v, int64_t levels) except? 0:
        self.refresh(PART_MEASURED)
        cdef Spot start = self.start(v)
        return vertex_of(self.enclosing_token(start, min(levels, self.depth_at(start))))

    cdef inline Vertex parent(self, Vertex v) except? 0:
        return self.ancestor(v, 1)

    cdef inline Vertex top(self, Vertex v) except? 0:
        """The root of v's tree."""
        return self.ancestor(v, self.depth(v))

    cdef inline Vertex lca(self, Vertex u, Vertex v) except? 0:
        if u == v:
            return u
        self.refresh(PART_MEASURED)
        cdef Spot a = self.start(u), b = self.start(v)
        cdef bint swap = self.precedes(b, a)  # a coin toss, so it must not become a branch
        cdef Spot ends[2]
        ends = [a, b]
        return vertex_of(self.enclosing_both(ends[swap], ends[not swap]))

    cdef Scratch lineage(self, Vertex v, int count):
        """v and the vertices above it, that many in all."""
        self.refresh(PART_MEASURED)
        cdef Scratch path = scratch(count)
        cdef Spot up, spot = self.start(v)
        cdef Item* items = self.items(spot.node)
        cdef int i
        for i in range(count):
            path.at[i] = vertex_of(items[spot.slot])
            let_threads_run(i)
            if spot.slot and opens(items[spot.slot - 1]):
                spot.slot -= 1
            else:
                prefetch(self.leaf_of + items[spot.slot])
                up = self.above(spot.node)
                if not spot.slot and up.slot > 2:  # in a chain, the leaves to the left come next
                    self.fetch_measured(self.items(up.node)[up.slot - 3])
                spot = self.enclosing(spot, 1)
                items = self.items(spot.node)
        return path

    cdef Scratch root_path(self, Vertex v):
        return self.lineage(v, self.depth(v) + 1)

    # Edits

    cdef inline Vertex new_vertex(self) except 0:
        """An id out of those reserved. Its tokens are not in the tour yet."""
        cdef Vertex v = self.vertices.take()
        if self.journal.open:
            self.journal.record((self.free_vertex, v))
        return v

    cpdef int free_vertex(self, Vertex v) except -1:
        self.vertices.give_back(v)
        if self.journal.open:
            self.journal.record((self.unfree_vertex,))
        return 0

    def unfree_vertex(self):
        self.vertices.take()

    cdef inline int insert_run(self, const Token* run, size_t count, Token before) except -1:
        """Whole trees or, to undo a removal, one token."""
        cdef size_t i
        self.reserve_nodes(count)
        self.insert_tokens(self.find(before), run, count, count > 1)
        if self.journal.open:
            for i in range(count):
                self.journal.record((self.remove, run[i]))
        return 0

    def reinsert(self, Token token, Token before):
        self.insert_run(&token, 1, before)

    cdef inline Vertex add_leaf(self, Token before) except 0:
        cdef Vertex v = self.new_vertex()
        cdef Token pair[2]
        pair = [opening(v), closing(v)]
        self.insert_run(pair, 2, before)
        return v

    cpdef int remove(self, Token token) except -1:
        if self.journal.open:
            self.journal.record((self.reinsert, token, self.after(token)))
        self.remove_token(self.find(token))
        return 0

    cdef inline int dissolve(self, Vertex v) except -1:
        """Delete a vertex, which leaves its children to its parent."""
        self.remove(opening(v))
        self.remove(closing(v))
        return self.free_vertex(v)

    cdef inline int shift(self, Spot first, Spot last, Spot before) except -1:
        """Move a range in front of a token that is outside it."""
        self.reserve_nodes(0)
        if self.journal.open:
            self.record_shift(first, last)
        self.move_range(first, last, before, self.at(last) == closing(opened_by(self.at(first))))
        return 0

    cdef int record_shift(self, Spot first, Spot last) except -1:
        return self.journal.record(
            (self.splice, self.at(first), self.at(last), self.at(self.following(last)))
        )

    cpdef int splice(self, Token first, Token last, Token before) except -1:
        return self.shift(self.find(first), self.find(last), self.find(before))

    cpdef int changed(self, Token token) except -1:
        """Note that something summarised at this token has changed."""
        self.touch(self.leaf_of[token], PART_MEASURED)
        if self.journal.open:
            self.journal.record((self.changed, token))
        return 0
