# The invariants, checked from scratch in linear time, for the tests and for `dftree verify`.


cdef inline int require(bint holds, invariant) except -1:
    if not holds:
        raise DataLoss(f"this does not hold: {invariant}")
    return 0


cdef int check_tour(Tour tour) except -1:
    cdef VertexList tokens = VertexList(0)
    require(tour.nodes[tour.root].parent == 0, "the top node has no parent")
    require(check_node(tour, tour.root, tokens) == tour.node_ids.used(), "no node is lost")
    require(tokens.count == 2 * (tour.vertices.used() + 1), "each vertex has two tokens")
    cdef Token[::1] sequence = tokens.array()
    cdef Vertex[::1] unclosed = np.empty(tokens.count, np.uint32)
    cdef Py_ssize_t i, depth = 0
    cdef Spot spot
    require(sequence[0] == opening(0), "the hidden root comes first")
    tour.refresh(MEASURED)
    for i in range(sequence.shape[0]):
        let_threads_run(i)
        spot = tour.find(sequence[i])
        require(tour.rank(spot) == i, "each token is in one place, and its rank is known")
        require(tour.depth_at(spot) == depth and (depth > 0 or i == 0), "depths add up")
        if opens(sequence[i]):
            unclosed[depth] = vertex_of(sequence[i])
        else:
            require(unclosed[depth - 1] == vertex_of(sequence[i]), "parentheses match")
        depth += step_of(sequence[i])
    return require(depth == 0, "every vertex closes")


cdef size_t check_node(Tour tour, NodeId id, VertexList tokens) except 0:
    """Gathers the tokens below a node, and returns how many nodes that took."""
    cdef Node* node = tour.nodes + id
    cdef Node* child
    cdef Item* items = tour.items(id)
    cdef size_t nodes = 1
    cdef int i, depth = 0, low = 0
    count_rows(node.count)
    require(node.count <= tour.room[node.level > 0], "no node is overfull")
    require(node.count >= 2 if id == tour.root else not tour.is_underfull(id), "nor underfull")
    for i in range(node.count):
        if node.level:
            child = tour.nodes + items[i]
            require(child.parent == id and child.index == i, "a node knows its place")
            require(child.level + 1 == node.level, "all leaves are at one level")
            require(child.epoch or not node.epoch, "a stale node's parent is stale")
            require(child.valid >= node.valid, "a measured node's children are too")
            nodes += check_node(tour, items[i], tokens)
            low, depth = min(low, depth + child.low), depth + child.excess
        else:
            require(tour.leaf_of[items[i]] == id, "a token knows its leaf")
            tokens.add(items[i])
            low, depth = min(low, depth), depth + step_of(items[i])
    require(node.epoch or node.valid != MEASURED, "a wholly measured node is not stale")
    if node.valid:
        require(node.low == low and node.excess == depth, "a measured node is right")
    return nodes


cdef int check_keys(KeyIndex keys, vertices) except -1:
    cdef const Vertex[::1] expected = vertices
    cdef size_t i, size = expected.shape[0]
    cdef Reader reader = Reader()
    require(keys.count == size, "there are as many keys as vertices")
    for i in range(size):
        if i % ROWS_A_STEP == 0:
            some = keys.keys_of(vertices[i:i + ROWS_A_STEP])
            reader.point(Cells.of_keys(some), len(some))
            end_step()
        require(keys.find(reader.at(i % ROWS_A_STEP)) == expected[i], "a key leads to its vertex")
    return 0


cdef int check_column(Column column) except -1:
    require(index_of(column) is None or index_of(column).check(), "an index lists each value once")
    if not column.numeric:
        return 0
    values = gathered(column.by_vertex(), subtree_of(column.tour, 0)[0])
    if column.nullable:
        require(not values["word"][values["kind"] == NONE].any(), "an unset value is stored as 0")
    if column.kind == FLOAT:
        require(np.isfinite(words_of(values).view(np.float64)).all(), "floats are finite")
    else:
        check_sums(column.tour, (<IntColumn>column).sums)
        check_sums(column.tour, (<IntColumn>column).signed_sums)
    if (<NumberColumn>column).ledger is not None:
        check_tags(column.tour, (<NumberColumn>column).ledger.tags)
    return 0


cdef int check_tags(Tour tour, NodeTags tags) except -1:
    cdef NodeId id
    cdef Item item
    cdef Run run
    cdef Tally gap
    for id in range(1, tour.node_ids.limit):
        if tour.nodes[id].level == FREED:
            continue
        run = tour.whole(id)
        count_rows(run.count)
        gap = minus(tags.of(id).tally, raised(tour.tally_of(tags, run), tags.of(id).tag))
        require(gap.opened | gap.closed | gap.opens | gap.closes == 0, "tallies add up")
        require(tags.mark(id)[0] or tags.of(id).tag == 0, "a node with a tag is marked")
        for item in run.items[:run.count]:
            if tour.nodes[id].level:
                require(tags.mark(id)[0] or not tags.mark(item)[0], "so are those above it")
            else:
                require(tags.mark(id)[0] or tags.own(item)[0] == 0, "and a leaf with amounts")
                require(
                    tour.amount_of(tags, item) == tour.amount_of(tags, item ^ 1),
                    "both tokens of a vertex have one amount",
                )
    return 0


cdef int check_sums(Tour tour, NodeSums sums) except -1:
    cdef NodeId id
    cdef Spot start = tour.start(0)
    for id in range(1, tour.node_ids.limit if sums.edits_left else 0):
        count = 0 if tour.nodes[id].level == FREED else tour.nodes[id].count
        count_rows(count)
        require(sums.of(id)[0] == tour.sum_of(sums, tour.run(id, 0, count)), "totals add up")
        if count and not sums.until_prefix and not tour.nodes[id].level:
            require(
                tour.sum_up_to(sums, Spot(id, 0)) == tour.sum_across(sums, start, Spot(id, 0)),
                "prefix sums do too",
            )
    return 0
