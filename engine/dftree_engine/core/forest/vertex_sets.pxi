# Listings that start from many vertices.


cdef Vertex[::1] vertices_of(ForestCore f, keys):
    cdef size_t size = len(keys)
    cdef Reader reader = reader_of(Cells.of_keys(keys), size)
    cdef Vertex[::1] vertices = np.empty(size, np.uint32)
    for f.row in range(size):
        f.keys.expect(reader, min(f.row + 2 * STRIDE, size - 1))
        vertices[f.row] = f.look_up(reader)
        let_threads_run(f.row)
    return vertices


def in_preorder(ForestCore f, keys):
    ranks = np.empty(len(keys), np.int32)
    cdef int32_t[::1] out = ranks
    cdef Vertex[::1] vertices
    cdef Py_ssize_t row
    with f.guard:
        vertices = vertices_of(f, keys)
        f.tour.refresh(MEASURED)
        for row in range(vertices.shape[0]):
            out[row] = f.tour.rank(f.tour.start(vertices[row]))
            let_threads_run(row)
    return keys[np.unique(ranks, return_index=True)[1]]


def ancestors_of(ForestCore f, keys, const int64_t[::1] counts):
    found = np.empty(np.sum(counts), np.uint32)
    cdef Vertex* out = <Vertex*>address_of(found)
    cdef Vertex[::1] vertices
    cdef Scratch path
    cdef Py_ssize_t row
    with f.guard:
        vertices = vertices_of(f, keys)
        for row in range(vertices.shape[0]):
            path = f.tour.lineage(vertices[row], counts[row] + 1)
            memcpy(out, path.at + 1, counts[row] * sizeof(Vertex))
            out += counts[row]
            count_rows(1)
        return f.keys.keys_of(found)
