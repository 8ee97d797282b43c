# The operations that change a forest.


cdef inline Word given_weight(ForestCore f) except *:
    return f.weights.parse(f.weight.at(f.row)) if is_weight_given(f) else UNIT_WEIGHT


cdef inline bint is_weight_given(ForestCore f) noexcept:
    return f.weight.kind(f.row) != NONE


cdef inline int set_weight(ForestCore f, Vertex v, Word weight) except -1:
    return 0 if f.weight_of(v).integer == weight.integer else f.stored_weights().put(v, weight)


cdef inline Token destination(ForestCore f, Vertex v, Vertex parent) except 0:
    """The token in front of which v has the given index among the parent's children."""
    if f.number.kind(f.row) == NONE:
        return closing(parent)
    cdef int64_t index = as_count(f.number.at(f.row), "an index")
    if not parent:
        return closing(0)  # roots have no order
    if index == 0:
        return f.tour.after(opening(parent))
    cdef bint stays = v and f.tour.parent(v) == parent
    cdef int last = f.child_counts.degree(parent) - stays
    if index > last:
        raise OutOfRange(
            f"index {index} is past the end: under {f.name_of(parent)} the last is {last}"
        )
    if stays and f.child_counts.children_before(parent, v) <= index:
        index += 1
    return f.child_counts.child_token(parent, index)


cdef int do_add(Machine m) except -1:
    cdef ForestCore f = <ForestCore>m
    cdef Cell key = f.vertex.at(f.row)
    f.check_absent(key)
    f.check_new_key(key)
    cdef Vertex parent = f.optional(f.other)
    cdef Word weight = given_weight(f)
    cdef Token before = destination(f, 0, parent)
    cdef Reader reader
    if f.values:
        for name, reader in f.values:
            if reader.kind(f.row) != NONE:
                f.named(name).check(reader.at(f.row), f.limits)
    f.reserve(1)
    cdef Vertex v = f.tour.add_leaf(before)
    f.add_key(v, key)
    f.note_move(v)
    if f.weighted or weight.real != 1:
        f.stored_weights().store(v, weight.integer)
    if f.values:
        for name, reader in f.values:
            if reader.kind(f.row) != NONE:
                f.named(name).write(v, reader.at(f.row))
    return 0


cdef int do_link(Machine m) except -1:
    cdef ForestCore f = <ForestCore>m
    cdef Vertex v = f.existing(f.vertex), parent = f.existing(f.other), root = f.tour.top(v)
    cdef Word weight = given_weight(f)
    cdef Spot first = f.tour.start(root), last = f.tour.end(root)
    if f.tour.within(f.tour.end(parent), first, last):
        raise CycleError(
            f"cannot link {f.name_of(v)} under {f.name_of(parent)}: they are in the same tree"
        )
    f.place(root, first, last, parent, f.tour.find(destination(f, 0, parent)))
    return set_weight(f, root, weight)


cdef int do_move(Machine m) except -1:
    cdef ForestCore f = <ForestCore>m
    cdef Vertex v = f.existing(f.vertex), parent = f.optional(f.other)
    cdef bint reweigh = is_weight_given(f)
    cdef Word weight = given_weight(f) if reweigh else UNIT_WEIGHT  # which saves a check for errors
    cdef Span span = f.tour.span(v)
    cdef Spot first = span.first, last = span.last, at = f.tour.end(parent)
    if f.tour.within(at, first, last):
        raise CycleError(
            f"cannot move {f.name_of(v)} under {f.name_of(parent)}, which is in its subtree"
        )
    if f.number.kind(f.row) != NONE:
        at = f.tour.find(destination(f, v, parent))
    # A vertex keeps its weight, but a root has none to keep. Telling them apart takes a search,
    # which a forest whose weights are all 1 can do without.
    reweigh = reweigh or (
        f.weights.not_all_ones and f.weight_of(v).real != 1 and not f.tour.parent(v)
    )
    f.place(v, first, last, parent, at)
    return set_weight(f, v, weight) if reweigh else 0


cdef int do_cut(Machine m) except -1:
    return (<ForestCore>m).cut(m.existing(m.vertex))


cdef int do_condense(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    if m.number.kind(m.row) == BOOL and m.number.integer(m.row) and m.tour.parent(v):
        add_weight_to_children(<ForestCore>m, v)
    (<ForestCore>m).recent_moves = None
    return (<ForestCore>m).condense(v)


cdef int add_weight_to_children(ForestCore f, Vertex v) except -1:
    cdef const Vertex[::1] children = descendants_of(f.tour, v, 1, MAX_VERTICES)
    cdef double gain = f.weight_of(v).real
    cdef Vertex child
    for child in children:
        if not isfinite(f.weight_of(child).real + gain):
            raise Overflow(f"the weight of {f.name_of(child)} would be too large for a float")
    for child in children:
        set_weight(f, child, Word(real=f.weight_of(child).real + gain))
        count_rows(1)
    return 0


cdef int do_rename(Machine m) except -1:
    cdef ForestCore f = <ForestCore>m
    cdef Cell key = f.other.at(f.row)
    cdef Vertex holder = f.keys.find(key)
    if holder and holder == f.keys.find(f.vertex.at(f.row)):
        return 0
    f.check_absent(key)
    f.check_new_key(key)
    cdef Vertex v = f.existing(f.vertex)
    if f.dropped is not None:
        f.dropped.append(f.keys.key(v))
    f.remove_key(v)
    f.add_key(v, key)
    f.recent_moves = None
    return f.tour.changed(opening(v))  # for a selection under way, which orders trees by their keys


cdef int do_erase(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    (<ForestCore>m).cut(v)
    return (<ForestCore>m).condense(v)


cdef int do_erase_subtree(Machine m) except -1:
    cdef ForestCore f = <ForestCore>m
    cdef Vertex v = f.existing(f.vertex)
    cdef Scratch erased = scratch(2 * f.tour.size(v) - 1)
    cdef Span span = f.tour.span(v)
    cdef Py_ssize_t i
    f.tour.copy_out(span.first, span.last, erased.at)
    for i in range(0, erased.size, RING):
        condense_opened(f, erased.at + i, min(RING, erased.size - i))
        count_rows(RING)
    return f.out.integer(erased.size // 2 + 1)


cdef int condense_opened(ForestCore f, const Token* tokens, int count) except -1:
    cdef Token token
    for token in tokens[:count]:
        prefetch(f.tour.leaf_of + token)
        f.keys.expect_removal(vertex_of(token))
    for token in tokens[:count]:
        if opens(token):
            f.condense(vertex_of(token))
    return 0


cdef int do_evert(Machine m) except -1:
    return (<ForestCore>m).evert(m.existing(m.vertex))


cdef int do_set_value(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef Column column = (<ForestCore>m).chosen()
    column.check(m.value.at(m.row), m.limits)
    return column.write(v, m.value.at(m.row))


cdef int do_add_value(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef NumberColumn column = (<ForestCore>m).chosen_numbers(ADDS)
    column.add_to_one(v, column.parse(m.value.at(m.row)), m.out)
    return m.out.none()


cdef int do_set_weight(Machine m) except -1:
    cdef ForestCore f = <ForestCore>m
    cdef Vertex v = f.existing(f.vertex)
    cdef Word weight = f.weights.parse(f.weight.at(f.row))
    if not f.tour.parent(v):
        raise InvalidArgument(f"{f.name_of(v)} is a root, so there is no edge above it to weigh")
    return set_weight(f, v, weight)


cdef int add_to_range(ForestCore f, bint upwards) except -1:
    cdef Vertex v = f.existing(f.vertex)
    cdef NumberColumn column = f.chosen_numbers(ADDS)
    cdef Word delta = column.parse(f.value.at(f.row))
    if column not in f.range_updated:
        f.range_updated.append(column)
    column.add_to_range(v, upwards, delta, f.out)
    return f.out.none()


cdef int do_add_to_subtree(Machine m) except -1:
    return add_to_range(<ForestCore>m, False)


cdef int do_add_to_path(Machine m) except -1:
    return add_to_range(<ForestCore>m, True)


HANDLERS[Op.ADD] = do_add
HANDLERS[Op.LINK] = do_link
HANDLERS[Op.MOVE] = do_move
HANDLERS[Op.CUT] = do_cut
HANDLERS[Op.RENAME] = do_rename
HANDLERS[Op.CONDENSE] = do_condense
HANDLERS[Op.ERASE] = do_erase
HANDLERS[Op.ERASE_SUBTREE] = do_erase_subtree
HANDLERS[Op.EVERT] = do_evert
HANDLERS[Op.SET_VALUE] = do_set_value
HANDLERS[Op.ADD_VALUE] = do_add_value
HANDLERS[Op.SET_WEIGHT] = do_set_weight
HANDLERS[Op.ADD_TO_SUBTREE] = do_add_to_subtree
HANDLERS[Op.ADD_TO_PATH] = do_add_to_path
