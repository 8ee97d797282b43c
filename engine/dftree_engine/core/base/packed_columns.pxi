# Whole columns as arrays: the form in which trees are loaded, shipped between workers and stored.
#
#     int, float                  int64, float64
#     text, objects               objects, among them None
#     every other type            CELL
#
# Between engines, a float column with `remainders` is complex128, and those are its imaginary part.

CELL = np.dtype([("word", np.int64), ("kind", np.uint8)])

cdef packed struct PackedCell:
    Word word
    uint8_t kind


def packed_dtype(spec):
    if spec.kind in (TEXT, OTHER):
        return np.dtype(object)
    return np.dtype(spec.base) if spec.is_plain else CELL


def cell_array(kind, words, present=None):
    array = np.empty(len(words), CELL)
    array["word"], array["kind"] = words, kind if present is None else np.where(present, kind, NONE)
    return array


cdef object words_of(values):
    if values.dtype == CELL:
        return np.ascontiguousarray(values["word"])
    return values.real.view(np.int64)


@cython.final
cdef class JoinedArrays:
    """Arrays that a function joins into one, but only for the items that are taken."""

    cdef object join, arrays

    def __cinit__(self, join, *arrays):
        self.join, self.arrays = join, arrays

    def take(self, ids):
        return self.join(*[array.take(ids) for array in self.arrays])

    def __copy__(self):
        return JoinedArrays(self.join, *map(copy, self.arrays))


def checked_keys(cells, size_t size, key_type, limits):
    """The rows as an array of keys, or the error of the first row that holds no key."""
    cdef Reader reader = reader_of(cells, size)
    cdef Py_ssize_t limit = limits.max_key_bytes
    cdef size_t row
    if key_type is int:
        for row in range(size):
            as_int(reader.at(row), "a key")
            let_threads_run(row)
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
    spec = ColumnType.of(type_)
    cdef uint8_t kind = spec.kind
    values = np.empty(size, packed_dtype(spec))
    cdef bint plain_words = spec.is_plain
    values.fill((0, NONE if spec.nullable else kind) if values.dtype == CELL else default)
    if cells is NOTHING:
        return values
    cdef void* items = address_of(values)
    try:
        for row in range(size):
            let_threads_run(row)
            cell = reader.at(row)
            if cell.kind == NONE:
                continue
            if kind == TEXT or kind == OTHER:
                values[row] = as_text_value(cell, what, bounds) if kind == TEXT else original(cell)
            elif plain_words:
                (<Word*>items)[row] = as_word(cell, kind, what)
            else:
                (<PackedCell*>items)[row] = PackedCell(as_word(cell, kind, what), kind)
    except DftreeError as error:
        raise type(error)(f"vertex {shown(keys.item(row))}: {error}") from None
    return values
