# Re-rooting a tree.


cdef class Follower:
    """Whatever must hear of an evert's edits as they are made."""

    cdef int before_splice(self, Token first, Token last, Token before) except -1:
        return 0

    cdef int before_flip(self, Scratch path) except -1:
        return 0


cdef int evert(Tour tour, Scratch path, Follower follower) except -1:
    """Re-root a tree at a vertex, given its path to the root, of two vertices or more.

    The tour is a closed walk, so it only has to start elsewhere. The tokens of each edge on the
    path then come in the other order, and take the name of the edge's other end:

        (r A (p B (v C v) D p) E r)     rotate, to start inside v
        (r C v) D p) E A (p B (v r)     flip the path
        (v C (p D (r E A r) B p) v)
    """
    cdef Vertex v = path.at[0], root = path.at[path.size - 1]
    cdef Token first = tour.after(opening(root))
    follower.before_splice(first, opening(v), closing(root))
    tour.splice(first, opening(v), closing(root))
    follower.before_flip(path)
    return tour.flip(path)
