# One comparison of a condition, tested on a leaf's vertices at once or on a node's range of values.

cdef enum:  # what a term asks of a value. Only IS_UNSET holds for one that is not set.
    IS_UNSET, IS_SET, NEVER
    BETWEEN, OUTSIDE, AMONG_NUMBERS
    SAME_TEXT, TEXT_ORDER, PREFIX, AMONG_TEXTS

cdef enum:  # which of a node's vertices match, in an order in which `min` gives that of two terms
    NONE_MATCH, SOME_MAY_MATCH, ALL_MATCH

# For each comparison, a bit for each sign that it accepts: less, equal, greater.
cdef dict SIGNS = {"<": 1, "==": 2, "<=": 3, ">": 4, "!=": 5, ">=": 6}


@cython.final
cdef class Term:
    cdef Column column
    cdef SearchedColumn search
    cdef StoredValues values
    cdef int test, signs
    cdef int64_t low, high
    cdef const int64_t[::1] numbers  # sorted
    cdef object operand  # a value as `plain_key` gives it, or a frozenset of them
    cdef object equal_to  # the same for each value, if an index can find the matches

    def __cinit__(self, Column column, str comparison, value):
        self.search = searched(column) if value is None else compared(column)
        self.column, self.values = column, self.search.values
        if comparison == "startswith" and column.numeric:
            raise InvalidArgument(f"startswith is for text, and column {shown(column.name)} is not")
        if comparison == "in":
            self.be_among(value)
        elif value is None:
            self.test = IS_UNSET if comparison == "==" else IS_SET if comparison == "!=" else NEVER
            self.equal_to = (None,) if self.test == IS_UNSET else None
        else:
            self.operand, self.signs = self.parsed(value), SIGNS.get(comparison, 0)
            self.equal_to = (self.operand,) if comparison == "==" else None
            if column.numeric:
                self.be_interval(self.operand)
            else:
                self.test = SAME_TEXT if self.equal_to else TEXT_ORDER if self.signs else PREFIX

    cdef object parsed(self, value):
        cdef Reader reader = Reader()
        reader.hold(value)
        if self.column.numeric:
            return self.values.ordered((<NumberColumn>self.column).parse(reader.at(0)).integer)
        return as_text(reader.at(0), self.column.what, FAR, "the most that is compared")

    cdef int be_among(self, values) except -1:
        self.equal_to = self.operand = frozenset([self.parsed(x) for x in values if x is not None])
        self.test = AMONG_NUMBERS if self.column.numeric else AMONG_TEXTS
        if not self.operand:
            self.test = NEVER
        elif self.column.numeric:
            self.numbers = np.array(sorted(self.operand), np.int64)
        return 0

    cdef void be_interval(self, int64_t x) noexcept:
        """x <= 5 is between the least int and 5, and x > 5 is outside that."""
        cdef int signs = self.signs if self.signs & 2 else ~self.signs
        self.test = BETWEEN if self.signs & 2 else OUTSIDE
        self.low, self.high = INT64_MIN if signs & 1 else x, INT64_MAX if signs & 4 else x

    cdef tuple identity(self):
        """Equal for terms that ask the same."""
        return self.column, self.test, self.signs, self.operand

    cdef uint64_t matching(self, const Token* tokens, uint64_t slots) except? 0:
        """Of some slots that hold opening tokens, a bit for each, those whose vertices match."""
        cdef uint64_t found = 0, rest
        cdef int slot
        if self.values.texts or self.values.present:
            slots ^= (found := self.unset(tokens, slots))
        if self.test <= NEVER:
            return found if self.test == IS_UNSET else slots if self.test == IS_SET else 0
        if self.test <= OUTSIDE:
            found = self.between(tokens, slots)
            return found if self.test == BETWEEN else slots ^ found
        found, rest = 0, slots
        while rest:
            slot, rest = lowest_bit(rest), rest & (rest - 1)
            found |= <uint64_t>self.holds_for(vertex_of(tokens[slot])) << slot
        return found

    cdef inline uint64_t unset(self, const Token* tokens, uint64_t slots) noexcept:
        cdef uint64_t found = 0
        cdef int slot
        while slots:
            slot, slots = lowest_bit(slots), slots & (slots - 1)
            found |= <uint64_t>(not self.values.is_set(vertex_of(tokens[slot]))) << slot
            if self.values.texts:
                prefetch(self.values.texts[vertex_of(tokens[slot])])
        return found

    cdef inline uint64_t between(self, const Token* tokens, uint64_t slots) noexcept:
        cdef uint64_t found = 0, span = self.high - self.low, offset
        cdef const int64_t* words = self.values.words
        cdef int slot
        while slots:
            slot, slots = lowest_bit(slots), slots & (slots - 1)
            offset = self.values.ordered(words[vertex_of(tokens[slot])]) - self.low
            found |= <uint64_t>(offset <= span) << slot
        return found

    cdef inline bint holds_for(self, Vertex v) except -1:
        cdef int64_t word
        if self.test == AMONG_NUMBERS:
            word = self.values.ordered(self.values.words[v])
            return self.any_number_between(word, word)
        cdef PyObject* text = self.values.texts[v]
        if self.test == SAME_TEXT:
            return same_text(text, <PyObject*>self.operand)
        if self.test == TEXT_ORDER:
            return self.signs >> (1 + PyUnicode_Compare(text, <PyObject*>self.operand)) & 1
        if self.test == PREFIX:
            return PyUnicode_Tailmatch(text, <PyObject*>self.operand, 0, FAR, -1)
        return <object>text in <frozenset>self.operand

    cdef bint any_number_between(self, int64_t low, int64_t high) noexcept:
        cdef Py_ssize_t start = 0, size = self.numbers.shape[0]
        while size > 1:
            start += (self.numbers[start + size // 2 - 1] < low) * (size // 2)
            size -= size // 2
        return low <= self.numbers[start] <= high

    cdef int verdict(self, NodeId node) except -1:
        """Texts are not worth their ranges here: finding those costs more than several scans."""
        if self.test == NEVER:
            return NONE_MATCH
        if not self.column.numeric:
            return SOME_MAY_MATCH
        cdef ValueRange* held = self.search.ranges.under(node)
        cdef int64_t least = held.least.word, greatest = held.greatest.word
        cdef bint some = held.any_set, every = not held.any_unset
        cdef bint meets = least <= self.high and self.low <= greatest
        cdef bint inside = self.low <= least and greatest <= self.high
        if self.test == IS_UNSET:
            some, every = not every, not some
        elif self.test == BETWEEN:
            some, every = some and meets, every and inside
        elif self.test == OUTSIDE:
            some, every = some and not inside, every and not meets
        elif self.test == AMONG_NUMBERS:
            some = some and self.any_number_between(least, greatest)
            every = every and least == greatest
        return NONE_MATCH if not some else ALL_MATCH if every else SOME_MAY_MATCH
