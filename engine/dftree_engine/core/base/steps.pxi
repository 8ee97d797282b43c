# Long loops work in steps, between which a server lets its other threads run.
#
# Compiled code keeps the interpreter's lock until it returns. So a loop whose length follows the
# data counts its rows here, and every few thousand of them a Python function is called. Entering
# that hands the lock to any thread that is waiting. Nothing is undone or restarted, so a step may
# end anywhere, provided that no other thread uses the same forest.

cdef extern from "Python.h":
    void PyObject_GC_UnTrack(void* container)

cdef enum:
    ROWS_A_STEP = 4096  # about a millisecond, if each of them misses the cache

cdef object between_steps = None
cdef Py_ssize_t rows_left_in_step = ROWS_A_STEP


def call_between_steps(function):
    global between_steps
    between_steps = function


cdef void end_step() noexcept:
    global rows_left_in_step
    rows_left_in_step = ROWS_A_STEP
    if between_steps is not None:
        between_steps()


cdef inline void count_rows(Py_ssize_t rows) noexcept:
    global rows_left_in_step
    rows_left_in_step -= rows
    if rows_left_in_step <= 0:
        end_step()


cdef inline void let_threads_run(size_t row) noexcept:
    """`count_rows` for a loop that has a counter, and is too tight to keep another."""
    if row % 256 == 255:
        count_rows(256)


cdef list new_texts(size_t size=0, text=None):
    """A list for strings alone, which the garbage collector need never go through."""
    cdef list texts = PyList_New(size)
    cdef size_t i
    PyObject_GC_UnTrack(<void*>texts)
    for i in range(size):
        Py_INCREF(text)
        PyList_SET_ITEM(texts, i, text)
        let_threads_run(i)
    return texts


cdef int free_in_steps(list items) except -1:
    """Empty a list, if the caller has the last reference to it."""
    while items is not None and Py_REFCNT(items) == 1 and len(items) > ROWS_A_STEP:
        del items[-ROWS_A_STEP:]
        end_step()
    return 0
