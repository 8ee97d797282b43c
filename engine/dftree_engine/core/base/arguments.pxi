# An operation's arguments, read a cell at a time. All checks of an argument's type are here.

cdef uint8_t OTHER = Kind.OTHER, NONE = Kind.NONE, INT = Kind.INT
cdef uint8_t FLOAT = Kind.FLOAT, TEXT = Kind.TEXT, BOOL = Kind.BOOL
cdef double TWO_TO_THE_63 = 2.0 ** 63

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
    cdef Cell held
    cdef object owner

    cdef int point(self, cells, size_t size) except -1:
        if cells is NOTHING:
            return self.hold(None)
        kinds = np.ascontiguousarray(cells.kinds, np.uint8)
        words = np.ascontiguousarray(cells.words, np.int64)
        objects = np.ascontiguousarray(cells.objects, object)
        self.owner = kinds, words, objects
        self.kinds, self.kinds_mask = <uint8_t*>address_of(kinds), row_mask(kinds, size)
        self.words, self.words_mask = <Word*>address_of(words), row_mask(words, size)
        self.objects, self.objects_mask = <PyObject**>address_of(objects), row_mask(objects, size)
        return 0

    cdef int hold(self, value) except -1:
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
        return 0

    cdef inline uint8_t kind(self, size_t row) noexcept:
        return self.kinds[row & self.kinds_mask]

    cdef inline int64_t integer(self, size_t row) noexcept:
        return self.words[row & self.words_mask].integer

    cdef inline PyObject* obj(self, size_t row) noexcept:
        return self.objects[row & self.objects_mask]

    cdef inline Cell at(self, size_t row) noexcept:
        return Cell(self.kind(row), self.words[row & self.words_mask], self.obj(row))


cdef size_t row_mask(array, size_t size) except? 1:
    if array.ndim != 1 or <size_t>len(array) not in (1, size):
        raise InvalidArgument(f"a column of {len(array)} items in a batch of {size} operations")
    return 0 if len(array) == 1 else <size_t>-1


cdef Reader reader_of(cells, size_t size):
    cdef Reader reader = Reader()
    reader.point(cells, size)
    return reader


cdef object plain(Cell cell):
    """The cell as a Python value."""
    if cell.kind == INT:
        return cell.word.integer
    if cell.kind == FLOAT:
        return cell.word.real
    if cell.kind == BOOL:
        return cell.word.integer != 0
    return None if cell.kind == NONE else <object>cell.obj


cdef int refuse(Cell cell, what, expected) except -1:
    found = "a value of another type" if cell.kind == OTHER else shown(plain(cell))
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


def checked_keys(cells, size_t size, key_type, limits):
    """The rows as an array of keys, or the error of the first row that holds no key."""
    cdef Reader reader = reader_of(cells, size)
    cdef Py_ssize_t limit = limits.max_key_bytes
    cdef size_t row
    if key_type is int:
        for row in range(size):
            as_int(reader.at(row), "a key")
        return np.ascontiguousarray(cells.keys(int, size))
    keys = np.empty(size, object)
    cdef object[::1] out = keys
    for row in range(size):
        out[row] = as_text_key(reader.at(row), limit)
        let_threads_run(row)
    return keys


def checked_values(cells, keys, what, type_, default, limits):
    """The rows as an array of a column's type, with `default` where they hold nothing."""
    cdef size_t row = 0, size = len(keys)
    cdef Reader reader = reader_of(cells, size)
    cdef Limits bounds = limits._asdict()
    cdef Cell cell
    values = np.empty(size, {int: np.int64, float: np.float64}.get(type_, object))
    values.fill(default)
    if cells is NOTHING:
        return values
    cdef Word* words = <Word*>address_of(values)
    try:
        for row in range(size):
            cell = reader.at(row)
            if cell.kind == NONE:
                continue
            if type_ is int:
                words[row].integer = as_int(cell, what)
            elif type_ is float:
                words[row].real = as_float(cell, what)
            else:
                values[row] = as_text_value(cell, what, bounds) if type_ is str else original(cell)
                let_threads_run(row)
    except DftreeError as error:
        raise type(error)(f"vertex {shown(keys.item(row))}: {error}") from None
    return values


cdef inline object original(Cell cell):
    """The very object that the caller gave, or its value where it came in an array."""
    return plain(cell) if <object>cell.obj is None else <object>cell.obj


cdef inline void let_threads_run(size_t row) noexcept:
    """Keeps a long loop in a helper thread from stalling a server's event loop."""
    if row % 32768 == 32767:
        with nogil:
            prefetch(&row)
