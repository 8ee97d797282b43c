# The depth-first tour of a forest: all its trees, in one sequence, under the hidden root 0.
#
# Every change of structure is made of four edits, each of which can be undone: insert tokens,
# remove a token, move a range, and rename tokens in place.


@cython.final
cdef class Tour(Shape):
    cdef Journal journal
    cdef Ids vertices

    def __cinit__(self, Journal journal, int node_size):
        self.journal, self.vertices = journal, Ids()
        self.reserve_tokens(2)
        cdef Token hidden[2]
        hidden = [opening(0), closing(0)]
        self.insert_tokens(Spot(self.root, 0), hidden, 2)

    cdef inline size_t reserve(self, size_t more) except 0:
        """Make room for more vertices. Returns one past the highest id that they can get."""
        cdef size_t limit = self.vertices.limit_after(more)
        self.reserve_tokens(2 * limit)
        self.reserve_nodes(2 * more)
        return limit

    # Navigation

    cdef inline Spot start(self, Vertex v) noexcept:
        return self.find(opening(v))

    cdef inline Spot end(self, Vertex v) noexcept:
        return self.find(closing(v))

    cdef inline bint within(self, Spot spot, Spot first, Spot last) noexcept:
        if first.node == last.node:
            return spot.node == first.node and first.slot <= spot.slot <= last.slot
        return not self.precedes(spot, first) and not self.precedes(last, spot)

    cdef inline bint is_below(self, Vertex u, Vertex v) noexcept:
        """Whether u is in the subtree of v."""
        return self.within(self.start(u), self.start(v), self.end(v))

    cdef inline int depth(self, Vertex v) except -2:
        self.freshen()
        return self.depth_at(self.start(v)) - 1

    cdef inline int size(self, Vertex v) except -1:
        cdef Spot first = self.start(v), last = self.end(v)
        if first.node == last.node:
            return (last.slot - first.slot + 1) // 2
        self.freshen()
        return (self.rank(last) - self.rank(first) + 1) // 2

    cdef inline Vertex ancestor(self, Vertex v, int levels) except? 0:
        """Levels may be at most one more than the depth of v, which gives the hidden root."""
        self.freshen()
        return vertex_of(self.at(self.enclosing(self.start(v), levels)))

    cdef inline Vertex parent(self, Vertex v) except? 0:
        return self.ancestor(v, 1)

    cdef inline Vertex top(self, Vertex v) except? 0:
        """The root of v's tree."""
        return self.ancestor(v, self.depth(v))

    cdef inline Vertex lca(self, Vertex u, Vertex v) except? 0:
        if u == v:
            return u
        self.freshen()
        cdef Spot a = self.start(u), b = self.start(v)
        cdef bint swap = self.precedes(b, a)  # a coin toss, so it must not become a branch
        cdef Spot ends[2]
        ends = [a, b]
        return vertex_of(self.enclosing_both(ends[swap], ends[not swap]))

    cdef Scratch lineage(self, Vertex v, int count):
        """v and the vertices above it, that many in all."""
        self.freshen()
        cdef Scratch path = scratch(count)
        cdef Spot spot = self.start(v)
        cdef Item* items = self.items(spot.node)
        cdef int i
        for i in range(count):
            path.at[i] = vertex_of(items[spot.slot])
            if spot.slot and opens(items[spot.slot - 1]):
                spot.slot -= 1
            else:
                prefetch(self.leaf_of + items[spot.slot])
                spot = self.enclosing(spot, 1)
                items = self.items(spot.node)
        return path

    cdef Scratch find_all(self, Scratch along):
        """The spots of the tokens along a path, where the next is often right beside the last."""
        cdef Scratch spots = scratch(2 * along.size)
        cdef Spot* out = <Spot*>spots.at
        cdef Token* tokens = along.at
        cdef Py_ssize_t i = 0, size = along.size
        cdef Spot spot
        cdef Item* items
        cdef int step, stop
        while i < size:
            self.fetch_items(self.leaf_of[tokens[min(i + 4, size - 1)]])
            self.fetch_items(self.leaf_of[tokens[min(i + WIDTH, size - 1)]])
            spot = self.find(tokens[i])
            items, step = self.items(spot.node), -step_of(tokens[i])
            stop = self.nodes[spot.node].count if step > 0 else -1
            while i < size and spot.slot != stop and items[spot.slot] == tokens[i]:
                out[i], i = spot, i + 1
                spot.slot += step
        return spots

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
        cdef size_t i
        self.reserve_nodes(count)
        self.insert_tokens(self.find(before), run, count)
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
            self.journal.record(
                (self.splice, self.at(first), self.at(last), self.at(self.following(last)))
            )
        self.move_range(first, last, before)
        return 0

    cpdef int splice(self, Token first, Token last, Token before) except -1:
        return self.shift(self.find(first), self.find(last), self.find(before))

    cpdef int rename(self, Scratch old, Scratch new) except -1:
        """Put each new token where the old one is. Both must be the same set of tokens."""
        cdef Scratch spots = self.find_all(old)
        cdef Token* tokens = new.at
        cdef NodeId* leaf_of = self.leaf_of
        cdef Item* items = NULL
        cdef NodeId leaf = 0
        cdef Spot* spot = <Spot*>spots.at
        cdef Py_ssize_t i
        for i in range(old.size):
            if spot[i].node != leaf:
                leaf, items = spot[i].node, self.items(spot[i].node)
                self.touch(leaf)
            items[spot[i].slot], leaf_of[tokens[i]] = tokens[i], leaf
        if self.journal.open:
            self.journal.record((self.rename, new, old))
        return 0

    cpdef int changed(self, Token token) except -1:
        """Note that something summarised at this token has changed."""
        self.touch(self.leaf_of[token])
        if self.journal.open:
            self.journal.record((self.changed, token))
        return 0


cdef class Follower:
    """Whatever must hear of an evert's edits as they are made."""

    cdef int before_splice(self, Token first, Token last, Token before) except -1:
        return 0

    cdef int before_rename(self, Scratch old, Scratch new) except -1:
        return 0


cdef int evert(Tour tour, Scratch path, Follower follower) except -1:
    """Re-root a tree at a vertex, given its path to the root, of two vertices or more.

    The tour is a closed walk, so it only has to start elsewhere. The tokens of each edge on the
    path then come in the other order, and take the name of the edge's other end:

        (r A (p B (v C v) D p) E r)     rotate, to start inside v
        (r C v) D p) E A (p B (v r)     rename
        (v C (p D (r E A r) B p) v)
    """
    cdef Py_ssize_t i, count = path.size
    cdef Vertex v = path.at[0], root = path.at[count - 1]
    cdef Scratch old = scratch(2 * count), new = scratch(2 * count)
    for i in range(count):
        old.at[i], old.at[count + i] = opening(path.at[i]), closing(path.at[i])
    for i in range(count - 1):
        new.at[i], new.at[count + i] = closing(path.at[i + 1]), opening(path.at[i + 1])
    new.at[count - 1], new.at[2 * count - 1] = opening(v), closing(v)
    cdef Token first = tour.after(opening(root))
    follower.before_splice(first, opening(v), closing(root))
    tour.splice(first, opening(v), closing(root))
    follower.before_rename(old, new)
    return tour.rename(old, new)
