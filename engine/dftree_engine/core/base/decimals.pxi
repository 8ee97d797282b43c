# Exact decimals: from an int, a numeral or a decimal of another scale to a column's units.

cdef struct Numeral:  # stands for digits * 10 ** exponent
    int128 digits  # with no zeros at the end; TOO_MANY_DIGITS stands for any more than that
    int64_t exponent

cdef int128 TOO_MANY_DIGITS = <int128>1 << 64


cdef int64_t as_fixed(Cell cell, int scale, what) except? -1:
    cdef Numeral numeral = Numeral(cell.word.integer, 0)
    if cell.kind >= FIXED:
        numeral.exponent = -<int>(cell.kind - FIXED)
    elif cell.kind == TEXT or cell.kind == DECIMAL:
        text = <object>cell.obj if isinstance(<object>cell.obj, str) else str(<object>cell.obj)
        if not (text.isascii() and read_numeral(text.encode(), &numeral)):
            refuse(cell, what, "a finite decimal number")
    elif cell.kind == FLOAT and isfinite(cell.word.real) and fabs(cell.word.real) >= TWO_TO_THE_63:
        refuse_as_int(cell, what)
    elif cell.kind != INT:
        refuse(cell, what, "a Decimal, an int or a numeral as text")
    cdef int128 units = numeral.digits
    cdef int64_t shift = numeral.exponent + scale if units != 0 else 0
    while shift < 0 and units % 10 == 0:
        units, shift = units // 10, shift + 1
    if shift < 0:
        refuse(cell, what, f"a number of at most {scale} decimal places")
    while shift > 0 and units == <int64_t>units:
        units, shift = units * 10, shift - 1
    if units != <int64_t>units:
        raise OutOfRange(
            f"{what} must fit 64 bits at {scale} decimal places, and {shown(plain(cell))} does not"
        )
    return <int64_t>units


cdef bint read_numeral(bytes text, Numeral* out) noexcept:
    """Whether the text is a numeral, such as -12.30 or 1E+3."""
    cdef const char* at = text
    cdef const char* end = at + len(text)
    cdef int sign = read_sign(&at)
    cdef int128 digits = 0
    cdef int64_t zeros = 0, places = 0, count = 0, exponent = 0
    cdef bint after_point = False
    while is_digit(at[0]) or (at[0] == b"." and not after_point):
        if at[0] == b".":
            after_point = True
        else:
            count, places, zeros = count + 1, places + after_point, zeros + 1
            if at[0] != b"0":
                while zeros:
                    digits, zeros = min(10 * digits, TOO_MANY_DIGITS), zeros - 1
                digits = min(digits + (at[0] - ord("0")), TOO_MANY_DIGITS)
        at += 1
    out[0] = Numeral(sign * digits, zeros - places)
    if at[0] == b"e" or at[0] == b"E":
        at += 1
        sign = read_sign(&at)
        if not is_digit(at[0]):
            return False
        while is_digit(at[0]):
            exponent, at = min(10 * exponent + (at[0] - ord("0")), <int64_t>1 << 40), at + 1
        out.exponent += sign * exponent
    return count > 0 and at == end


cdef inline bint is_digit(char c) noexcept:
    return ord("0") <= c <= ord("9")


cdef inline int read_sign(const char** at) noexcept:
    cdef char c = at[0][0]
    at[0] += c == b"-" or c == b"+"
    return -1 if c == b"-" else 1
