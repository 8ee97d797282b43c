# The questions that have a single answer, and indexes.


cdef Condition condition_of(ForestCore f, terms):
    """Given a column's name, a comparison and a value for each term."""
    cdef Condition condition = Condition(
        f.memos, [Term(f.named(name), comparison, value) for name, comparison, value in terms]
    )
    condition.begin(f.guard.entries)
    return condition


cdef Condition reused_condition(ForestCore f, source, terms):
    """The rows of a batch mostly share their condition, so it is read once."""
    cdef Condition latest = f.latest_condition
    if source is not f.latest_source or latest.request != f.guard.entries:
        f.latest_condition, f.latest_source = condition_of(f, terms), source
    else:
        latest.begin(f.guard.entries)
    return f.latest_condition


cdef object given_where(ForestCore f):
    cdef Cell cell = f.value.at(f.row)
    if cell.kind == NONE:
        return EVERYTHING
    if cell.kind != OTHER or type(<object>cell.obj) is not Where:
        refuse(cell, "`where`", "a condition")
    return <object>cell.obj


cdef inline Condition given_condition(ForestCore f):
    where = given_where(f)
    return reused_condition(f, where, where.terms)


cdef int do_count(Machine m) except -1:
    cdef Vertex v = m.optional(m.vertex)
    cdef Condition condition = given_condition(<ForestCore>m)
    if not condition.terms:
        return m.out.integer(m.tour.size(v) if v else m.keys.count)
    cdef Walk walk = Walk(m.shape_counts, condition)
    walk.aim(v, 0, FAR)
    m.out.integer(walk.count_all())
    return condition.end()


cdef int do_nearest(Machine m) except -1:
    cdef Vertex v = m.existing(m.vertex)
    cdef Condition condition = given_condition(<ForestCore>m)
    expect_climbs(condition, m.vertex, m.row)
    return m.answer_key(nearest_match(condition, v))


cdef int do_inherited(Machine m) except -1:
    cdef ForestCore f = <ForestCore>m
    cdef Vertex v = f.existing(f.vertex)
    cdef Column column = f.chosen()
    if not column.is_set(v):
        v = nearest_match(reused_condition(f, column, ((column.name, "!=", None),)), v)
    return column.read(v, f.out) if v else 0


cdef int do_resolve(Machine m) except -1:
    cdef ForestCore f = <ForestCore>m
    cdef Vertex v = f.existing(f.vertex)
    cdef Column column = f.chosen()
    cdef Walk walk
    compared(column)
    # Every name is checked, even one that the search never reaches.
    steps = [condition_of(f, ((column.name, "==", name),)) for name in given_where(f).names]
    for condition in steps:
        walk = Walk(f.shape_counts, condition)
        walk.aim(v, 1, 1)
        v = walk.first_match()
        walk.condition.end()
        if not v:
            break
    return f.answer_key(v)


def create_index(ForestCore f, name):
    cdef SearchedColumn search
    cdef HashIndex index
    with f.guard:
        search = compared(f.named(name))
        if search.index is not None:
            raise AlreadyExists(f"column {shown(name)} has an index already")
        index = HashIndex(f.tour, search.values)
        index.catch_up()
        search.index = index


def drop_index(ForestCore f, name):
    with f.guard:
        if index_of(f.named(name)) is None:
            raise NotFound(f"column {shown(name)} has no index")
        searched(f.named(name)).index = None


def indexed_columns(ForestCore f):
    return tuple([name for name, column in f.columns.items() if index_of(column) is not None])


def search_steps(ForestCore f):
    return f.memos.steps


HANDLERS[Op.COUNT] = do_count
HANDLERS[Op.NEAREST] = do_nearest
HANDLERS[Op.INHERITED] = do_inherited
HANDLERS[Op.RESOLVE] = do_resolve
