# Where a page ended, recorded so that the place can be found again after moves.
#
# The last vertex alone will not do: if it or an ancestor moves, the vertices between its old place
# and its new one would come twice or never. So a trail also has, for each vertex on the way down
# to it, the siblings on either side. They mark the gap that a vertex leaves when it moves.
#
#     (top  (before before)  (v  ...  v)  (after after)  top)

cdef enum:
    TRAIL_LEVELS = 32  # below these, a trail has only the last vertex's depth and parent


cdef Vertex sibling_before(Tour tour, Vertex v) noexcept:
    cdef Spot spot = tour.start(v)
    while not spot.slot:
        spot = tour.above(spot.node)
    spot.slot -= 1
    while tour.nodes[spot.node].level:
        spot = Spot(tour.at(spot), tour.nodes[tour.at(spot)].count - 1)
    return 0 if opens(tour.at(spot)) else vertex_of(tour.at(spot))


cdef inline Vertex sibling_after(Tour tour, Vertex v) noexcept:
    return opened_by(tour.after(closing(v)))


cdef inline object key_or_none(KeyIndex keys, Vertex v):
    return keys.key(v) if v else None


cdef inline Vertex vertex_with(KeyIndex keys, key) except? 0:
    cdef Reader reader = holding(key)
    return keys.find_leniently(reader.at(0))


cdef tuple trail_to(ForestCore f, Vertex top, Vertex last):
    """The `levels`, `depth` and `parent` of a `Position`."""
    cdef Tour tour = f.tour
    cdef int depth = tour.depth(last) - tour.depth(top), count = min(depth, TRAIL_LEVELS), i
    cdef Scratch path = tour.lineage(tour.ancestor(last, depth - count), count)
    levels = []
    for i in range(count - 1, -1, -1):
        levels.append((
            key_or_none(f.keys, sibling_before(tour, path.at[i])),
            f.keys.key(path.at[i]),
            key_or_none(f.keys, sibling_after(tour, path.at[i])),
        ))
    return levels, depth, f.keys.key(tour.parent(last)) if depth > count else None


cdef Token follow_trail(ForestCore f, Vertex top, position) except 0:
    """The token after which the next page starts."""
    cdef Tour tour = f.tour
    cdef Vertex v, parent = top, last = vertex_with(f.keys, position.key)
    befores, afters = [], []
    for before, key, after in position.levels:
        befores += [] if before is None else [before]
        afters += [] if after is None else [after]
        v = vertex_with(f.keys, key)
        if not v:
            continue  # condensed, so its children are among its siblings now
        if gap := gap_left(f, parent, v, befores, afters):
            return gap
        parent, befores, afters = v, [], []
    if last and (last == parent or (
        position.parent is not None
        and tour.is_below(last, parent)
        and tour.depth(last) - tour.depth(top) == position.depth
        and tour.parent(last) == vertex_with(f.keys, position.parent)
    )):
        return opening(last)
    return refuse_trail(position.key)


cdef Token gap_left(ForestCore f, Vertex parent, Vertex v, list befores, list afters) except? 0:
    """The token before the place that v has moved away from, or 0 if it is still there."""
    cdef Tour tour = f.tour
    cdef Vertex before = last_child_among(f, parent, befores)
    cdef Vertex after = last_child_among(f, parent, afters)
    if tour.parent(v) == parent:
        if in_order(tour, before, v) and in_order(tour, v, after):
            return 0
        if (before and sibling_after(tour, v) == before) or (
            after and sibling_before(tour, v) == after
        ):
            return refuse_trail(f.keys.key(v))  # two have swapped, and either may have moved
        if (before and sibling_before(tour, v) == before) or (
            after and sibling_after(tour, v) == after
        ):
            return 0
    if before and in_order(tour, before, after):
        return closing(before)
    if not befores:
        return opening(parent)
    if after and not before:
        before = sibling_before(tour, after)
        return closing(before) if before else opening(parent)
    return refuse_trail(f.keys.key(v)) if afters else closing(parent)


cdef Vertex last_child_among(ForestCore f, Vertex parent, list keys) except? 0:
    cdef Vertex v
    for key in reversed(keys):
        v = vertex_with(f.keys, key)
        if v and f.tour.parent(v) == parent:
            return v
    return 0


cdef inline bint in_order(Tour tour, Vertex u, Vertex v) noexcept:
    return not u or not v or tour.precedes(tour.start(u), tour.start(v))


cdef Token refuse_trail(key) except 0:
    raise Conflict(
        f"the cursor is stale: after the moves around {shown(key)}, its place cannot be told"
    )
