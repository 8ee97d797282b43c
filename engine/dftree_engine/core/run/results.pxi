# The results of a batch.


@cython.final
cdef class Results:
    """Gathers a batch's answers into cells."""

    cdef object kind_array, word_array, object_array
    cdef uint8_t* kinds
    cdef Word* words
    cdef object[::1] objects

    def __cinit__(self, size_t size):
        self.kind_array, self.word_array = np.empty(size, np.uint8), np.zeros(size, np.int64)
        self.kinds = <uint8_t*>address_of(self.kind_array)
        self.words = <Word*>address_of(self.word_array)
        memset(self.kinds, NONE, size)

    cdef inline int put(self, size_t row, Answer answer) except -1:
        self.kinds[row], self.words[row] = answer.kind, answer.word
        return self.keep(row, answer.obj) if answer.kind in (TEXT, OTHER) else 0

    cdef int keep(self, size_t row, obj) except -1:
        if self.object_array is None:
            self.objects = self.object_array = np.empty(len(self.kind_array), object)
        self.objects[row] = obj
        return 0

    cdef object cells(self):
        kinds, words = self.kind_array, self.word_array
        if len(kinds) > 1 and not memcmp(self.kinds, self.kinds + 1, len(kinds) - 1):
            kinds = kinds[:1].copy()
            if self.kinds[0] in (NONE, TEXT):
                words = NO_WORDS
        return Cells(kinds, words, NO_OBJECTS if self.object_array is None else self.object_array)
