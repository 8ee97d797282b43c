# Where a page ended, recorded so that the place can be found again after moves.
#
# The last vertex alone will not do: if it or an ancestor moves, the vertices between its old place
# and its new one would come twice or never. So a trail also has, for each vertex on the way down
# to it, a few siblings on either side. These markers show the gap that a vertex leaves.
#
#     (top  (marker)  (marker)  (v  ...  v)  (marker)  (marker)  top)
#
# `RecentMoves` tells which of them have moved too. Where it cannot, as after a restart, their
# order has to, and a trail that leaves a doubt is refused.

cdef enum:
    TRAIL_LEVELS = 32  # below these, a trail has only the last vertex's depth and parent
    MARKERS = 3  # on each side


cdef Vertex sibling_before(Tour tour, Vertex v) noexcept:
    cdef Spot spot = tour.start(v)
    while not spot.slot:
        spot = tour.above(spot.node)
    spot.slot -= 1
    while tour.nodes[spot.node].level:
        spot = Spot(tour.at(spot), tour.nodes[tour.at(spot)].count - 1)
    return 0 if opens(tour.at(spot)) else vertex_of(tour.at(spot))


cdef inline Vertex vertex_with(KeyIndex keys, key) except? 0:
    cdef Reader reader = holding(key)
    return keys.find_leniently(reader.at(0))


cdef list markers_beside(ForestCore f, Vertex v, bint later):
    keys = []
    while v and len(keys) < MARKERS:
        v = opened_by(f.tour.after(closing(v))) if later else sibling_before(f.tour, v)
        keys.append(f.keys.key(v) if v else None)
    return keys


cdef tuple trail_to(ForestCore f, Vertex top, Vertex last):
    """The `levels`, `depth`, `parent` and `time` of a `Position`."""
    cdef Tour tour = f.tour
    cdef int depth = tour.depth(last) - tour.depth(top), count = min(depth, TRAIL_LEVELS), i
    cdef Scratch path = tour.lineage(tour.ancestor(last, depth - count), count)
    cdef Vertex v
    levels = []
    for i in range(count - 1, -1, -1):
        v = path.at[i]
        levels.append((markers_beside(f, v, False), f.keys.key(v), markers_beside(f, v, True)))
    if f.recent_moves is None:
        f.recent_moves = RecentMoves()
    parent = f.keys.key(tour.parent(last)) if depth > count else None
    return levels, depth, parent, f.recent_moves.now()


@cython.final
cdef class Trail:
    """Follows a `Position` down from the top, a level at a time."""

    cdef Tour tour
    cdef KeyIndex keys
    cdef object position
    cdef Vertex last
    cdef set moved  # since the trail was made, or None if that is not known
    cdef Vertex parent  # of the level that has been reached
    cdef list earlier, later  # that level's markers

    def __cinit__(self, ForestCore f, position):
        self.tour, self.keys, self.position = f.tour, f.keys, position
        self.last = vertex_with(f.keys, position.key)
        self.moved = None if f.recent_moves is None else f.recent_moves.since(position.time)

    cdef Token follow(self, Vertex top) except 0:
        """The token after which the next page starts."""
        cdef Vertex v
        cdef bint condensed = False
        self.parent = top
        for earlier, key, later in self.position.levels:
            if condensed:  # the vertex above, so this level has taken its place
                family = [*earlier, *later, key if vertex_with(self.keys, key) else None]
                if not all([self.child(each) for each in family if each is not None]):
                    self.refuse(key)
                earlier, later = extended(earlier, self.earlier), extended(later, self.later)
            self.earlier, self.later = earlier, later
            v = vertex_with(self.keys, key) or self.renamed()
            condensed = not v and self.moved is None
            if not condensed:
                if not self.has_stayed(v, key):
                    return self.gap(key)
                self.parent = v
        if self.last != self.parent and not self.has_stayed_below(top):
            self.refuse(self.position.key)
        return opening(self.last)

    cdef Vertex child(self, key) except? 0:
        """0 unless it is still under the parent, and not known to have moved."""
        cdef Vertex v = vertex_with(self.keys, key)
        if not v or (self.moved is not None and v in self.moved):
            return 0
        return v if self.tour.parent(v) == self.parent else 0

    cdef Token bound(self, bint later) except? 0:
        """The token on that side of the level's place, or 0 if the markers do not tell."""
        cdef Vertex v
        for key in self.later if later else self.earlier:
            if key is None:
                return closing(self.parent) if later else opening(self.parent)
            if v := self.child(key):
                return opening(v) if later else closing(v)
            if self.moved is None and not vertex_with(self.keys, key):
                break  # it may have left its children here, or be here under another key
        return 0

    cdef int sides_touched(self, Vertex v) except -1:
        cdef Token left = self.bound(False)
        cdef bint on_the_left = left and self.tour.after(left) == opening(v)
        return on_the_left + (self.tour.after(closing(v)) == self.bound(True))

    cdef Vertex renamed(self) except? 0:
        """A vertex above the last one that is in this level's place, and new to the trail."""
        cdef Token left = self.bound(False) if self.moved is None else 0
        cdef Vertex v = opened_by(self.tour.after(left)) if left else 0
        if not (v and self.last and self.tour.is_below(self.last, v)):
            return 0
        known = self.keys.key(v) in [key for _, key, _ in self.position.levels]
        return v if not known and self.sides_touched(v) == 2 else 0

    cdef bint has_stayed(self, Vertex v, key) except -1:
        cdef bint here = v and self.tour.parent(v) == self.parent
        if self.moved is not None:
            return here and (v not in self.moved or self.sides_touched(v))
        in_order = [self.child(each) for each in (*self.earlier[::-1], key, *self.later)]
        for first, second in pairwise(filter(None, in_order)):
            if not self.tour.precedes(self.tour.start(first), self.tour.start(second)):
                self.refuse(key)  # either may have moved
        if here and not (self.sides_touched(v) or (self.bound(False) and self.bound(True))):
            self.refuse(key)
        return here

    cdef Token gap(self, key) except 0:
        """The token before the place that this level's vertex has left."""
        cdef Token left = self.bound(False), right = self.bound(True)
        if left or right == closing(self.parent):
            return left or right
        if not right:
            self.refuse(key)
        cdef Vertex before = sibling_before(self.tour, vertex_of(right))
        return closing(before) if before else opening(self.parent)

    cdef bint has_stayed_below(self, Vertex top) except -1:
        """For a last vertex that is deeper than the levels reach."""
        cdef Tour tour = self.tour
        cdef Vertex v, last = self.last
        if not (last and self.position.parent is not None and tour.is_below(last, self.parent)):
            return False
        for v in self.moved or ():
            if slot_of_opening(tour, v) and tour.is_below(last, v):
                if not tour.is_below(self.parent, v):
                    return False
        return (
            tour.depth(last) - tour.depth(top) == self.position.depth
            and tour.parent(last) == vertex_with(self.keys, self.position.parent)
        )

    cdef int refuse(self, key) except -1:
        raise Conflict(
            f"the cursor is stale: after the changes around {shown(key)}, its place cannot be told"
        )


cdef list extended(list inner, list outer):
    """The markers of a level whose parent has been condensed, given those that the parent had."""
    return inner[:len(inner) - 1] + outer if None in inner else inner
