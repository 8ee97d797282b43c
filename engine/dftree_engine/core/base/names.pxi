# String keys, end to end as UTF-8. A `str` for each would take some sixty bytes more.
#
#     text     ? c e o | c t o | c f o |        | is a byte that UTF-8 never has
#     starts   0  1  0  9                       by id; 0 for no name, as here for 2, which was cto

cdef extern from "Python.h":
    bint PyUnicode_IS_COMPACT_ASCII(PyObject* text)
    void* PyUnicode_DATA(PyObject* text)
    Py_ssize_t PyUnicode_GET_LENGTH(PyObject* text)

cdef extern from *:
    ctypedef unsigned long long uint128 "unsigned __int128"

cdef enum:
    END_OF_NAME = 0xFF
    NO_NAME = 0xFE
    RECENT_NAMES = 64

cdef struct Name:
    const uint8_t* start  # NULL if it is no string
    size_t size

# So that no choice of keys can crowd a table.
cdef uint64_t SEED = secrets.randbits(64), SECOND_SEED = secrets.randbits(64)


cdef inline Name name_in(Cell cell) noexcept:
    """Good for as long as the cell's string is."""
    if cell.kind != TEXT or type(<object>cell.obj) is not str:
        return Name(NULL, 0)
    if PyUnicode_IS_COMPACT_ASCII(cell.obj):
        return Name(<uint8_t*>PyUnicode_DATA(cell.obj), PyUnicode_GET_LENGTH(cell.obj))
    return encoded(<object>cell.obj)


cdef Name encoded(text) noexcept:
    cdef Py_ssize_t size
    cdef const char* start
    try:
        start = PyUnicode_AsUTF8AndSize(text, &size)
    except UnicodeEncodeError:
        return Name(NULL, 0)
    return Name(<const uint8_t*>start, size)


cdef inline uint64_t folded(uint64_t state, const uint8_t* first, const uint8_t* second) noexcept:
    """Take sixteen more bytes into a hash."""
    cdef uint64_t a, b
    memcpy(&a, first, 8)
    memcpy(&b, second, 8)
    cdef uint128 product = <uint128>(a ^ SECOND_SEED) * (b ^ state)
    return <uint64_t>product ^ <uint64_t>(product >> 64)


cdef inline int64_t name_hash(Name name) noexcept:
    cdef uint64_t state = SEED, word = 0
    cdef const uint8_t* at = name.start
    cdef size_t i
    if name.size < 8:
        for i in range(name.size):
            word = word << 8 | at[i]
        return word << 3 | name.size
    cdef const uint8_t* last = name.start + name.size - 8
    while last - at > 8:
        state, at = folded(state, at, at + 8), at + 16
    return folded(state, min(at, last), last) + name.size


@cython.final
cdef class Names:
    """A string for each id. Bytes once written never change, so a copy can share them."""

    cdef Buffer text, starts
    cdef size_t used, wasted
    # Answers often repeat a key, such as a root's. These let them share one `str`.
    cdef list recent
    cdef Vertex recent_ids[RECENT_NAMES]

    def __cinit__(self, Buffer starts):
        self.starts, self.recent = starts, [None] * RECENT_NAMES
        self.text, self.used = new_text(1), 1

    def __copy__(self):
        cdef Buffer starts = Buffer(sizeof(int64_t))
        starts.reserve(self.starts.capacity)
        memcpy(starts.data, self.starts.data, self.starts.capacity * sizeof(int64_t))
        cdef Names other = Names(starts)
        other.text, other.used = self.text, self.used
        return other

    cdef inline int64_t* start_of(self, Vertex id) noexcept:
        return <int64_t*>self.starts.data + id

    cdef inline const uint8_t* bytes_of(self, Vertex id) noexcept:
        return <uint8_t*>self.text.data + self.start_of(id)[0]

    cdef inline void expect(self, Vertex id) noexcept:
        prefetch(self.bytes_of(id))
        prefetch(self.bytes_of(id) + 36)  # the end of a UUID

    cdef inline Name of(self, Vertex id) noexcept:
        cdef const uint8_t* start = self.bytes_of(id)
        cdef void* end = memchr(start, END_OF_NAME, self.used - self.start_of(id)[0])
        return Name(start, <uint8_t*>end - start)

    cdef inline bint holds(self, Vertex id, Name name) noexcept:
        return (
            self.start_of(id)[0] + name.size < self.used
            and self.bytes_of(id)[name.size] == END_OF_NAME
            and not memcmp(self.bytes_of(id), name.start, name.size)
        )

    cdef object string(self, Vertex id):
        """None if the id has no name."""
        if not self.start_of(id)[0]:
            return None
        cdef Name name
        cdef size_t place = id % RECENT_NAMES
        if self.recent_ids[place] != id:
            name = self.of(id)
            self.recent[place] = (<const char*>name.start)[:name.size].decode("utf-8")
            self.recent_ids[place] = id
        return self.recent[place]

    def take(self, const Vertex[::1] ids):
        cdef Py_ssize_t i, last = ids.shape[0] - 1
        array = np.empty(last + 1, object)
        cdef object[::1] out = array
        for i in range(last + 1):
            prefetch(self.start_of(ids[min(i + 2 * LEAP, last)]))
            self.expect(ids[min(i + LEAP, last)])
            out[i] = self.string(ids[i])
            let_threads_run(i)
        return array

    cdef inline int add(self, Vertex id, Name name) except -1:
        if self.used + name.size >= self.text.capacity:
            if 2 * self.wasted > self.used + self.starts.capacity:
                self.compact()
            self.text.reserve(self.used + name.size + 1)
        self.start_of(id)[0], self.used = self.used, written(self.text, self.used, name)
        return 0

    cdef inline void remove(self, Vertex id) noexcept:
        self.wasted += self.of(id).size + 1
        self.start_of(id)[0] = self.recent_ids[id % RECENT_NAMES] = 0

    cdef int compact(self) except -1:
        cdef Buffer text = new_text(2 * (self.used - self.wasted))
        cdef size_t id, start, used = 1
        for id in range(self.starts.capacity):
            if self.start_of(id)[0]:
                start, used = used, written(text, used, self.of(id))
                self.start_of(id)[0] = start
            let_threads_run(id)
        self.text, self.used, self.wasted = text, used, 0
        return 0


cdef Buffer new_text(size_t room):
    cdef Buffer text = Buffer(1)
    text.reserve(room)
    (<uint8_t*>text.data)[0] = NO_NAME
    return text


cdef inline size_t written(Buffer text, size_t start, Name name) noexcept:
    """Returns where the next name can start."""
    memcpy(<uint8_t*>text.data + start, name.start, name.size)
    (<uint8_t*>text.data)[start + name.size] = END_OF_NAME
    return start + name.size + 1
