# The result of one operation.

cdef uint8_t TWO_COUNTS = Kind.TWO_COUNTS


class Overflow(Exception):
    """Becomes `OutOfRange` once the operation and its key are known."""


cdef int refuse_as_too_wide(uint8_t kind, int128 value) except -1:
    raise Overflow(f"{value_of(kind, value) if kind >= FIXED else value} does not fit 64 bits")


@cython.final
cdef class Answer:
    """The result of the current operation."""

    cdef uint8_t kind
    cdef Word word
    cdef object obj

    cdef inline int none(self) noexcept:
        self.kind, self.word.integer = NONE, 0
        return 0

    cdef inline int boolean(self, bint value) noexcept:
        self.kind, self.word.integer = BOOL, value
        return 0

    cdef inline int integer(self, int128 value) except -1:
        return self.of_kind(INT, value)

    cdef inline int of_kind(self, uint8_t kind, int128 value) except -1:
        """Of any kind whose word is an int."""
        self.kind, self.word.integer = kind, <int64_t>value
        return 0 if value == <int64_t>value else refuse_as_too_wide(kind, value)

    cdef inline int real(self, double value) except -1:
        if not isfinite(value):
            raise Overflow("it is too large for a float")
        self.kind, self.word.real = FLOAT, value
        return 0

    cdef inline int anything(self, value) noexcept:
        self.kind, self.obj = TEXT if type(value) is str else OTHER, value
        return 0

    cdef inline object plain(self):
        if self.kind == TWO_COUNTS:
            return self.word.integer >> 32, <uint32_t>self.word.integer
        return plain(Cell(self.kind, self.word, <PyObject*>self.obj))
