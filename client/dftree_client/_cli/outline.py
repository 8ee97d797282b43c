"""Which vertices `dftree show` draws: the first few children of each, down to some depth.

One page of a subtree in pre-order settles many levels at once, however deep they go. A vertex that
has more below it than a page holds is asked for its children instead.
"""

from dataclasses import dataclass, field

from dftree.errors import NotFound
from dftree.types import Field
from dftree_client._cli.datasets import Forest, Key

_PAGE = 10_000
_MOST_CHILDREN_IN_A_PAGE = 200
_DEPTH, _DEGREE, _SIZE = ("depth",), ("degree",), ("subtree_size",)


@dataclass(eq=False)
class Vertex:
    key: Key
    degree: int = 0
    size: int = 1
    place: float = 0  # by which it is sorted
    children: list["Vertex"] = field(default_factory=list)


class Outline:
    """With an `order`, the children that are drawn are those for which that field is greatest."""

    def __init__(self, forest: Forest, width: int, order: Field | None) -> None:
        self._forest, self._width, self._order = forest, width, order

    def of(self, top: Key | None, depth: int) -> list[Vertex]:
        """The top, or the first roots."""
        tops = self._level(top, 0, self._width if top is None else 1)
        pending = [(vertex, depth) for vertex in tops]
        while pending:
            vertex, levels = pending.pop()
            if not levels:
                vertex.children = []
                continue
            try:
                self._choose_children(vertex, levels)
            except NotFound:  # erased meanwhile
                vertex.children = []
            pending += ((child, levels - 1) for child in vertex.children)
        return tops

    def _choose_children(self, vertex: Vertex, levels: int) -> None:
        needed = vertex.degree if self._order else min(vertex.degree, self._width)
        narrow = vertex.size <= _PAGE or vertex.degree <= _MOST_CHILDREN_IN_A_PAGE
        if needed and not vertex.children and levels > 1 and narrow:
            self._read_page(vertex, levels)
        if len(vertex.children) < needed:
            known = {child.key: child for child in vertex.children}
            chosen = self._level(vertex.key, 1, self._width)
            vertex.children = [known.get(child.key, child) for child in chosen]
        elif self._order:
            vertex.children.sort(key=lambda child: child.place, reverse=True)
        del vertex.children[self._width :]

    def _level(self, top: Key | None, depth: int, limit: int) -> list[Vertex]:
        page = self._forest.select(
            top,
            fields=[_DEGREE, _SIZE],
            min_depth=depth,
            max_depth=depth,
            order_by=self._order,
            descending=self._order is not None,
            limit=limit,
        )
        return list(map(Vertex, page.keys, page.values[_DEGREE], page.values[_SIZE]))

    def _read_page(self, top: Vertex, levels: int) -> None:
        fields = [_DEPTH, _DEGREE, _SIZE, self._order or _SIZE]
        page = self._forest.select(top.key, fields=fields, max_depth=levels, limit=_PAGE)
        depths, *figures = (page.values[each] for each in fields)
        path, top.children = [top], []
        for row in range(1, len(page.keys)):
            vertex = Vertex(page.keys[row], *(column[row] for column in figures))
            del path[depths[row] - depths[0] :]
            path[-1].children.append(vertex)
            path.append(vertex)
