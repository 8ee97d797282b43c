# Growable arrays, reusable ids, and the journal that undoes an atomic batch.

cdef extern from "native.h" nogil:
    ctypedef long long int128 "__int128"
    enum:
        WIDTH "DFT_WIDTH"
        FANOUT "DFT_FANOUT"
        FAR "DFT_FAR"
        BUCKET "DFT_BUCKET"
    int highest_bit "dft_highest_bit"(uint64_t bits)
    int lowest_bit "dft_lowest_bit"(uint64_t bits)
    void prefetch "dft_prefetch"(const void* address)
    void want_huge_pages "dft_want_huge_pages"(void* start, size_t size)
    uint64_t matches "dft_matches"(const uint32_t* items, uint32_t item, uint32_t ignored)
    int find_tag "dft_find_tag"(const uint32_t* slots, uint32_t tag, uint32_t mask)
    int write_depths "dft_write_depths"(const uint32_t* tokens, int count, int8_t* depths)
    uint64_t below_in_leaf "dft_below_in_leaf"(const int8_t* depths, int level)
    uint64_t below_in_row "dft_below_in_row"(const int32_t* lows, int level)
    int least_in_leaf "dft_least_in_leaf"(const int8_t* depths, int start, int stop)
    int least_in_row "dft_least_in_row"(const int32_t* lows, int start, int stop)

# A vertex is a small integer. 0 is the hidden root above all trees, and so also means "none".
ctypedef uint32_t Vertex

cdef enum:
    CACHE_LINE = 64
    BYTES_A_STEP = 1 << 20
    # Positions in the tour, two for each vertex, must fit 31 bits.
    MAX_VERTICES = 1_000_000_000


cdef void* address_of(array) except? NULL:
    """The memory of a contiguous array, good for as long as the array is."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void* address = view.buf
    PyBuffer_Release(&view)
    return address


@cython.final
cdef class Buffer:
    """Items of one size that start as zeros. Growing moves `data`."""

    cdef void* data
    cdef size_t capacity, item_size
    cdef object array

    def __cinit__(self, size_t item_size):
        self.item_size = item_size

    cdef inline int reserve(self, size_t count) except -1:
        return self.grow(count) if count > self.capacity else 0

    cdef int grow(self, size_t count) except -1:
        # Pages cost nothing until they are written, so the room to spare is nearly free.
        count = max(count, 2 * self.capacity, <size_t>(16 if self.item_size < 256 else 8))
        cdef size_t size = count * self.item_size
        cdef size_t skip
        if count <= 64:  # so few stay in the cache, and aligning them would double their room
            array = bytearray(size)
        else:
            array = np.zeros(size + CACHE_LINE, np.uint8)
            skip = -<size_t>address_of(array) % CACHE_LINE
            array = array[skip:skip + size]
        cdef void* data = address_of(array)
        want_huge_pages(data, size)
        cdef size_t done, used = self.capacity * self.item_size
        for done in range(0, used, BYTES_A_STEP):
            if done:
                end_step()
            memcpy(<char*>data + done, <char*>self.data + done, min(used - done, BYTES_A_STEP))
        self.array, self.data, self.capacity = array, data, count
        return 0

    cdef void touch(self) noexcept:
        """Take a new buffer's huge pages in steps. Writes at random would take them all in one."""
        cdef size_t done
        for done in range(BYTES_A_STEP, self.capacity * self.item_size, BYTES_A_STEP):
            end_step()
            (<char*>self.data)[done] = 0

    cdef object first(self, size_t count, dtype=np.int64):
        """That many items as an array, which shares their memory."""
        return np.frombuffer(self.array, dtype)[:count]


cdef object gathered(items, ids):
    """An array of some items of a list, or of an array."""
    if type(items) is not list:
        return items.take(ids)
    cdef const Vertex[::1] wanted = ids
    array = np.empty(wanted.shape[0], object)
    cdef object[::1] out = array
    cdef Py_ssize_t i
    for i in range(wanted.shape[0]):
        out[i] = (<list>items)[wanted[i]]
        let_threads_run(i)
    return array


@cython.final
@cython.freelist(8)
cdef class Scratch:
    """Vertices or tokens that are needed briefly: far cheaper to make than a NumPy array."""

    cdef uint32_t* at
    cdef Py_ssize_t size

    def __dealloc__(self):
        free(self.at)

    cdef object array(self):
        array = np.empty(self.size, np.uint32)
        memcpy(address_of(array), self.at, self.size * sizeof(uint32_t))
        return array

    cdef Scratch reversed(self):
        cdef Scratch other = scratch(self.size)
        cdef Py_ssize_t i
        for i in range(self.size):
            other.at[i] = self.at[self.size - 1 - i]
        return other


cdef Scratch scratch(Py_ssize_t size):
    cdef Scratch made = Scratch.__new__(Scratch)
    made.at, made.size = <uint32_t*>malloc((size + 1) * sizeof(uint32_t)), size
    if not made.at:
        raise MemoryError
    return made


@cython.final
cdef class Journal:
    """While it is open, every change records a call that reverses it."""

    cdef bint open
    cdef list steps

    cdef int record(self, tuple step) except -1:
        self.steps.append(step)
        return 0

    cdef begin(self):
        self.open, self.steps = True, []

    cdef commit(self):
        self.open, self.steps = False, None

    cdef rollback(self):
        steps = self.steps or ()
        self.commit()
        for step in reversed(steps):
            step[0](*step[1:])


@cython.final
cdef class Ids:
    """Hands out the integers from 1 up, the last one given back first."""

    cdef Buffer returned
    cdef uint32_t spare, limit

    def __cinit__(self):
        self.returned = Buffer(sizeof(uint32_t))
        self.limit = 1

    cdef inline size_t used(self) noexcept:
        return self.limit - 1 - self.spare

    cdef inline size_t limit_after(self, size_t more) except 0:
        """One past the highest id that taking `more` of them can give."""
        if self.used() + more > MAX_VERTICES:
            raise LimitExceeded(f"one engine holds at most {MAX_VERTICES:,} vertices")
        return max(<size_t>self.limit, self.used() + more + 1)

    cdef inline uint32_t take(self) noexcept:
        if self.spare:
            self.spare -= 1
            return (<uint32_t*>self.returned.data)[self.spare]
        self.limit += 1
        return self.limit - 1

    cdef inline uint32_t reused_after(self, uint32_t others) noexcept:
        """The id that `take` will give after that many others, or 0 if it will be a new one."""
        cdef uint32_t* returned = <uint32_t*>self.returned.data
        return returned[self.spare - 1 - others] if self.spare > others else 0

    cdef inline int give_back(self, uint32_t id) except -1:
        self.returned.reserve(self.spare + 1)
        (<uint32_t*>self.returned.data)[self.spare] = id
        self.spare += 1
        return 0
