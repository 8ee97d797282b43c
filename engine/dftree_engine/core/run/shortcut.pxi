# A method such as `Forest.move`, with no Python between its caller and the engine.

cdef extern from "Python.h":
    ctypedef object (*vectorcallfunc)(object, PyObject**, size_t, PyObject*)
    object PyObject_Vectorcall(object function, PyObject** arguments, size_t count, PyObject* names)
    Py_ssize_t PyVectorcall_NARGS(size_t count)

cdef extern from *:
    """
    /* Has the interpreter call instances as it does its own methods, with no tuple or binding. */
    static void dft_call_as_method(PyObject *type, Py_ssize_t offset_of_function) {
        ((PyTypeObject *)type)->tp_vectorcall_offset = offset_of_function;
        ((PyTypeObject *)type)->tp_flags |=
            Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_METHOD_DESCRIPTOR;
    }
    """
    void call_as_method "dft_call_as_method"(object type, Py_ssize_t offset_of_function)


@cython.final
cdef class Shortcut:
    """Stands in a class for a method that only puts its arguments in the slots of a `Call`.

    It hands the slots to the instance's `_direct`. Whatever else comes, from a misspelt keyword to
    an argument that needs work, is left to the method itself, which is also all that
    introspection sees.
    """

    cdef vectorcallfunc entry
    cdef object method
    cdef object defaults  # a `Call`
    cdef uint8_t op
    cdef dict slot_of_name
    cdef bytes slot_at_position
    cdef unsigned required  # a bit for each slot

    def __cinit__(self):
        self.entry = <vectorcallfunc>take_shortcut

    def __init__(self, method, defaults, dict slots, positional, required):
        self.method, self.defaults, self.op = method, defaults, defaults.op
        self.slot_of_name = slots
        self.slot_at_position = bytes([slots[name] for name in positional])
        self.required = sum([1 << slots[name] for name in required])

    def __get__(self, instance, owner):
        return self.method if instance is None else MethodType(self, instance)

    def __call__(self, *arguments, **keywords):
        return self.method(*arguments, **keywords)

    def __getattribute__(self, name):
        return getattr(self.method, name)

    cdef inline bint fill(
        self, PyObject** slots, PyObject** arguments, Py_ssize_t count, tuple keywords
    ) except -1:
        """Whether the arguments have a slot each, and leave none out. Keywords' values are last."""
        cdef unsigned slot, given = 0
        cdef Py_ssize_t i
        if not 0 <= count <= len(self.slot_at_position):
            return False
        memcpy(slots, slots_of(self.defaults), SLOT_COUNT * sizeof(PyObject*))
        for i in range(count + len(keywords)):
            if i < count:
                slot = (<const uint8_t*>self.slot_at_position)[i]
            else:
                slot = self.slot_of_name.get(keywords[i - count], SLOT_COUNT)
            if slot == SLOT_COUNT or given & (1 << slot):
                return False
            slots[slot], given = arguments[i], given | (1 << slot)
        return given & self.required == self.required


cdef object take_shortcut(Shortcut self, PyObject** arguments, size_t count, PyObject* names):
    cdef PyObject* slots[SLOT_COUNT]
    cdef tuple keywords = <tuple>names if names else ()
    if self.fill(slots, arguments + 1, PyVectorcall_NARGS(count) - 1, keywords):
        instance = <object>arguments[0]
        target = instance._direct
        if type(target) is CollectedCalls:
            (<CollectedCalls>target).add(self.op, slots)
            return instance
        if isinstance(target, Machine):
            return (<Machine>target).call_in_turn(self.op, slots)
    return PyObject_Vectorcall(self.method, arguments, count, names)


cdef Shortcut sample = Shortcut.__new__(Shortcut)
call_as_method(Shortcut, <char*>&sample.entry - <char*><PyObject*>sample)
