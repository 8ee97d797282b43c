# One order for values and keys of every type, so that each search is written once.

cdef extern from "Python.h":
    int PyUnicode_KIND(PyObject* text)
    Py_UCS4 PyUnicode_READ_CHAR(PyObject* text, Py_ssize_t index)
    int PyUnicode_Compare(PyObject* left, PyObject* right)
    Py_ssize_t PyUnicode_Tailmatch(
        PyObject* text, PyObject* part, Py_ssize_t start, Py_ssize_t stop, int side
    )

cdef extern from *:
    int count_bits "__builtin_popcountll"(uint64_t bits)

cdef struct SortKey:
    int64_t word  # ordered as the value is; for a text, its first characters
    PyObject* text  # borrowed, or NULL for a number


cdef inline int64_t float_order(int64_t bits) noexcept:
    """The bits of a float as an int in the same order, in which -0.0 is 0.0."""
    return bits if bits >= 0 else -(bits & INT64_MAX)


cdef inline SortKey number_key(int64_t word) noexcept:
    return SortKey(word, NULL)


cdef SortKey text_key(PyObject* text) noexcept:
    """A byte for each of the first eight code points, up to one that a byte cannot tell apart."""
    cdef uint64_t prefix = 0, point
    cdef int i
    for i in range(min(8, PyUnicode_GET_LENGTH(text))):
        point = min(<uint64_t>PyUnicode_READ_CHAR(text, i), 255)
        prefix |= point << (56 - 8 * i)
        if point == 255:
            break
    return SortKey(<int64_t>prefix ^ INT64_MIN, text)


cdef inline int compare_keys(SortKey a, SortKey b) noexcept:
    if a.word != b.word:
        return 1 if a.word > b.word else -1
    return PyUnicode_Compare(a.text, b.text) if a.text and b.text and a.text != b.text else 0


cdef inline bint same_text(PyObject* a, PyObject* b) noexcept:
    cdef Py_ssize_t length = PyUnicode_GET_LENGTH(a)
    return a == b or (
        length == PyUnicode_GET_LENGTH(b)
        and PyUnicode_KIND(a) == PyUnicode_KIND(b)
        and not memcmp(PyUnicode_DATA(a), PyUnicode_DATA(b), length * PyUnicode_KIND(a))
    )


cdef inline object plain_key(SortKey key):
    """An int or a string, from which `key_from` makes the same key in any process."""
    return <object>key.text if key.text else key.word


cdef inline SortKey key_from(plain) except *:
    return text_key(<PyObject*>plain) if type(plain) is str else number_key(plain)


@cython.final
cdef class StoredValues:
    """Reads a column of numbers or texts in place. Range updates must have been flushed."""

    cdef Buffer word_buffer, present_buffer
    cdef list text_list
    cdef bint floats
    cdef int64_t* words  # NULL for texts
    cdef const uint8_t* present  # NULL unless numbers can be unset
    cdef PyObject** texts

    def __cinit__(self, Column column):
        if column.numeric:
            self.word_buffer = (<NumberColumn>column).values
            self.present_buffer = (<NumberColumn>column).present if column.nullable else None
        else:
            self.text_list = (<ObjectColumn>column).values
        self.floats = isinstance(column, FloatColumn)

    cdef void locate(self) noexcept:
        """Call before reading, since the values move as the forest grows."""
        if self.text_list is not None:
            self.texts = PySequence_Fast_ITEMS(self.text_list)
        else:
            self.words = <int64_t*>self.word_buffer.data
        if self.present_buffer is not None:
            self.present = <uint8_t*>self.present_buffer.data

    cdef inline bint is_set(self, Vertex v) noexcept:
        if self.texts:
            return self.texts[v] != <PyObject*>None
        return not self.present or self.present[v]

    cdef inline int64_t ordered(self, int64_t bits) noexcept:
        return float_order(bits) if self.floats else bits

    cdef inline SortKey key(self, Vertex v) noexcept:
        """Of a value that is set."""
        return text_key(self.texts[v]) if self.texts else number_key(self.ordered(self.words[v]))

    cdef inline void expect(self, Run tokens) noexcept:
        """Start fetching the values of the vertices that these open."""
        cdef const int64_t* slots = <int64_t*>self.texts if self.texts else self.words
        cdef int i
        for i in range(tokens.count):
            prefetch(slots + opened_by(tokens.items[i]))
