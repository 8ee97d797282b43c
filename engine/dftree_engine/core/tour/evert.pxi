# Re-rooting a tree.

cdef struct Crossing:  # tokens that have gone from one leaf to another, to be reported together
    NodeId giver, taker
    int count
    Token tokens[WIDTH]


cdef int evert(Tour tour, Scratch path) except -1:
    """Re-root a tree at a vertex, given its path to the root, of two vertices or more.

    The tour is a closed walk, so it only has to start elsewhere. The tokens of each edge on the
    path then come in the other order, and take the name of the edge's other end:

        (r A (p B (v C v) D p) E r)     rotate, to start inside v
        (r C v) D p) E A (p B (v r)     flip the path
        (v C (p D (r E A r) B p) v)
    """
    cdef Vertex v = path.at[0], root = path.at[path.size - 1]
    cdef Vertex each
    if tour.carries_tags:
        for each in path.at[:min(path.size, WIDTH)]:
            fetch_for_rename(tour, each)
            tour.fetch_corrections(tour.leaf_of[opening(each)])
    tour.splice(tour.after(opening(root)), opening(v), closing(root))
    return flip(tour, path)


cpdef int flip(Tour tour, Scratch path) except -1:
    """Give the tokens of each vertex on a path the next one's name and the other direction.
    The last vertex's tokens become the first's, so flipping the reverse path undoes it."""
    cdef Vertex* vertices = path.at
    cdef Py_ssize_t i = 0, last = path.size - 1
    cdef Span here = Span(tour.start(vertices[0]), tour.end(vertices[0])), ahead
    cdef Crossing left, right
    left.giver = left.count = right.giver = right.count = 0
    while i < last:
        count_rows(1)
        tour.fetch_items(tour.leaf_of[closing(vertices[min(i + 2, last)])])
        if i + WIDTH < last:
            tour.fetch_leaf(tour.leaf_of[opening(vertices[i + WIDTH])])
            tour.fetch_leaf(tour.leaf_of[closing(vertices[i + WIDTH])])
            if tour.carries_tags:
                fetch_for_rename(tour, vertices[i + WIDTH])
        i += flip_nested(tour, &here, vertices + i + 1, last - i)
        if i < last:
            i += 1
            ahead = Span(tour.start(vertices[i]), tour.end(vertices[i]))
            rename(tour, here.first, closing(vertices[i]), &left)
            rename(tour, here.last, opening(vertices[i]), &right)
            here = ahead
    rename(tour, here.first, opening(vertices[0]), &left)
    rename(tour, here.last, closing(vertices[0]), &right)
    report(tour, &left)
    report(tour, &right)
    if tour.journal.open:
        tour.journal.record((flip, tour, path.reversed()))
    return 0


cdef inline int flip_nested(Tour tour, Span* here, const Vertex* path, Py_ssize_t size) noexcept:
    """Flip for as long as each vertex's tokens lie right around the last's. Returns how far."""
    cdef Token* left = tour.items(here.first.node) + here.first.slot
    cdef Token* right = tour.items(here.last.node) + here.last.slot
    cdef int i = 0, room = tour.nodes[here.last.node].count - 1 - here.last.slot
    room = min(size, here.first.slot, room)
    while i < room and left[-i - 1] == opening(path[i]) and right[i + 1] == closing(path[i]):
        left[-i], tour.leaf_of[closing(path[i])] = closing(path[i]), here.first.node
        right[i], tour.leaf_of[opening(path[i])] = opening(path[i]), here.last.node
        i += 1
    if tour.reports_moves and i:
        tour.on_transfer(Run(here.last.node, right, i), here.first.node, here.last.node)
        tour.on_transfer(Run(here.first.node, left + 1 - i, i), here.last.node, here.first.node)
    here.first.slot, here.last.slot = here.first.slot - i, here.last.slot + i
    return i


cdef void fetch_for_rename(Tour tour, Vertex v) noexcept:
    tour.fetch_tags(v)
    if tour.active is not None:
        prefetch(<Word*>tour.active.values.data + v)
        prefetch(tour.active.of(tour.leaf_of[opening(v)]))


cdef inline void rename(Tour tour, Spot spot, Token token, Crossing* crossing) noexcept:
    tour.items(spot.node)[spot.slot] = token
    if tour.reports_moves:
        if crossing.giver != tour.leaf_of[token] or crossing.taker != spot.node:
            report(tour, crossing)
            crossing.giver, crossing.taker, crossing.count = tour.leaf_of[token], spot.node, 0
        crossing.tokens[crossing.count] = token
        crossing.count += 1
    tour.leaf_of[token] = spot.node
    tour.touch(spot.node, UNMEASURED)


cdef inline void report(Tour tour, Crossing* crossing) noexcept:
    cdef Run run = Run(crossing.taker, &crossing.tokens[0], crossing.count)
    if run.count:
        tour.on_transfer(run, crossing.giver, crossing.taker)
