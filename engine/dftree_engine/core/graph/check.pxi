# The invariants of a removable graph's edges.


cdef int check_edges(RemovableGraph graph) except -1:
    cdef const Vertex[::1] nodes = subtree_of(graph.tour, 0)[0]
    cdef int64_t[::1] counts = np.zeros(graph.tour.vertices.limit, np.int64)
    cdef Vertex node, above, v, block
    cdef Edges edges = graph.edges
    cdef ArcId arc
    cdef Py_ssize_t i, arcs = 0
    for i in range(nodes.shape[0]):
        node, arc = nodes[i], graph.rings[nodes[i]]
        above = graph.tour.parent(node)
        require((arc != 0) == (above != 0), "a vertex has edges in each of its blocks")
        block, v = (node, above) if graph.is_block(node) else (above, node)
        counts[v] += 2 * (above != 0)
        while arc:
            require(edges.source(arc) == v, "a ring holds the arcs of one vertex")
            require(graph.shared_block(v, edges.source(arc ^ 1)) == block, "in one block")
            require(edges.between(v, edges.source(arc ^ 1)) == arc // 2, "ends lead to their edge")
            counts[block], arcs = counts[block] + 1, arcs + 1
            arc = 0 if edges.arcs[arc].next == graph.rings[node] else edges.arcs[arc].next
            count_rows(4)
    require(arcs == 2 * <Py_ssize_t>edges.ids.used(), "each edge is in two rings")
    for i in range(nodes.shape[0]):
        node = nodes[i]
        require(counts[node] == 2 * graph.facts[node].count, "edges and blocks are counted")
        require(
            graph.bridges[node] == (
                graph.is_block(node)
                and counts[node] == 2
                and edges.copies[graph.rings[node] // 2] == 1
            ),
            "a block of one edge is a bridge",
        )
    return 0
