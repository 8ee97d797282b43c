# From users' keys to small integers and back.


cdef inline uint64_t mixed(int64_t code) noexcept nogil:
    cdef uint64_t x = (<uint64_t>code ^ SEED) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 32)) * 0xD6E8FEB86659FD93ULL
    return x ^ (x >> 32)


@cython.final
cdef class KeyIndex:
    """An open-addressed table of ids, at four bytes a slot. Probes start where a bucket does.

    A key's code is the key itself or, for a string, where it starts in `names`. The table is
    larger than any id, so the bits of a slot above the id are free to hold more of the hash: a
    probe all but never reads the code of another key.
    """

    cdef bint textual
    cdef Buffer code_buffer, table
    cdef Names names
    cdef uint32_t* slots
    cdef int64_t* codes
    cdef uint32_t mask
    cdef size_t count

    def __cinit__(self, key_type):
        self.textual = key_type is str
        self.code_buffer = Buffer(sizeof(int64_t))
        self.names = Names(self.code_buffer) if self.textual else None
        self.rebuild(2 * BUCKET)
        self.reserve(1)

    cdef inline object key(self, Vertex id):
        return self.names.string(id) if self.textual else self.codes[id]

    cdef inline uint64_t hash_at(self, Vertex id) noexcept:
        return mixed(name_hash(self.names.of(id)) if self.textual else self.codes[id])

    cdef inline uint32_t home(self, uint64_t hashed) noexcept:
        return hashed & self.mask & -BUCKET

    cdef inline uint32_t tag(self, uint64_t hashed) noexcept:
        return (hashed >> 32) & ~self.mask

    cdef inline int reserve(self, size_t limit) except -1:
        """Make room for all ids below the limit."""
        self.code_buffer.reserve(limit)
        self.codes = <int64_t*>self.code_buffer.data
        cdef size_t size = <size_t>self.mask + 1
        while 3 * limit > 2 * size:
            size *= 2
        return self.rebuild(size) if size != <size_t>self.mask + 1 else 0

    cdef int rebuild(self, size_t size) except -1:
        cdef Buffer old = self.table, table = Buffer(sizeof(uint32_t))
        cdef uint32_t old_mask = self.mask
        cdef uint32_t* slots = self.slots
        cdef size_t i
        table.reserve(size)
        table.touch()
        self.table, self.slots, self.mask = table, <uint32_t*>table.data, size - 1
        if old is not None:
            for i in range(<size_t>old_mask + 1):
                prefetch(self.codes + (slots[(i + 32) & old_mask] & old_mask))
                self.expect_name(slots[(i + 16) & old_mask] & old_mask)
                if slots[i]:
                    self.place(slots[i] & old_mask)
                let_threads_run(i)
        return 0

    cdef inline void place(self, Vertex id) noexcept:
        cdef uint64_t hashed = self.hash_at(id)
        cdef uint32_t i = self.home(hashed)
        while self.slots[i]:
            i = (i + 1) & self.mask
        self.slots[i] = self.tag(hashed) | id

    cdef inline Vertex probe(self, int64_t number, Name name) noexcept:
        """For whichever of the two this index holds."""
        cdef uint64_t hashed = mixed(name_hash(name) if name.start else number)
        cdef uint32_t i = self.home(hashed), tag = self.tag(hashed)
        cdef Vertex id
        while self.slots[i]:
            id = self.slots[i] ^ tag
            if id <= self.mask and (
                self.names.holds(id, name) if name.start else self.codes[id] == number
            ):
                return id
            i = (i + 1) & self.mask
        return 0

    cdef inline Vertex find(self, Cell cell) except? 0:
        """The id of a key, or 0. Raises if the cell holds no key of this type."""
        if not self.textual:
            return self.probe(as_int(cell, "a key"), Name(NULL, 0))
        cdef Vertex id = self.find_name(cell)
        if id:
            return id
        text = as_text_key(cell, FAR)
        cell.obj = <PyObject*>text
        return self.find_name(cell)

    cdef Vertex find_name(self, Cell cell) noexcept:
        cdef Name name = name_in(cell)
        return self.probe(0, name) if name.start else 0

    cdef inline bint fits(self, Cell cell) noexcept:
        return name_in(cell).start != NULL if self.textual else cell.kind == INT

    cdef inline Vertex find_leniently(self, Cell cell) noexcept:
        if self.textual:
            return self.find_name(cell)
        return self.probe(cell.word.integer, Name(NULL, 0)) if cell.kind == INT else 0

    # Looking ahead in a batch. What only strings need is kept out of line.

    cdef inline uint64_t expect(self, Reader keys, size_t row) noexcept:
        """Start fetching the bucket of a key that will be looked up soon. Returns its hash."""
        cdef int64_t code = self.text_hash(keys, row) if self.textual else keys.integer(row)
        cdef uint64_t hashed = mixed(code)
        prefetch(self.slots + self.home(hashed))
        # Amid so many other fetches, the processor does not see that the keys come in order.
        prefetch(keys.words + ((row + RING) & keys.words_mask))
        return hashed

    cdef int64_t text_hash(self, Reader keys, size_t row) noexcept:
        fetch_object(keys.obj(min(row + 2 * STRIDE, keys.last)))
        return name_hash(name_in(keys.at(row)))

    cdef inline Vertex guess(self, uint64_t hashed) noexcept:
        """The likely id of an expected key: one in use, or 0. Starts fetching what confirms it."""
        cdef uint32_t* bucket = self.slots + self.home(hashed)
        cdef Vertex id = bucket[find_tag(bucket, hashed >> 32, self.mask)] & self.mask
        prefetch(self.codes + id)
        return id

    cdef inline void expect_removal(self, Vertex id) noexcept:
        prefetch(self.slots + self.home(self.hash_at(id)))

    cdef inline void expect_name(self, Vertex id) noexcept:
        if self.textual:
            self.names.expect(id)

    cdef inline bint is_key_of(self, Vertex id, Reader keys, size_t row) noexcept:
        if self.textual:
            return self.is_name_of(id, keys, row)
        return self.codes[id] == keys.integer(row) and keys.kind(row) == INT

    cdef bint is_name_of(self, Vertex id, Reader keys, size_t row) noexcept:
        cdef Name name = name_in(keys.at(row))
        return name.start != NULL and self.names.holds(id, name)

    # Changes

    cdef inline int insert(self, Vertex id, Cell cell) except -1:
        """Give a reserved id to a new key that `fits`."""
        if self.textual:
            self.names.add(id, name_in(cell))
        else:
            self.codes[id] = cell.word.integer
        self.place(id)
        self.count += 1
        return 0

    def reinsert(self, Vertex id, key):
        cdef Reader reader = Reader()
        reader.hold(key)
        self.insert(id, reader.at(0))

    cpdef int remove(self, Vertex id) except -1:
        cdef uint32_t* slots = self.slots
        cdef uint32_t home, i, hole = self.home(self.hash_at(id))
        for i in range(hole, hole + BUCKET):
            prefetch(self.codes + (slots[i] & self.mask))
        for i in range(hole, hole + BUCKET * self.textual):
            self.names.expect(slots[i] & self.mask)
        while slots[hole] & self.mask != id:
            hole = (hole + 1) & self.mask
        # Later entries of the same run move back, unless that would pass their own home.
        i = (hole + 1) & self.mask
        while slots[i]:
            home = self.home(self.hash_at(slots[i] & self.mask))
            if (i - home) & self.mask >= (i - hole) & self.mask:
                slots[hole], hole = slots[i], i
            i = (i + 1) & self.mask
        slots[hole] = 0
        if self.textual:
            self.names.remove(id)
        self.count -= 1
        return 0

    cdef object by_id(self, size_t limit):
        return self.names if self.textual else self.code_buffer.first(limit)

    cdef object keys_of(self, ids):
        return gathered(self.by_id(self.code_buffer.capacity), ids)
