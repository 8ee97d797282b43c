# From a value to the vertices that may hold it: a hash table whose buckets are linked lists.
#
# It knows nothing of where a vertex is, so moves cost it nothing. A write only puts its vertex in
# the bucket UNSORTED, and the next search sorts those in, with the vertex ids that are new since
# the last. Ids that are free stay in the table, under the column's default.

cdef struct Link:
    Vertex previous, next
    uint32_t bucket

cdef struct Bucket:
    Vertex first
    uint32_t size

cdef enum:
    UNSORTED = 0
    UNSET = 1  # the bucket of None
    SORTED_FOR_A_LEAF = 16  # as many as cost what summarising a leaf does


cdef inline uint64_t hash_of(SortKey key) noexcept:
    return mixed(PyObject_Hash(<object>key.text) if key.text else key.word)


@cython.final
cdef class HashIndex:
    cdef Tour tour
    cdef StoredValues values
    cdef Buffer links, buckets
    cdef uint32_t mask
    cdef Vertex covered  # the ids below this are in the table

    def __cinit__(self, Tour tour, StoredValues values):
        self.tour, self.values, self.links = tour, values, Buffer(sizeof(Link))

    cdef inline Link* link(self, Vertex v) noexcept:
        return <Link*>self.links.data + v

    cdef inline Bucket* bucket(self, uint32_t number) noexcept:
        return <Bucket*>self.buckets.data + number

    cdef inline uint32_t number_for(self, SortKey key) noexcept:
        return UNSET + 1 + (hash_of(key) & self.mask)

    cdef inline uint32_t number_of(self, Vertex v) noexcept:
        return self.number_for(self.values.key(v)) if self.values.is_set(v) else UNSET

    cdef inline void insert(self, Vertex v, uint32_t number) noexcept:
        cdef Bucket* bucket = self.bucket(number)
        self.link(v)[0] = Link(0, bucket.first, number)
        self.link(bucket.first).previous = v
        bucket.first, bucket.size = v, bucket.size + 1

    cdef inline void remove(self, Vertex v) noexcept:
        cdef Link link = self.link(v)[0]
        if link.previous:
            self.link(link.previous).next = link.next
        else:
            self.bucket(link.bucket).first = link.next
        self.link(link.next).previous = link.previous
        self.bucket(link.bucket).size -= 1

    cdef inline void changed(self, Vertex v) noexcept:
        if v < self.covered:
            self.remove(v)
            self.insert(v, UNSORTED)

    cdef int catch_up(self) except -1:
        cdef Vertex v, limit = self.tour.vertices.limit
        cdef size_t done = 0
        if self.buckets is None or limit // 4 > self.mask:
            self.start_over(limit)
        self.links.reserve(limit)
        self.values.locate()
        while self.covered < limit or self.bucket(UNSORTED).first:
            done += 1
            if done % SORTED_FOR_A_LEAF == 0:
                self.tour.charge_leaf()
            if self.covered < limit:
                v, self.covered = self.covered, self.covered + 1
                prefetch(self.bucket(self.number_of(min(v + LEAP, limit - 1))))
            else:
                v = self.bucket(UNSORTED).first
                self.remove(v)
            self.insert(v, self.number_of(v))
        return 0

    cdef int start_over(self, Vertex limit) except -1:
        """With a bucket for every one or two ids."""
        cdef Buffer buckets = Buffer(sizeof(Bucket))
        cdef uint32_t size = <uint32_t>1 << highest_bit(limit)
        buckets.reserve(UNSET + 1 + size)
        self.buckets, self.mask, self.covered = buckets, size - 1, 1
        return 0

    cdef bint check(self) except -1:
        """Whether every id is in the list of its value's bucket, and in no other."""
        cdef size_t listed = 0, size
        cdef uint32_t number
        cdef Vertex v
        self.catch_up()
        for number in range(UNSET + 2 + self.mask):
            v, size = self.bucket(number).first, 0
            while v and size < self.covered and self.number_of(v) == number:
                v, size = self.link(v).next, size + 1
            if v or size != self.bucket(number).size:
                return False
            listed += size
        return listed == self.covered - 1
