# The operations that only read a forest.


cdef int do_contains(Machine m) except -1:
    return m.out.boolean(m.present(m.vertex) != 0)


cdef int do_root(Machine m) except -1:
    return m.answer_key(m.tour.top(m.existing(m.vertex)))


cdef int do_parent(Machine m) except -1:
    return m.answer_key(m.tour.parent(m.existing(m.vertex)))


cdef int do_ancestor(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef int64_t levels = as_count(m.number.at(m.row), "k")
    return m.answer_key(m.tour.ancestor_if_any(v, levels))


cdef int do_lca(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other)
    return m.answer_key(m.tour.lca(u, v))


cdef int do_same_tree(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other)
    return m.out.boolean(m.tour.lca(u, v) != 0)


cdef int do_is_descendant(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other)
    return m.out.boolean(m.tour.is_below(u, v))


cdef int do_depth(Machine m) except -1:
    return m.out.integer(m.tour.depth(m.existing(m.vertex)))


cdef int do_height(Machine m) except -1:
    return m.out.integer(m.shape_counts.subtree(m.existing(m.vertex)).high - 1)


cdef int do_degree(Machine m) except -1:
    return m.out.integer(m.child_counts.degree(m.existing(m.vertex)))


cdef int do_subtree_size(Machine m) except -1:
    return m.out.integer(m.tour.size(m.existing(m.vertex)))


cdef int do_leaf_count(Machine m) except -1:
    return m.out.integer(m.shape_counts.subtree(m.existing(m.vertex)).leaves)


cdef int do_index(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex), parent = m.tour.parent(v)
    return m.out.integer(m.child_counts.children_before(parent, v)) if parent else 0


cdef int do_child(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef Token token = m.child_counts.child_token(v, as_count(m.number.at(m.row), "an index"))
    return m.answer_key(vertex_of(token) if opens(token) else 0)


cdef int do_hops(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other), top = m.tour.lca(u, v)
    return m.out.integer(m.tour.depth(u) + m.tour.depth(v) - 2 * m.tour.depth(top)) if top else 0


cdef int do_distance(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.existing(m.other), top = m.tour.lca(u, v)
    if not top:
        return 0
    cdef Path path = <Path>(<ForestCore>m).stored_weights().summary(OF_PATH, SUM, 0)
    path.between(u, v, top, False)
    return m.out.real((<FloatAccumulators>path.accumulators).at(RESULT).value)


# Values


cdef int do_value(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    return (<ForestCore>m).chosen().read(v, m.out)


cdef int do_weight(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    return m.out.real((<ForestCore>m).weight_of(v).real) if m.tour.parent(v) else 0


cdef int do_reduce_children(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef Column column = (<ForestCore>m).chosen()
    return column.below(OF_CHILDREN, column.operator(m.outer.at(m.row)), 0, v, m.out)


cdef int do_reduce_child_subtrees(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef Column column = (<ForestCore>m).chosen()
    cdef int inner = column.operator(m.inner.at(m.row))
    return column.below(OF_CHILD_SUBTREES, column.operator(m.outer.at(m.row)), inner, v, m.out)


cdef int of_path(Machine m, Vertex u, Vertex v, Column column, int op) except -1:
    cdef Vertex top = m.tour.lca(u, v) if v else m.tour.top(u)
    return column.along(u, v or top, top, op, m.out) if top else 0


cdef int do_combine(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.optional(m.other)
    cdef Column column = (<ForestCore>m).chosen()
    return of_path(m, u, v, column, column.operator(m.outer.at(m.row)))


cdef int do_path_sum(Machine m) except -1:
    cdef Vertex u = m.existing(m.vertex), v = m.optional(m.other)
    return of_path(m, u, v, (<ForestCore>m).chosen_numbers(SUMS), SUM)


cdef inline int of_subtree(Machine m, int op) except -1:
    cdef Vertex v = m.existing(m.vertex)
    return (<ForestCore>m).chosen_numbers(SUMS if op == SUM else ORDERS).subtree(v, op, m.out)


cdef int do_subtree_sum(Machine m) except -1:
    return of_subtree(m, SUM)


cdef int do_subtree_min(Machine m) except -1:
    return of_subtree(m, MIN)


cdef int do_subtree_max(Machine m) except -1:
    return of_subtree(m, MAX)


cdef int of_children(Machine m, int kind, int op) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef uint8_t ability = SUMS if op == SUM or kind == OF_CHILD_SUBTREES else ORDERS
    return (<ForestCore>m).chosen_numbers(ability).below(kind, op, SUM, v, m.out)


cdef int do_children_sum(Machine m) except -1:
    return of_children(m, OF_CHILDREN, SUM)


cdef int do_children_max(Machine m) except -1:
    return of_children(m, OF_CHILDREN, MAX)


cdef int do_maxsum_child(Machine m) except -1:
    return of_children(m, OF_CHILD_SUBTREES, MAX)


# Centralities. Removing v leaves the subtrees of its children, and one piece above it.


cdef inline int64_t counted(Reduction reduction, Vertex v) except -1:
    reduction.of_vertex(v)
    return <int64_t>(<IntAccumulators>reduction.accumulators).total(RESULT)


cdef int do_betweenness(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef int64_t others = m.tour.size(m.tour.top(v)) - 1, above = others + 1 - m.tour.size(v)
    cdef int64_t squares = above * above + counted((<ForestCore>m).child_squares, v)
    return m.out.integer((others * others - squares) // 2)


cdef int do_impact(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef int64_t others = m.tour.size(m.tour.top(v)) - 1, above = others + 1 - m.tour.size(v)
    return m.out.integer(others - max(above, counted((<ForestCore>m).largest_child, v)))


cdef int do_farness(Machine m) except -1:
    (<ForestCore>m).stored_weights()
    return m.out.real((<ForestCore>m).farness.of(m.existing(m.vertex)))


cdef int do_closeness(Machine m) except -1:
    do_farness(m)
    return m.out.real(1 / m.out.word.real) if m.out.word.real else m.out.none()


HANDLERS[Op.CONTAINS] = do_contains
HANDLERS[Op.ROOT] = do_root
HANDLERS[Op.PARENT] = do_parent
HANDLERS[Op.ANCESTOR] = do_ancestor
HANDLERS[Op.LCA] = do_lca
HANDLERS[Op.SAME_TREE] = do_same_tree
HANDLERS[Op.IS_DESCENDANT] = do_is_descendant
HANDLERS[Op.DEPTH] = do_depth
HANDLERS[Op.HEIGHT] = do_height
HANDLERS[Op.DEGREE] = do_degree
HANDLERS[Op.SUBTREE_SIZE] = do_subtree_size
HANDLERS[Op.LEAF_COUNT] = do_leaf_count
HANDLERS[Op.INDEX] = do_index
HANDLERS[Op.CHILD] = do_child
HANDLERS[Op.HOPS] = do_hops
HANDLERS[Op.DISTANCE] = do_distance
HANDLERS[Op.VALUE] = do_value
HANDLERS[Op.WEIGHT] = do_weight
HANDLERS[Op.REDUCE_CHILDREN] = do_reduce_children
HANDLERS[Op.REDUCE_CHILD_SUBTREES] = do_reduce_child_subtrees
HANDLERS[Op.COMBINE] = do_combine
HANDLERS[Op.PATH_SUM] = do_path_sum
HANDLERS[Op.SUBTREE_SUM] = do_subtree_sum
HANDLERS[Op.SUBTREE_MIN] = do_subtree_min
HANDLERS[Op.SUBTREE_MAX] = do_subtree_max
HANDLERS[Op.CHILDREN_SUM] = do_children_sum
HANDLERS[Op.CHILDREN_MAX] = do_children_max
HANDLERS[Op.MAXSUM_CHILD] = do_maxsum_child
HANDLERS[Op.BETWEENNESS] = do_betweenness
HANDLERS[Op.IMPACT] = do_impact
HANDLERS[Op.FARNESS] = do_farness
HANDLERS[Op.CLOSENESS] = do_closeness
