# A sorted listing that is corrected from one call to the next, rather than made anew.

from bisect import bisect_left

cdef enum:
    MOST_CORRECTIONS = 1024


@cython.final
cdef class KeptListing:
    """It costs nothing until the first `get`, and lets go of its items if too many change."""

    cdef list items
    cdef set toggled

    def get(self, make):
        if self.items is None:
            self.items, self.toggled = make(), set()
        cdef Py_ssize_t at
        for item in self.toggled:
            at = bisect_left(self.items, item)
            if at < len(self.items) and self.items[at] == item:
                del self.items[at]
            else:
                self.items.insert(at, item)
        self.toggled.clear()
        return self.items

    cdef int toggle(self, item) except -1:
        """Note that an item has come, or gone."""
        if item in self.toggled:
            self.toggled.remove(item)
        elif len(self.toggled) < MOST_CORRECTIONS:
            self.toggled.add(item)
        else:
            self.forget()
        return 0

    cdef void forget(self) noexcept:
        self.items = self.toggled = None
