# The nodes of a B+-tree of distinct tokens, and navigation among them.

ctypedef uint32_t Token
ctypedef uint32_t NodeId  # 0 is no node
ctypedef uint32_t Item  # a token in a leaf, a child in an inner node

cdef struct Place:  # of a node within its parent
    int32_t depth  # at its start
    int32_t before  # the tokens ahead of it
    int32_t low_before, low_after  # the least depth in the siblings on either side

cdef enum:  # which of a node's cached depths are valid; never more than those of its children
    UNMEASURED
    PART_MEASURED  # its excess, its low and its children's depths, but no lengths or tokens' depths
    MEASURED

cdef struct Node:
    NodeId parent
    uint8_t index  # in the parent
    uint8_t count
    uint8_t level  # 0 for a leaf
    uint8_t valid
    uint64_t epoch  # 0 for a stale node, whose ancestors are all stale too
    # The rest belongs to Parentheses.
    uint32_t row
    int32_t length
    int32_t excess
    int32_t low
    Place place
    int32_t cached_level  # that the last search into this node looked for
    Token cached_token  # that it found
    char rest_of_cache_line[8]

cdef struct Changes:  # of an inner node
    uint64_t since  # the epoch that it had when it last became stale
    uint32_t children  # a bit for each slot whose child may differ from then

cdef struct Run:  # of neighbouring items in one node
    NodeId node
    const Item* items
    int count

cdef struct Spot:
    NodeId node
    int slot

cdef enum:
    FREED = 255  # in place of a level
    # More than one edit can split. Every level of the B+-tree at least doubles its tokens.
    SPARE_NODES = 8 * 32


cdef inline size_t spare_nodes(size_t limit) noexcept nogil:
    """Given one past the highest node. A small tree is low, and a lone leaf splits into three."""
    return 4 if limit <= 2 else min(<size_t>SPARE_NODES, 6 * limit)


cdef inline Spot past(Spot spot) noexcept nogil:
    """The end of a range whose last token is at the spot."""
    return Spot(spot.node, spot.slot + 1)


cdef inline uint64_t first_bits(int count) noexcept nogil:
    return (<uint64_t>1 << count) - 1 if count < 64 else <uint64_t>-1


cdef class Nodes:
    cdef Node* nodes
    cdef Item* item_data
    cdef NodeId* leaf_of
    cdef NodeId root
    cdef uint64_t clock
    cdef Buffer node_buffer, item_buffer, leaf_buffer, change_buffer
    cdef Ids node_ids, row_ids
    cdef int room[2]  # of a leaf, and of an inner node
    cdef int least[2]

    def __cinit__(self, journal, int node_size):
        if not 4 <= node_size <= WIDTH:
            raise InvalidArgument(f"a node holds from 4 to {WIDTH} items")
        # A new top node must hold its two children split at three places, or a move never ends.
        self.room = [node_size, max(5, min(node_size, FANOUT))]
        self.least = [max(2, self.room[0] // 4), max(2, self.room[1] // 3)]
        self.node_buffer, self.item_buffer = Buffer(sizeof(Node)), Buffer(WIDTH * sizeof(Item))
        self.leaf_buffer, self.change_buffer = Buffer(sizeof(NodeId)), Buffer(sizeof(Changes))
        self.node_ids, self.row_ids = Ids(), Ids()
        self.reserve_nodes(0)
        self.root = self.new_node(0)

    cdef inline int reserve_nodes(self, size_t tokens) except -1:
        """Make room to insert that many tokens or move a range, so that no edit fails midway."""
        if not tokens and self.node_ids.limit + SPARE_NODES <= self.item_buffer.capacity:
            return 0
        cdef size_t needed = self.node_ids.limit + spare_nodes(self.node_ids.limit)
        if tokens:
            needed += 2 * tokens // (self.room[0] // 2)
        return self.grow(needed) if needed > self.item_buffer.capacity else 0

    cdef int grow(self, size_t nodes) except -1:
        nodes = max(nodes, 2 * self.item_buffer.capacity, <size_t>8)  # no buffer may get fewer
        self.node_ids.returned.reserve(2 * nodes)
        self.row_ids.returned.reserve(2 * nodes)
        self.change_buffer.reserve(nodes)
        self.node_buffer.reserve(nodes)
        self.nodes = <Node*>self.node_buffer.data
        self.item_buffer.reserve(nodes)
        self.item_data = <Item*>self.item_buffer.data
        return 0

    cdef inline int reserve_tokens(self, size_t limit) except -1:
        self.leaf_buffer.reserve(limit)
        self.leaf_of = <NodeId*>self.leaf_buffer.data
        return 0

    cdef inline NodeId new_node(self, int level) noexcept:
        cdef NodeId node = self.node_ids.take()
        memset(self.nodes + node, 0, sizeof(Node))
        self.nodes[node].level = level
        if level:
            self.nodes[node].row = self.row_ids.take()
        return node

    cdef inline void free_node(self, NodeId node) noexcept:
        if self.nodes[node].level:
            self.row_ids.give_back(self.nodes[node].row)
        self.nodes[node].level = FREED
        self.node_ids.give_back(node)

    # Navigation

    cdef inline Item* items(self, NodeId node) noexcept:
        return self.item_data + <size_t>node * WIDTH

    cdef inline Run run(self, NodeId node, int start, int stop) noexcept:
        return Run(node, self.items(node) + start, stop - start)

    cdef inline Run whole(self, NodeId node) noexcept:
        return Run(node, self.items(node), self.nodes[node].count)

    cdef inline Run picked(self, NodeId node, uint64_t slots, Item* space) noexcept:
        """A copy of the items whose slots have their bits set."""
        cdef Item* items = self.items(node)
        cdef int count = 0
        while slots:
            space[count], count, slots = items[lowest_bit(slots)], count + 1, slots & (slots - 1)
        return Run(node, space, count)

    cdef inline uint64_t slots_of(self, Run run) noexcept:
        cdef int start = run.items - self.items(run.node)
        return first_bits(start + run.count) & ~first_bits(start)

    cdef inline void fetch_items(self, NodeId node) noexcept:
        cdef size_t line
        for line in range(WIDTH * sizeof(Item) // CACHE_LINE):
            prefetch(<char*>self.items(node) + line * CACHE_LINE)

    cdef inline void fetch_leaf(self, NodeId leaf) noexcept:
        self.fetch_items(leaf)
        prefetch(self.nodes + leaf)

    cdef inline Token at(self, Spot spot) noexcept:
        return self.items(spot.node)[spot.slot]

    cdef inline Spot find(self, Token token) noexcept:
        cdef NodeId leaf = self.leaf_of[token]
        return Spot(leaf, lowest_bit(matches(self.items(leaf), token, 0)))

    cdef inline Spot above(self, NodeId node) noexcept:
        return Spot(self.nodes[node].parent, self.nodes[node].index)

    cdef inline Spot locate(self, int level, Item item) noexcept:
        return self.above(item) if level else self.find(item)

    cdef inline bint precedes(self, Spot a, Spot b) noexcept:
        while a.node != b.node:
            a, b = self.above(a.node), self.above(b.node)
        return a.slot < b.slot

    cdef inline Spot following(self, Spot spot) noexcept:
        """The spot of the next token, which must exist."""
        while spot.slot + 1 == self.nodes[spot.node].count:
            spot = self.above(spot.node)
        spot.slot += 1
        while self.nodes[spot.node].level:
            spot = Spot(self.at(spot), 0)
        return spot

    cdef inline Token after(self, Token token) noexcept:
        return self.at(self.following(self.find(token)))

    cdef Token* copy_out(self, Spot start, Spot stop, Token* out) noexcept:
        """The tokens from start up to, but not including, stop. Returns where the copy ends."""
        while start.node:
            out += self.copy_from_leaf(&start, stop, out)
        return out

    cdef inline int copy_from_leaf(self, Spot* start, Spot stop, Token* out) noexcept:
        """The same within one leaf. Returns how many, and moves `start` to the next leaf or, from
        the last, to no node."""
        cdef Spot at = start[0], up = self.above(at.node)
        if up.slot + 3 < self.nodes[up.node].count:
            self.fetch_leaf(self.items(up.node)[up.slot + 3])
        cdef int end = stop.slot if at.node == stop.node else self.nodes[at.node].count
        memcpy(out, self.items(at.node) + at.slot, (end - at.slot) * sizeof(Token))
        start[0] = Spot(0, 0) if at.node == stop.node else self.following(Spot(at.node, end - 1))
        count_rows(4)
        return end - at.slot

    cdef inline bint are_neighbours(self, NodeId left, NodeId right) noexcept:
        cdef Spot a = self.above(left), b = self.above(right)
        return a.node == b.node and a.slot + 1 == b.slot

    # For summaries

    cdef inline void touch(self, NodeId id, uint8_t still_valid) noexcept:
        cdef Node* node = self.nodes + id
        if node.level:
            self.note_changes(node, <uint32_t>-1)
        while node.epoch or node.valid > still_valid:
            if node.epoch and node.parent:
                self.note_changes(self.nodes + node.parent, <uint32_t>1 << node.index)
            node.epoch, node.valid = 0, min(node.valid, still_valid)
            node = self.nodes + node.parent

    cdef inline void note_changes(self, Node* node, uint32_t children) noexcept:
        cdef Changes* changes = <Changes*>self.change_buffer.data + node.row
        if node.epoch:
            changes[0] = Changes(node.epoch, children)
        else:
            changes.children |= children

    cdef inline uint64_t changed_since(self, NodeId node, uint64_t epoch) noexcept:
        """The slots of an inner node whose children may have changed since it had that epoch."""
        cdef Changes* changes = <Changes*>self.change_buffer.data + self.nodes[node].row
        cdef uint64_t slots = first_bits(self.nodes[node].count)
        return slots & changes.children if epoch and epoch == changes.since else slots

    cdef inline uint64_t epoch(self, NodeId node) noexcept:
        """The version stamp of a node with no stale child. No stamp is ever given out twice."""
        if not self.nodes[node].epoch:
            self.clock += 1
            self.nodes[node].epoch = self.clock
        return self.nodes[node].epoch

    cdef void date_all_below(self, NodeId node) noexcept:
        """Leave the node with no stale child, for a summary that did not read them all."""
        cdef Item space[FANOUT]
        cdef Changes* changes = <Changes*>self.change_buffer.data + self.nodes[node].row
        cdef Run changed
        cdef NodeId child
        if self.nodes[node].level and not self.nodes[node].epoch:
            count_rows(1)
            changed = self.picked(node, self.changed_since(node, changes.since), space)
            for child in changed.items[:changed.count]:
                self.date_all_below(child)
                self.epoch(child)
