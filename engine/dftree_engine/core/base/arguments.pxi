# An operation's arguments, read a cell at a time. All checks of an argument's type are here.

cdef uint8_t OTHER = Kind.OTHER, NONE = Kind.NONE, INT = Kind.INT
cdef uint8_t FLOAT = Kind.FLOAT, TEXT = Kind.TEXT, BOOL = Kind.BOOL, DATE = Kind.DATE
cdef uint8_t DATETIME = Kind.DATETIME, DECIMAL = Kind.DECIMAL, FIXED = Kind.FIXED
cdef uint8_t FINEST = Kind.FIXED + MAX_SCALE
cdef int64_t FIRST_DAY = TIME_RANGES[DATE].start, END_DAY = TIME_RANGES[DATE].stop
cdef int64_t DAY = 86_400 * 10 ** 6  # in microseconds
cdef double TWO_TO_THE_63 = 2.0 ** 63

cdef enum:
    STRIDE = 4  # rows of a batch between fetching something and fetching what it leads to
    LEAP = 10  # the same where a row is only a key, and takes far less time
    RING = 32  # more rows than are ever looked ahead to

cdef union Word:
    int64_t integer
    double real

cdef struct Cell:
    uint8_t kind
    Word word
    PyObject* obj

cdef struct Limits:
    Py_ssize_t max_key_bytes
    Py_ssize_t max_text_bytes


cdef class Reader:
    """Reads one argument: a column of a batch, or the plain value of a single call."""

    cdef const uint8_t* kinds
    cdef const Word* words
    cdef PyObject** objects
    # A mask is all ones where there is an item a row, and zero where one item stands for all.
    cdef size_t kinds_mask, words_mask, objects_mask
    cdef size_t last  # row
    cdef Cell held
    cdef object owner

    cdef int point(self, cells, size_t size) except -1:
        if cells is NOTHING:
            return self.hold(None)
        kinds = np.ascontiguousarray(cells.kinds, np.uint8)
        words = np.ascontiguousarray(cells.words, np.int64)
        objects = np.ascontiguousarray(cells.objects, object)
        self.owner, self.last = (kinds, words, objects), size - 1
        self.kinds, self.kinds_mask = <uint8_t*>address_of(kinds), row_mask(kinds, size)
        self.words, self.words_mask = <Word*>address_of(words), row_mask(words, size)
        self.objects, self.objects_mask = <PyObject**>address_of(objects), row_mask(objects, size)
        return 0

    cdef inline int hold(self, value) except -1:
        still_none = value is None and self.owner is None and self.kinds != NULL
        return 0 if still_none else self.take_hold(value)

    cdef int take_hold(self, value) except -1:
        self.owner = value
        self.kinds, self.words, self.objects = &self.held.kind, &self.held.word, &self.held.obj
        self.kinds_mask = self.words_mask = self.objects_mask = 0
        self.held.obj = <PyObject*>value
        if value is None:
            self.held.kind = NONE
        elif type(value) is str:
            self.held.kind = TEXT
        else:
            self.held.kind = INT if type(value) is int else kind_of(type(value))
            if self.held.kind == FLOAT:
                self.held.word.real = value
            elif self.held.kind == INT or self.held.kind == BOOL:
                try:
                    self.held.word.integer = int(value)
                except OverflowError:
                    self.held.kind, self.held.word.real = FLOAT, widened(value)
            elif self.held.kind == DATETIME:
                self.held.kind, self.held.word.integer = time_cell(value)
        return 0

    cdef inline uint8_t kind(self, size_t row) noexcept:
        return self.kinds[row & self.kinds_mask]

    cdef inline int64_t integer(self, size_t row) noexcept:
        return self.words[row & self.words_mask].integer

    cdef inline PyObject* obj(self, size_t row) noexcept:
        return self.objects[row & self.objects_mask]

    cdef inline Cell at(self, size_t row) noexcept:
        return Cell(self.kind(row), self.words[row & self.words_mask], self.obj(row))


cdef inline void fetch_object(PyObject* item) noexcept:
    """Enough of it for a string of the length of a UUID."""
    prefetch(item)
    prefetch(<char*>item + CACHE_LINE)


cdef size_t row_mask(array, size_t size) except? 1:
    if array.ndim != 1 or <size_t>len(array) not in (1, size):
        raise InvalidArgument(f"a column of {len(array)} items in a batch of {size} operations")
    return 0 if len(array) == 1 else <size_t>-1


cdef Reader reader_of(cells, size_t size):
    cdef Reader reader = Reader()
    reader.point(cells, size)
    return reader


cdef inline bint is_time(Cell cell) noexcept:
    if cell.kind == DATE:
        return FIRST_DAY <= cell.word.integer < END_DAY
    return cell.kind == DATETIME and FIRST_DAY * DAY <= cell.word.integer < END_DAY * DAY


cdef object plain(Cell cell):
    """The cell as a Python value."""
    if cell.kind == INT:
        return cell.word.integer
    if cell.kind == FLOAT:
        return cell.word.real
    if cell.kind == BOOL:
        return cell.word.integer != 0
    if FIXED <= cell.kind <= FINEST or is_time(cell):
        return value_of(cell.kind, cell.word.integer)
    return None if cell.kind == NONE else <object>cell.obj


cdef int refuse(Cell cell, what, expected) except -1:
    # What is of kind OTHER does not travel to a server, so no message can show it.
    found = "a value of another type" if cell.kind == OTHER else shown(plain(cell))
    if cell.kind == DECIMAL:
        found = f"the decimal {shown(str(plain(cell)))}"
    raise InvalidArgument(f"{what} must be {expected}, not {found}")


cdef int refuse_as_int(Cell cell, what) except -1:
    if cell.kind == FLOAT and isfinite(cell.word.real) and fabs(cell.word.real) >= TWO_TO_THE_63:
        raise OutOfRange(f"{what} must fit 64 bits, and {cell.word.real:g} does not")
    return refuse(cell, what, "an int")


cdef inline int64_t as_int(Cell cell, what) except? -1:
    return cell.word.integer if cell.kind == INT else refuse_as_int(cell, what)


cdef inline double as_float(Cell cell, what) except? -1:
    if cell.kind == INT:
        return cell.word.integer
    if cell.kind != FLOAT or not isfinite(cell.word.real):
        refuse(cell, what, "a finite number")
    return cell.word.real


cdef inline Word as_word(Cell cell, uint8_t kind, what) except *:
    """A value as a column of that kind stores it."""
    if kind == INT:
        return Word(integer=as_int(cell, what))
    if kind == FLOAT:
        return Word(real=as_float(cell, what))
    if cell.kind == kind and (kind == BOOL or kind >= FIXED or is_time(cell)):
        return Word(integer=cell.word.integer != 0) if kind == BOOL else cell.word
    if kind < FIXED:
        expected = {BOOL: "True or False", DATE: "a date", DATETIME: "a datetime with a time zone"}
        if cell.kind == OTHER and kind != BOOL:
            found = "a datetime without a time zone, or a value of another type"
            raise InvalidArgument(f"{what} must be {expected[kind]}, not {found}")
        refuse(cell, what, expected[kind])
    return Word(integer=as_fixed(cell, kind - FIXED, what))


cdef inline int64_t as_count(Cell cell, what) except -1:
    cdef int64_t count = as_int(cell, what)
    if count < 0:
        raise OutOfRange(f"{what} must not be negative, but is {count}")
    return count


cdef str as_text(Cell cell, what, Py_ssize_t limit, limit_name):
    if cell.kind != TEXT or not isinstance(<object>cell.obj, str):
        refuse(cell, what, "a string")
    cdef str text = PyUnicode_FromObject(<object>cell.obj)
    cdef Py_ssize_t size
    try:
        PyUnicode_AsUTF8AndSize(text, &size)
    except UnicodeEncodeError:
        raise InvalidArgument(f"{what} must be valid Unicode, not {shown(text)}") from None
    if size > limit:
        raise LimitExceeded(
            f"{what} is {size} bytes long, but {limit_name} is {limit}: {shown(text)}"
        )
    return text


cdef inline str as_text_value(Cell cell, what, Limits limits):
    return as_text(cell, what, limits.max_text_bytes, "max_text_bytes")


cdef str as_text_key(Cell cell, Py_ssize_t limit):
    cdef str key = as_text(cell, "a key", limit, "max_key_bytes")
    if not key:
        raise InvalidArgument("a key must not be empty")
    return key


cdef inline object original(Cell cell):
    """The very object that the caller gave, or its value where it came in an array."""
    return plain(cell) if <object>cell.obj is None else <object>cell.obj
