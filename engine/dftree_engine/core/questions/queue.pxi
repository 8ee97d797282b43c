# The order of a selection's rows, and a priority queue in that order.

cdef struct Entry:  # a vertex, or a node that stands for its best vertex until it is opened
    SortKey value
    SortKey root  # the key of its tree's root, where there are several trees
    int rank
    uint32_t id
    int count  # of the rows that it has given
    bint unset
    bint is_node


cdef inline bint comes_before(const Entry* a, const Entry* b, bint descending) noexcept:
    """By value, with unset ones last, and then in pre-order."""
    if a.unset != b.unset:
        return b.unset
    cdef int sign = 0 if a.unset else compare_keys(a.value, b.value)
    if sign:
        return (sign > 0) == descending
    sign = compare_keys(a.root, b.root)
    return sign < 0 if sign else a.rank < b.rank


cdef class Entries:
    cdef Entry* at
    cdef Py_ssize_t size, room

    def __dealloc__(self):
        free(self.at)

    cdef inline int reserve(self, Py_ssize_t more) except -1:
        cdef Entry* moved
        if self.size + more > self.room:
            moved = <Entry*>realloc(self.at, (2 * self.size + more + 16) * sizeof(Entry))
            if not moved:
                raise MemoryError
            self.at, self.room = moved, 2 * self.size + more + 16
        return 0

    cdef inline int append(self, Entry entry) except -1:
        self.reserve(1)
        self.at[self.size] = entry
        self.size += 1
        return 0


@cython.final
cdef class Queue(Entries):
    """A binary heap that forgets whatever comes after its first `wanted` vertices."""

    cdef bint descending
    cdef int64_t wanted, trim_at
    cdef bint trimmed
    cdef Entry last_wanted

    def __cinit__(self, bint descending, int64_t wanted):
        self.descending, self.wanted, self.trim_at = descending, wanted, 2 * wanted + 256

    cdef int push(self, Entry entry) except -1:
        if self.trimmed and comes_before(&self.last_wanted, &entry, self.descending):
            return 0
        self.append(entry)
        self.lift(entry, self.size - 1)
        return self.trim() if self.size > self.trim_at else 0

    cdef inline void lift(self, Entry entry, Py_ssize_t hole) noexcept:
        while hole and comes_before(&entry, self.at + (hole - 1) // 2, self.descending):
            self.at[hole], hole = self.at[(hole - 1) // 2], (hole - 1) // 2
        self.at[hole] = entry

    cdef Entry pop(self) noexcept:
        """The hole sinks to the bottom, which is where the last entry most likely belongs."""
        cdef Entry first = self.at[0]
        cdef Py_ssize_t hole = 0, child = 1
        self.size -= 1
        while child < self.size:
            prefetch(self.at + 2 * child + 2)
            if child + 1 < self.size:
                child += comes_before(self.at + child + 1, self.at + child, self.descending)
            self.at[hole], hole, child = self.at[child], child, 2 * child + 1
        self.lift(self.at[self.size], hole)
        return first

    cdef int trim(self) except -1:
        cdef Entries kept = Entries()
        cdef int64_t vertices = 0
        while self.size and vertices < self.wanted:
            kept.append(self.pop())
            vertices += not kept.at[kept.size - 1].is_node
        if vertices == self.wanted:
            self.trimmed, self.last_wanted = True, kept.at[kept.size - 1]
        memcpy(self.at, kept.at, kept.size * sizeof(Entry))  # in order, and so a heap
        self.size, self.trim_at = kept.size, 2 * kept.size + 256
        return 0


def merge_outlines(list outlines, bint descending, int64_t offset, int64_t limit):
    """Which shard gives each row of a page, given what `Selection.outline` says of each.

    Returns the shard of each row, how many rows of each shard come before the page, and whether
    any rows come after it.
    """
    cdef Py_ssize_t shard, best, shards = len(outlines), filled = 0
    cdef int64_t count, skipped, total = sum([counts.sum() for _, _, counts in outlines])
    sources = np.empty(max(0, min(limit, total - offset)), np.int32)
    cdef int32_t[::1] out = sources
    before = [0] * shards
    more = total - offset > limit
    cdef Entries heads = Entries()
    for shard in range(shards):
        heads.append(outline_entry(outlines[shard], 0))
    while filled < out.shape[0]:
        best = -1
        for shard in range(shards):
            if heads.at[shard].count and (
                best < 0 or comes_before(heads.at + shard, heads.at + best, descending)
            ):
                best = shard
        count = heads.at[best].count
        if offset:
            skipped = min(count, offset)
            before[best] += skipped
            offset, count = offset - skipped, count - skipped
        count = min(count, out.shape[0] - filled)
        out[filled:filled + count] = best
        filled += count
        heads.at[best] = outline_entry(outlines[best], heads.at[best].id + 1)
        let_threads_run(filled)
    return sources, before, more


cdef Entry outline_entry(tuple outline, Py_ssize_t row) except *:
    """With a count of 0 past the last."""
    cdef list values = outline[0], roots = outline[1]
    cdef Entry entry = blank_entry(row, 0)
    if row < len(roots):
        entry.root, entry.count = key_from(roots[row]), (<int32_t*>address_of(outline[2]))[row]
        entry.unset = values[row] is None
        if not entry.unset:
            entry.value = key_from(values[row])
    return entry


cdef inline Entry blank_entry(uint32_t id, int rank) noexcept:
    return Entry(number_key(0), number_key(0), rank, id, 0, False, False)
