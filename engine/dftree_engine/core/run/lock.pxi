# The lock at which threads take turns to use an embedded forest or graph.


@cython.final
cdef class ReentrantLock:
    """As `threading.RLock`, which would cost more than most operations do.

    The interpreter's own lock protects these fields, so only a thread that has to wait needs the
    system. Those that wait are served in order.
    """

    cdef long owner
    cdef size_t depth
    cdef list waiting  # each thread, with a lock that it sleeps on

    def __cinit__(self):
        self.waiting = []

    def __enter__(self):
        self.acquire()

    def __exit__(self, kind, error, traceback):
        self.release()

    cdef inline int acquire(self) except -1:
        cdef long thread = PyThread_get_thread_ident()
        if self.depth and self.owner != thread:
            return self.wait(thread)
        self.owner, self.depth = thread, self.depth + 1
        return 0

    cdef int wait(self, long thread) except -1:
        asleep = threading.Lock()
        asleep.acquire()
        sleep, waiter = asleep.acquire, (thread, asleep.release)
        if not self.depth:  # making those may have let the owner run
            return self.acquire()
        self.waiting.append(waiter)
        try:
            sleep()
        except BaseException:  # from a signal's handler
            if self.depth and self.owner == thread:
                self.release()
            else:
                self.waiting.remove(waiter)
            raise
        return 0

    cdef inline int release(self) except -1:
        self.depth -= 1
        if not self.depth and self.waiting:
            self.owner, wake = <tuple>self.waiting.pop(0)
            self.depth = 1
            wake()
        return 0
