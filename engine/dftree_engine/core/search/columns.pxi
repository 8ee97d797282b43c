# What searches keep about a column. One that was never searched has none of it.


@cython.final
cdef class SearchedColumn(Watcher):
    cdef Tour tour
    cdef StoredValues values
    cdef ValueRanges ranges
    cdef HashIndex index  # None unless one was created

    def __cinit__(self, Column column):
        self.tour, self.values = column.tour, StoredValues(column)
        self.ranges = ValueRanges(self.tour, self.values)

    cdef int changed(self, Vertex v) except -1:
        # Nothing else summarises texts, so nothing else marks their leaves.
        self.tour.touch(self.tour.leaf_of[opening(v)], PART_MEASURED)
        if self.index is not None:
            self.index.changed(v)
        return 0


cdef SearchedColumn searched(Column column):
    """Ready to be read until the forest next changes."""
    if column.watcher is None:
        column.watcher = SearchedColumn(column)
    (<SearchedColumn>column.watcher).values.locate()
    return <SearchedColumn>column.watcher


cdef SearchedColumn compared(Column column):
    """Of objects, a search can only ask whether they are set."""
    if column.kind == OTHER:
        name = shown(column.name)
        raise InvalidArgument(f"column {name} holds objects, which cannot be compared")
    return searched(column)


cdef inline HashIndex index_of(Column column):
    return None if column.watcher is None else (<SearchedColumn>column.watcher).index
