# Edits of the sequence of tokens, with any range movable in logarithmic time.
#
# They know nothing of what tokens mean or of what is summarised over them. For summaries, they
# mark every node whose content changes as stale, and report the items that move between nodes.


cdef class Sequence(Nodes):
    cdef Buffer underfull_buffer
    cdef NodeId* underfull
    cdef int underfull_count
    cdef bint reports_moves  # whether to call `on_transfer`

    def __cinit__(self, journal, int node_size):
        self.underfull_buffer = Buffer(sizeof(NodeId))
        self.reserve_underfull()

    cdef int grow(self, size_t nodes) except -1:
        Nodes.grow(self, nodes)
        return self.reserve_underfull()

    cdef int reserve_underfull(self) except -1:
        """For an edit that splits all the spare nodes that there can be."""
        self.underfull_buffer.reserve(4 * min(<size_t>SPARE_NODES, self.item_buffer.capacity))
        self.underfull = <NodeId*>self.underfull_buffer.data
        return 0

    cdef void on_transfer(self, Run run, NodeId giver, NodeId taker) noexcept:
        """Items are about to move, perhaps within one node. Node 0 stands above the root, and
        is where new tokens come from and removed ones go."""

    # Editing. Each of these three leaves the tree sound. A `balanced` run of tokens leaves
    # the excess and low of its leaf as they were, so long as some token of that leaf follows it.

    cdef void insert_tokens(
        self, Spot spot, const Token* run, size_t count, bint balanced
    ) noexcept:
        self.insert(spot, run, count, PART_MEASURED if balanced else UNMEASURED)

    cdef void remove_token(self, Spot spot) noexcept:
        if self.reports_moves:
            self.on_transfer(self.run(spot.node, spot.slot, spot.slot + 1), spot.node, 0)
        self.take_out(spot, 1, UNMEASURED)
        self.rebalance_all()

    cdef inline void move_range(self, Spot first, Spot last, Spot before, bint balanced) noexcept:
        """Put the tokens from first to last in front of another token."""
        if first.node != last.node:
            self.isolate(&first, &last, &before)
            balanced = False
        cdef int count = last.slot + 1 - first.slot, fitting
        cdef int room = self.room[self.nodes[first.node].level > 0]
        cdef uint8_t still_valid = UNMEASURED
        if balanced and last.slot + 1 < self.nodes[last.node].count:
            still_valid = PART_MEASURED
        if before.node == first.node:
            self.move_within(first, count, before.slot, still_valid)
            return
        while count:
            if self.nodes[before.node].count == room:
                before = self.make_room(before, room)
            fitting = min(count, room - self.nodes[before.node].count)
            self.transfer(first, fitting, before, still_valid)
            before.slot, count = before.slot + fitting, count - fitting
        self.rebalance_all()

    cdef void isolate(self, Spot* first, Spot* last, Spot* before) noexcept:
        """Make a range a run of siblings, and lift the three spots to their level.

        Splitting goes only as high as that takes: most subtrees lie in one leaf, or in two.
        """
        cdef Item a, b, c
        cdef int level = 0
        while first.node != last.node:
            a, b, c = self.at(first[0]), self.at(last[0]), self.at(before[0])
            if not self.draw_together(first[0], last[0]):
                self.split(first[0])
                self.split(past(self.locate(level, b)))
                self.split(self.locate(level, c))
                a, b, c = self.holder(level, a), self.holder(level, b), self.holder(level, c)
                level += 1
            first[0], last[0] = self.locate(level, a), self.locate(level, b)
            before[0] = self.locate(level, c)

    cdef inline bint draw_together(self, Spot first, Spot last) noexcept:
        """If a range lies in two nodes, and one has room for its shorter part, move that over."""
        if not self.are_neighbours(first.node, last.node):
            return False
        cdef int in_left = self.nodes[first.node].count, in_right = self.nodes[last.node].count
        cdef int head = in_left - first.slot, tail = last.slot + 1
        cdef int room = self.room[self.nodes[first.node].level > 0]
        if head <= tail and in_right + head <= room:
            self.transfer(first, head, Spot(last.node, 0), UNMEASURED)
        elif in_left + tail <= room:
            self.transfer(Spot(last.node, 0), tail, Spot(first.node, in_left), UNMEASURED)
        else:
            return False
        return True

    cdef void move_within(self, Spot first, int count, int before, uint8_t still_valid) noexcept:
        cdef Item run[WIDTH]
        cdef Run moved = self.run(first.node, first.slot, first.slot + count)
        memcpy(run, moved.items, count * sizeof(Item))
        if self.reports_moves:
            self.on_transfer(moved, first.node, first.node)
        self.take_out(first, count, still_valid)
        first.slot = before - count if before > first.slot else before
        self.put_in(first, run, count, still_valid)
        self.rebalance_all()

    # Splitting, merging and rebalancing nodes

    cdef inline NodeId holder(self, int level, Item item) noexcept:
        return self.nodes[item].parent if level else self.leaf_of[item]

    cdef inline void put_in(self, Spot spot, const Item* run, int count, uint8_t valid) noexcept:
        """Insert into a node that has the room."""
        cdef Node* node = self.nodes + spot.node
        cdef Item* items = self.items(spot.node) + spot.slot
        cdef int i
        memmove(items + count, items, (node.count - spot.slot) * sizeof(Item))
        node.count += count
        if node.level:
            memcpy(items, run, count * sizeof(Item))
            self.number_children(spot)
        else:
            for i in range(count):
                items[i] = run[i]
                self.leaf_of[run[i]] = spot.node
        self.touch(spot.node, valid)

    cdef inline void take_out(self, Spot spot, int count, uint8_t valid) noexcept:
        cdef Node* node = self.nodes + spot.node
        cdef Item* items = self.items(spot.node) + spot.slot
        node.count -= count
        memmove(items, items + count, (node.count - spot.slot) * sizeof(Item))
        if node.level:
            self.number_children(spot)
        self.touch(spot.node, valid)
        self.note_if_underfull(spot.node)

    cdef void transfer(self, Spot source, int count, Spot target, uint8_t valid) noexcept:
        """Move items to another node that has the room."""
        cdef Run run = self.run(source.node, source.slot, source.slot + count)
        if self.reports_moves:
            self.on_transfer(run, source.node, target.node)
        self.put_in(target, run.items, count, valid)
        self.take_out(source, count, valid)

    cdef inline void number_children(self, Spot start) noexcept:
        cdef Item* children = self.items(start.node)
        cdef Node* nodes = self.nodes
        cdef int i
        for i in range(start.slot, nodes[start.node].count):
            nodes[children[i]].parent, nodes[children[i]].index = start.node, i

    cdef inline void insert(self, Spot spot, const Item* run, size_t count, uint8_t valid) noexcept:
        """New tokens, or a new node with nothing in it."""
        cdef int room = self.room[self.nodes[spot.node].level > 0], fitting
        while count:
            if self.nodes[spot.node].count == room:
                spot = self.make_room(spot, room)
                count_rows(room)
            fitting = min(count, <size_t>(room - self.nodes[spot.node].count))
            if self.reports_moves and not self.nodes[spot.node].level:
                self.on_transfer(Run(spot.node, run, fitting), 0, spot.node)
            self.put_in(spot, run, fitting, valid)
            spot.slot, run, count = spot.slot + fitting, run + fitting, count - fitting

    cdef Spot make_room(self, Spot spot, int room) noexcept:
        """Split a full node. Appending leaves more behind, since more is likely to follow."""
        cdef int level = self.nodes[spot.node].level, noted = self.underfull_count
        cdef int cut = room - self.least[level > 0]
        if spot.slot <= cut:
            cut = room // 2
        cdef Item first = self.items(spot.node)[0], middle = self.items(spot.node)[cut]
        self.split(Spot(spot.node, cut))
        self.underfull_count = noted
        if spot.slot > cut:
            return Spot(self.holder(level, middle), spot.slot - cut)
        return Spot(self.holder(level, first), spot.slot)

    cdef void split(self, Spot spot) noexcept:
        """Make the spot a boundary between nodes, by moving the shorter side to a new one."""
        cdef NodeId node = spot.node
        cdef int count = self.nodes[node].count, level = self.nodes[node].level
        if spot.slot == 0 or spot.slot == count:
            return
        if node == self.root:
            self.root = self.new_node(level + 1)
            self.put_in(Spot(self.root, 0), &node, 1, UNMEASURED)
            self.on_transfer(self.run(self.root, 0, 1), 0, self.root)
        cdef bint rightwards = 2 * spot.slot >= count
        cdef int start = spot.slot if rightwards else 0
        cdef int moved = count - spot.slot if rightwards else spot.slot
        cdef NodeId sibling = self.new_node(level)
        spot = self.above(node)
        self.insert(Spot(spot.node, spot.slot + rightwards), &sibling, 1, UNMEASURED)
        self.transfer(Spot(node, start), moved, Spot(sibling, 0), UNMEASURED)
        self.note_if_underfull(sibling)

    cdef inline bint is_underfull(self, NodeId node) noexcept:
        cdef int level = self.nodes[node].level
        return level != FREED and self.nodes[node].count < self.least[level > 0]

    cdef inline void note_if_underfull(self, NodeId node) noexcept:
        if self.is_underfull(node):
            self.underfull[self.underfull_count] = node
            self.underfull_count += 1

    cdef inline void rebalance_all(self) noexcept:
        while self.underfull_count:
            self.underfull_count -= 1
            self.rebalance(self.underfull[self.underfull_count])

    cdef void rebalance(self, NodeId node) noexcept:
        """Fill a node from its neighbours. Nothing is allocated, so freed ids stay freed."""
        cdef Spot spot
        while self.is_underfull(node):
            spot = self.above(node)
            if not spot.node:
                if self.nodes[node].level == 0 or self.nodes[node].count > 1:
                    return
                self.on_transfer(self.run(node, 0, 1), node, 0)
                self.root = self.items(node)[0]
                self.nodes[self.root].parent = 0
                self.free_node(node)
                node = self.root
            elif self.nodes[spot.node].count == 1:
                self.rebalance(spot.node)
            else:
                node = self.share(self.lighter_pair(spot))

    cdef inline Spot lighter_pair(self, Spot spot) noexcept:
        """The left one of a child and the emptier of its neighbours."""
        cdef Item* child = self.items(spot.node) + spot.slot
        if spot.slot + 1 == self.nodes[spot.node].count or (
            spot.slot and self.nodes[(child - 1)[0]].count < self.nodes[child[1]].count
        ):
            spot.slot -= 1
        return spot

    cdef NodeId share(self, Spot spot) noexcept:
        """Merge the child at the spot with the next or, failing that, even them out."""
        cdef NodeId left = self.at(spot), right = self.items(spot.node)[spot.slot + 1]
        cdef int in_left = self.nodes[left].count, in_right = self.nodes[right].count
        cdef bint merge = in_left + in_right <= self.room[self.nodes[left].level > 0]
        cdef int moved = min(in_left, in_right) if merge else abs(in_left - in_right) // 2
        cdef bint leftwards = (in_left >= in_right) == merge
        cdef NodeId giver = right if leftwards else left, taker = left if leftwards else right
        cdef int start = 0 if leftwards else in_left - moved
        cdef Spot target = Spot(taker, in_left if leftwards else 0)
        self.transfer(Spot(giver, start), moved, target, UNMEASURED)
        if merge:
            self.take_out(self.above(giver), 1, UNMEASURED)
            self.free_node(giver)
        return taker
