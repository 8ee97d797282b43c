# A map from keys to numbers, for the server's routing and for loads.


@cython.final
cdef class Directory:
    """A map from keys to small numbers, read and written a column at a time."""

    cdef KeyIndex index
    cdef Ids ids
    cdef Buffer numbers
    cdef Reader single
    cdef uint64_t hashes[RING]
    cdef Vertex guesses[RING]

    def __cinit__(self, key_type):
        self.index, self.ids, self.single = KeyIndex(key_type), Ids(), Reader()
        self.numbers = Buffer(sizeof(int32_t))
        self.numbers.reserve(1)
        (<int32_t*>self.numbers.data)[0] = -1

    def __len__(self):
        return self.index.count

    cdef inline Vertex look_up(self, Reader keys, size_t row, size_t size) noexcept:
        cdef Vertex id = self.guesses[row % RING], coming = 0
        if row + 3 * LEAP < size:
            self.hashes[(row + 3 * LEAP) % RING] = self.index.expect(keys, row + 3 * LEAP)
            coming = self.index.guess(self.hashes[(row + 2 * LEAP) % RING])
            prefetch(<int32_t*>self.numbers.data + coming)
            self.index.expect_name(self.guesses[(row + LEAP) % RING])
        self.guesses[(row + 2 * LEAP) % RING] = coming
        let_threads_run(row)
        # A guess may be of a key that has been taken out since.
        if (<int32_t*>self.numbers.data)[id] >= 0 and self.index.is_key_of(id, keys, row):
            return id
        return self.index.find_leniently(keys.at(row))

    def get(self, key):
        self.single.hold(key)
        return (<int32_t*>self.numbers.data)[self.look_up(self.single, 0, 1)]

    def find(self, cells, size_t size):
        cdef Reader keys = reader_of(cells, size)
        found = np.empty(size, np.int32)
        cdef int32_t[::1] out = found
        cdef size_t row
        for row in range(size):
            out[row] = (<int32_t*>self.numbers.data)[self.look_up(keys, row, size)]
        return found

    def set(self, key, int32_t number):
        self.single.hold(key)
        self.put(self.single, &number, 1)

    def assign(self, cells, const int32_t[::1] numbers):
        if numbers.shape[0]:
            self.put(reader_of(cells, numbers.shape[0]), &numbers[0], numbers.shape[0])

    cdef int put(self, Reader keys, const int32_t* numbers, size_t size) except -1:
        cdef size_t row, limit = self.ids.limit_after(size)
        cdef Vertex id
        for row in range(size):
            id = self.look_up(keys, row, size)
            if numbers[row] < 0:
                if id:
                    (<int32_t*>self.numbers.data)[id] = -1
                    self.ids.give_back(id)
                    self.index.remove(id)
                continue
            if not id and self.index.fits(keys.at(row)):
                self.index.reserve(limit)
                self.numbers.reserve(limit)
                id = self.ids.take()
                self.index.insert(id, keys.at(row))
            if id:
                (<int32_t*>self.numbers.data)[id] = numbers[row]
        return 0
