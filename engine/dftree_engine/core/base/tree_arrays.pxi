# Loops over trees held as plain arrays, which NumPy cannot vectorise.


def preorder(const int32_t[::1] parents):
    cdef int32_t size = parents.shape[0], row, depth = 0, reached = 0
    rows, depths = np.empty(size, np.int32), np.empty(size, np.int32)
    cdef int32_t[::1] out = rows, out_depths = depths
    # For each row its first child, its next sibling and its parent. The last entry is above all.
    cdef int32_t[:, ::1] links = np.full((size + 1, 3), -1, np.int32)
    cdef int32_t parent
    with nogil:
        for row in range(size - 1, -1, -1):
            parent = size if parents[row] < 0 else parents[row]
            links[row, 1], links[row, 2] = links[parent, 0], parent
            links[parent, 0] = row
        row = links[size, 0]
        while row >= 0:
            out[reached], out_depths[reached] = row, depth
            reached += 1
            if links[row, 0] >= 0:
                row, depth = links[row, 0], depth + 1
                continue
            while row != size and links[row, 1] < 0:
                row, depth = links[row, 2], depth - 1
            row = links[row, 1]
    return rows[:reached], depths[:reached]


def parent_rows(const int32_t[::1] depths):
    check_depths(depths)
    parents = np.empty(depths.shape[0], np.int32)
    cdef int32_t[::1] out = parents
    cdef int32_t[::1] latest = np.full(depths.shape[0] + 1, -1, np.int32)
    cdef int32_t row
    with nogil:
        for row in range(depths.shape[0]):
            out[row] = latest[depths[row]]
            latest[depths[row] + 1] = row
    return parents


def components(int32_t count, const int32_t[::1] sources, const int32_t[::1] targets):
    leaders = np.arange(count, dtype=np.int32)
    cdef int32_t[::1] leader = leaders
    cdef int32_t i, a, b
    for i in range(sources.shape[0]):
        a, b = lead(&leader[0], sources[i]), lead(&leader[0], targets[i])
        leader[max(a, b)] = min(a, b)
    for i in range(count):
        leader[i] = leader[leader[i]]
    return leaders


cdef inline int32_t lead(int32_t* leader, int32_t i) noexcept:
    while leader[i] != i:
        leader[i] = leader[leader[i]]
        i = leader[i]
    return i


cdef int check_depths(const int32_t[::1] depths) except -1:
    cdef int32_t above = -1
    cdef Py_ssize_t row
    for row in range(depths.shape[0]):
        if not 0 <= depths[row] <= above + 1:
            raise InvalidArgument(f"row {row} of packed trees has depth {depths[row]}")
        above = depths[row]
    return 0
