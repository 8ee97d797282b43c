# The operations of graphs.


def new_graph(key_type, bint multigraph, bint removable=False, **options):
    return (RemovableGraph if removable else GrowingGraph)(key_type, multigraph, **options)


cpdef RemovableGraph as_removable(GraphCore graph, str what):
    if not graph.removable:
        raise InvalidArgument(
            f"{what} needs a graph that keeps its edges: create it with removable=True"
        )
    return <RemovableGraph>graph


cdef int do_graph_add_vertex(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    return g.checked(g.vertex) or g.add_vertex(g.vertex.at(g.row))


cdef int do_graph_add_edge(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    cdef Vertex u = g.checked(g.vertex), v = g.checked(g.other)
    return g.add_edge(u, v)


cdef int do_graph_remove_edge(Machine m) except -1:
    cdef RemovableGraph g = as_removable(<GraphCore>m, "remove_edge")
    cdef Vertex u = g.existing(g.vertex), v = g.existing(g.other)
    cdef Edge edge = g.edges.between(u, v)
    if not edge:
        reason = ": a self-loop only adds its vertex" if u == v else ""
        raise NotFound(f"there is no edge between {g.name_of(u)} and {g.name_of(v)}{reason}")
    return g.remove_copy(edge)


cdef int do_graph_remove_vertex(Machine m) except -1:
    cdef RemovableGraph g = as_removable(<GraphCore>m, "remove_vertex")
    return g.remove_vertex(g.existing(g.vertex))


cdef int do_graph_connected(Machine m) except -1:
    cdef Vertex u = (<GraphCore>m).asked(m.vertex), v = m.existing(m.other)
    return m.out.boolean((<GraphCore>m).connected(u, v))


cdef int do_graph_biconnected(Machine m) except -1:
    cdef Vertex u = (<GraphCore>m).asked(m.vertex), v = m.existing(m.other)
    return m.out.boolean(u == v or (<GraphCore>m).shared_block(u, v) != 0)


cdef int do_graph_two_edge_connected(Machine m) except -1:
    cdef Vertex u = (<GraphCore>m).asked(m.vertex), v = m.existing(m.other)
    return m.out.boolean((<GraphCore>m).two_edge_connected(u, v))


cdef int do_graph_is_articulation(Machine m) except -1:
    cdef Vertex v = (<GraphCore>m).asked(m.vertex)
    return m.out.boolean(m.child_counts.degree(v) + (m.tour.parent(v) != 0) > 1)


cdef int do_graph_is_bridge(Machine m) except -1:
    cdef Vertex u = (<GraphCore>m).asked(m.vertex), v = m.existing(m.other)
    return m.out.boolean((<GraphCore>m).is_bridge(u, v))


cdef int do_graph_bridge_sides(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    cdef Vertex u = g.asked(g.vertex), v = g.existing(g.other)
    if not g.is_bridge(u, v):
        return 0
    cdef Vertex block = g.shared_block(u, v)
    cdef int64_t below = g.vertices_below(block), above = g.component_size(u) - below
    if g.tour.parent(block) == u:
        return g.out.of_kind(TWO_COUNTS, above << 32 | below)
    return g.out.of_kind(TWO_COUNTS, below << 32 | above)


cdef int do_graph_impact(Machine m) except -1:
    cdef GraphCore g = <GraphCore>m
    cdef Vertex v = g.asked(g.vertex)
    cdef int64_t others = g.component_size(v) - 1, largest = counted(g.largest_child, v)
    cdef int64_t below = <int64_t>(<IntAccumulators>g.largest_child.accumulators).total(WHOLE)
    return g.out.integer(others - max(others - below, largest))


cdef int do_graph_component_size(Machine m) except -1:
    return m.out.integer((<GraphCore>m).component_size((<GraphCore>m).asked(m.vertex)))


HANDLERS[Op.GRAPH_ADD_VERTEX] = do_graph_add_vertex
HANDLERS[Op.GRAPH_ADD_EDGE] = do_graph_add_edge
HANDLERS[Op.GRAPH_REMOVE_EDGE] = do_graph_remove_edge
HANDLERS[Op.GRAPH_REMOVE_VERTEX] = do_graph_remove_vertex
HANDLERS[Op.GRAPH_CONTAINS] = do_contains
HANDLERS[Op.GRAPH_CONNECTED] = do_graph_connected
HANDLERS[Op.GRAPH_BICONNECTED] = do_graph_biconnected
HANDLERS[Op.GRAPH_TWO_EDGE_CONNECTED] = do_graph_two_edge_connected
HANDLERS[Op.GRAPH_IS_ARTICULATION] = do_graph_is_articulation
HANDLERS[Op.GRAPH_IS_BRIDGE] = do_graph_is_bridge
HANDLERS[Op.GRAPH_BRIDGE_SIDES] = do_graph_bridge_sides
HANDLERS[Op.GRAPH_IMPACT] = do_graph_impact
HANDLERS[Op.GRAPH_COMPONENT_SIZE] = do_graph_component_size
MAY_BE_SLOW[Op.GRAPH_REMOVE_EDGE] = MAY_BE_SLOW[Op.GRAPH_REMOVE_VERTEX] = True
