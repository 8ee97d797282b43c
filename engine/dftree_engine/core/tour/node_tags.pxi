# Amounts that are added to whole ranges of tokens. A node's tag counts for every token below it:
#
#                 [ +5 ]
#          [ 0 ]          [ +2 ]          the amount of  (c  is  1 + 2 + 5
#        (a (b b)        (c  c) a)
#         3  0 0          1  1  1         each token's own part
#
# Items that move between nodes make up for the tags that they leave and meet, so no edit changes
# any token's amount. Amounts have 128 bits that wrap, and so cancel exactly.

cdef struct Tally:  # of some tokens
    int128 opened, closed  # the amounts of the opening ones, and of the closing ones
    int64_t opens, closes  # how many there are

cdef struct Tagged:  # a node
    int128 tag
    Tally tally  # counting its own tag, and none above it


cdef inline Tally plus(Tally a, Tally b) noexcept nogil:
    return Tally(a.opened + b.opened, a.closed + b.closed, a.opens + b.opens, a.closes + b.closes)


cdef inline Tally minus(Tally a, Tally b) noexcept nogil:
    return Tally(a.opened - b.opened, a.closed - b.closed, a.opens - b.opens, a.closes - b.closes)


cdef inline Tally raised(Tally tally, int128 amount) noexcept nogil:
    """With the amount added to each token."""
    tally.opened += amount * <uint64_t>tally.opens
    tally.closed += amount * <uint64_t>tally.closes
    return tally


@cython.final
cdef class NodeTags:
    """One column's amounts."""

    cdef Buffer own_parts, entries
    cdef Buffer marks  # a byte for each node: if 0, its tag and all that is below it are zero

    def __cinit__(self):
        self.own_parts, self.entries = Buffer(sizeof(int128)), Buffer(sizeof(Tagged))
        self.marks = Buffer(1)

    cdef int reserve_nodes(self, size_t nodes) except -1:
        self.marks.reserve(nodes)
        return self.entries.reserve(nodes)

    cdef inline int128* own(self, Token token) noexcept:
        return <int128*>self.own_parts.data + token

    cdef inline Tagged* of(self, NodeId node) noexcept:
        return <Tagged*>self.entries.data + node

    cdef inline uint8_t* mark(self, NodeId node) noexcept:
        return <uint8_t*>self.marks.data + node

    cdef inline void expect(self, Run tokens) noexcept:
        cdef Token token
        for token in tokens.items[:tokens.count]:
            prefetch(self.own(token))

    cdef inline Tally of_tokens(self, Run run) noexcept:
        cdef int128 both = 0, closed = 0
        cdef int64_t closes = 0
        cdef Token token
        for token in run.items[:run.count]:
            both += self.own(token)[0]
            closed += self.own(token)[0] & -<int64_t>(token & 1)
            closes += token & 1
        return Tally(both - closed, closed, run.count - closes, closes)

    cdef inline Tally of_nodes(self, Run run) noexcept:
        cdef Tally tally = Tally(0, 0, 0, 0)
        cdef NodeId node
        for node in run.items[:run.count]:
            tally = plus(tally, self.of(node).tally)
        return tally


cdef class TaggedSequence(SummedSequence):
    """Keeps each of the `NodeTags` that it carries right through every edit."""

    cdef list carried
    cdef bint carries_tags  # whether that has any

    def __cinit__(self, *args):
        self.carried = []

    cdef int carry(self, NodeTags tags) except -1:
        """The amounts of all tokens must be zero."""
        cdef NodeId id
        cdef Node* node
        cdef int64_t opens
        tags.reserve_nodes(self.node_buffer.capacity)
        self.refresh(MEASURED)
        memset(tags.of(0), 0, self.node_ids.limit * sizeof(Tagged))
        for id in range(1, self.node_ids.limit):
            node = self.nodes + id
            if node.level != FREED:
                opens = (<int64_t>node.length + node.excess) // 2
                tags.of(id).tally = Tally(0, 0, opens, node.length - opens)
            let_threads_run(id)
        self.carried.append(tags)
        self.carries_tags = self.reports_moves = True
        return 0

    cdef int drop(self, NodeTags tags) except -1:
        self.carried.remove(tags)
        self.carries_tags = len(self.carried) > 0
        self.reports_moves = self.wants_reports()
        return 0

    cdef bint wants_reports(self) noexcept:
        return self.carries_tags or SummedSequence.wants_reports(self)

    cdef int grow(self, size_t nodes) except -1:
        for tags in self.carried or ():
            (<NodeTags>tags).reserve_nodes(max(nodes, 2 * self.node_buffer.capacity))
        return SummedSequence.grow(self, nodes)

    # Reading

    cdef inline int128 tags_from(self, NodeTags tags, NodeId node) noexcept:
        """The sum of the tags of a node and of those above it."""
        cdef int128 total = 0
        while node:
            total, node = total + tags.of(node).tag, self.nodes[node].parent
        return total

    cdef inline int128 amount_of(self, NodeTags tags, Token token) noexcept:
        return tags.own(token)[0] + self.tags_from(tags, self.leaf_of[token])

    cdef inline Tally tally_of(self, NodeTags tags, Run run) noexcept:
        """Without the tag of the run's node."""
        return tags.of_nodes(run) if self.nodes[run.node].level else tags.of_tokens(run)

    cdef Tally tally_before(self, NodeTags tags, Spot spot, Tally inside) noexcept:
        """Of the items of a node before the spot, and a part of the one at it."""
        cdef Run run = self.shorter_side(spot)
        cdef Tally side = self.tally_of(tags, run)
        cdef Tagged* node = tags.of(spot.node)
        if run.count == spot.slot:
            return raised(plus(side, inside), node.tag)
        return minus(node.tally, raised(minus(side, inside), node.tag))

    cdef inline Tally tally_between(self, NodeTags tags, Spot start, Spot stop) noexcept:
        cdef Tally left = Tally(0, 0, 0, 0), right = left
        while start.node != stop.node:
            left, right = self.tally_before(tags, start, left), self.tally_before(tags, stop, right)
            start, stop = self.above(start.node), self.above(stop.node)
        cdef Tally across = self.tally_of(tags, self.run(start.node, start.slot, stop.slot))
        return raised(minus(plus(across, right), left), self.tags_from(tags, start.node))

    cdef void fetch_tags(self, Vertex v) noexcept:
        """For both its tokens."""
        cdef NodeId first = self.leaf_of[opening(v)], last = self.leaf_of[closing(v)]
        prefetch(self.nodes + first)
        prefetch(self.nodes + last)
        for tags in self.carried:
            prefetch((<NodeTags>tags).own(opening(v)))
            prefetch((<NodeTags>tags).of(first))
            prefetch((<NodeTags>tags).of(last))

    # Writing

    cdef inline Tally raise_items(self, NodeTags tags, Run run, int128 amount) noexcept:
        """Returns how many tokens that reached. The tallies above are left as they were."""
        cdef Tally reached = Tally(0, 0, 0, 0)
        cdef Tagged* node
        cdef Item item
        if self.nodes[run.node].level:
            for item in run.items[:run.count]:
                node, tags.mark(item)[0] = tags.of(item), True
                node.tag, node.tally = node.tag + amount, raised(node.tally, amount)
                reached.opens += node.tally.opens
                reached.closes += node.tally.closes
        else:
            for item in run.items[:run.count]:
                tags.own(item)[0] += amount
                reached.closes += item & 1
            reached.opens = run.count - reached.closes
        return reached

    cdef void add_to_run(self, NodeTags tags, Run run, int128 amount) noexcept:
        cdef Tally gain = raised(self.raise_items(tags, run, amount), amount)
        cdef NodeId node = run.node
        self.touch(node, PART_MEASURED)
        while node:
            tags.of(node).tally.opened += gain.opened
            tags.of(node).tally.closed += gain.closed
            tags.mark(node)[0], node = True, self.nodes[node].parent

    cdef void hand_down(self, NodeTags tags, NodeId node) noexcept:
        """Give a node's tag to its items."""
        if tags.of(node).tag != 0:
            self.raise_items(tags, self.whole(node), tags.of(node).tag)
            tags.of(node).tag = 0
            self.touch(node, PART_MEASURED)

    cdef void hand_down_through(self, NodeTags tags, NodeId node) noexcept:
        """Leave no tag on a node, or above it."""
        if node:
            self.hand_down_through(tags, self.nodes[node].parent)
            self.hand_down(tags, node)

    # Corrections for edits

    cdef void fetch_corrections(self, NodeId leaf) noexcept:
        """What a transfer to or from a leaf will change."""
        cdef NodeId parent = self.nodes[leaf].parent
        prefetch(self.nodes + parent)
        if self.active is not None:
            prefetch(self.active.of(leaf))
            prefetch(self.active.of(parent))
        for tags in self.carried:
            prefetch((<NodeTags>tags).of(leaf))
            prefetch((<NodeTags>tags).of(parent))

    cdef void on_transfer(self, Run run, NodeId giver, NodeId taker) noexcept:
        SummedSequence.on_transfer(self, run, giver, taker)
        if self.carries_tags and giver != taker:
            for tags in self.carried:
                self.move_tally(<NodeTags>tags, run, giver, taker)

    cdef void move_tally(self, NodeTags tags, Run run, NodeId giver, NodeId taker) noexcept:
        cdef NodeId a = giver, b = taker
        cdef int128 gap = 0
        while a != b:
            gap += tags.of(a).tag - tags.of(b).tag
            a, b = self.nodes[a].parent, self.nodes[b].parent
        cdef Tally leaving = self.tally_of(tags, run), arriving = raised(leaving, gap)
        if gap != 0:
            self.raise_items(tags, run, gap)
        while giver != taker:
            leaving = raised(leaving, tags.of(giver).tag)
            arriving = raised(arriving, tags.of(taker).tag)
            tags.of(giver).tally = minus(tags.of(giver).tally, leaving)
            tags.of(taker).tally = plus(tags.of(taker).tally, arriving)
            tags.mark(taker)[0] = True
            giver, taker = self.nodes[giver].parent, self.nodes[taker].parent
        while taker:
            tags.mark(taker)[0], taker = True, self.nodes[taker].parent
