"""Newick trees, bare or in NEXUS, with their branch lengths as weights."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field

from dftree_client.formats._base.messages import counted, shown
from dftree_client.formats._base.reading import Reading, Refusal, line_at
from dftree_client.formats._columns.export_spelling import ID, PARENT, column_as_exported
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._trees.nexus import Trees, is_nexus, nexus_trees, statements

VALUES_COMMENT = "dftree "

_TOKEN = re.compile(
    r"""(?P<mark>[(),;])
      | :\s*(?:\[[^\]]*\]\s*)*(?P<length>[^\s(),;:\[\]]*)
      | '(?P<quoted>[^']*(?:''[^']*)*)'
      | \[(?P<comment>[^\[\]]*(?:\[[^\[\]]*\][^\[\]]*)*)\]
      | (?P<word>[^\s(),;:\[\]'](?:[^\n(),;:\[\]]*[^\s(),;:\[\]])?)
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_LENGTH = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_SUPPORT = re.compile(r"[\d./eE+-]+")
_END_OF_NEXUS_BLOCK = re.compile(r"(?<=;)\s*end;\s*\Z", re.IGNORECASE)


@dataclass(slots=True, eq=False)
class _Vertex:
    parent: "_Vertex | None"
    line: int
    is_tip: bool = True
    label: str | None = None
    is_quoted: bool = False
    length: float | None = None
    values: dict[str, object] = field(default_factory=dict)

    @property
    def is_blank(self) -> bool:
        return self.is_tip and self.label is None and self.length is None


def read_newick(text: str, reading: Reading) -> Table:
    try:
        vertices = _vertices(text, reading)
    except Refusal:
        # Some programs write a quote in a label as \' rather than doubling it.
        if "\\'" not in text:
            raise
        vertices = _vertices(text.replace("\\'", "''"), reading)
    keys = dict(zip(vertices, _keys(vertices, reading), strict=True))
    declared = str if any(vertex.is_quoted for vertex in vertices) else None
    annotations = Table.of_records([v.values for v in vertices], (v.line for v in vertices))
    columns = [column_as_exported(column) for column in annotations.columns]
    if any(vertex.label and vertex.label != key for vertex, key in keys.items()):
        columns.insert(0, Column.of_texts("label", [v.label or "" for v in vertices], str))
    if any(vertex.length is not None for vertex in vertices):
        columns.insert(0, Column.of_objects("branch length", [v.length for v in vertices]))
    else:
        reading.options["weight"] = reading.options.get("weight") or ""
    return Table(columns, annotations.lines).linked_by(
        Column.of_texts(ID, list(keys.values()), declared),
        Column.of_texts(PARENT, [keys[v.parent] if v.parent else "" for v in vertices], declared),
    )


def _vertices(text: str, reading: Reading) -> list[_Vertex]:
    wanted = reading.options.get("tree")
    if is_nexus(text):
        spans, labels = nexus_trees(text, reading)
    else:
        text = _END_OF_NEXUS_BLOCK.sub("", text)
        spans, labels = Trees(list(statements(text)) if wanted else [(0, len(text))], {})
    if wanted and wanted > len(spans):
        raise reading.error(f"has {counted(len(spans), 'tree')}, so there is no tree {wanted:,}")
    vertices: list[_Vertex] = []
    line, offset = 1, 0
    for start, end in spans[wanted - 1 : wanted] if wanted else spans:
        line, offset = line + text.count("\n", offset, start), start
        vertices += _parsed(text, start, end, line, reading)
    for vertex in vertices if labels else ():
        if vertex.is_tip and vertex.label in labels:
            vertex.label = labels[vertex.label]
    return vertices


def _parsed(text: str, offset: int, end: int, line: int, reading: Reading) -> list[_Vertex]:
    """The vertices in pre-order. The last is always the one that the next tree would start at."""
    vertex = _Vertex(None, line)
    vertices = [vertex]
    for token in reading.parsing(_TOKEN.finditer(text, offset, end)):
        line += text.count("\n", offset, token.start())
        offset, kind = token.start(), token.lastgroup or ""
        part = token[kind]
        if kind == "mark" and part == ")" and vertex.parent:
            vertex = vertex.parent
        elif kind == "mark" and (following := _following(vertex, part, line)):
            vertices.append(vertex := following)
        elif kind == "length" and vertex.length is None and _LENGTH.fullmatch(part):
            vertex.length = float(part)
        elif kind in ("word", "quoted") and vertex.label is None and vertex.length is None:
            vertex.line, vertex.is_quoted = line, kind == "quoted"
            vertex.label = part.replace("''", "'") if vertex.is_quoted else part
        elif kind == "comment":
            _annotate(vertex, part, line, reading)
        else:
            column = offset - text.rfind("\n", 0, offset)
            raise reading.error(
                f"is not Newick at character {column}: {shown(text[offset : offset + 30])}", line
            )
    if vertex.parent:
        raise reading.error(
            "ends before every '(' is closed", line_at(text, len(text[:end].rstrip()))
        )
    if vertex.is_blank:
        vertices.pop()
    elif vertex.is_tip:
        raise reading.error(f"{shown(vertex.label)} is not a tree: it has no ';'", line)
    else:
        reading.warn("the last tree has no ';', so the file may be cut short", line)
    return vertices


def _following(vertex: _Vertex, mark: str, line: int) -> _Vertex | None:
    """The vertex that a mark starts, if the mark can stand here."""
    if mark == "(" and vertex.is_blank:
        vertex.is_tip = False
        return _Vertex(vertex, line)
    if mark == ("," if vertex.parent else ";") and (vertex.parent or not vertex.is_blank):
        return _Vertex(vertex.parent, line)
    return None


def _annotate(vertex: _Vertex, comment: str, line: int, reading: Reading) -> None:
    if comment.startswith(VALUES_COMMENT + "{"):
        try:
            vertex.values = json.loads(comment.removeprefix(VALUES_COMMENT))
        except (ValueError, RecursionError):
            raise reading.error(f"the values {shown(comment)} are not JSON", line) from None
        if ID in vertex.values:
            vertex.label = str(vertex.values.pop(ID))


def _keys(vertices: list[_Vertex], reading: Reading) -> list[str]:
    """Each label that names one vertex, and for the others their position in pre-order."""
    labels = [vertex.label or "" for vertex in vertices]
    if all(labels) and len(set(labels)) == len(labels):
        return labels
    names = [
        "" if not vertex.is_tip and _SUPPORT.fullmatch(label) else label
        for vertex, label in zip(vertices, labels, strict=True)
    ]
    uses = Counter(names)
    prefix = "node"
    while any(re.fullmatch(prefix + r"\d+", name) for name in uses):
        prefix += "_"
    keys = [name if name and uses[name] == 1 else f"{prefix}{at}" for at, name in enumerate(names)]
    made = [key for key, name in zip(keys, names, strict=True) if key != name]
    reading.warn(
        f"made {counted(len(made), 'key')} such as {shown(made[0])} where a label is missing, "
        "repeated or a support value"
    )
    if tip := next((v for v in vertices if v.is_tip and v.label and uses[v.label] > 1), None):
        second = next((at for at, v in enumerate(vertices) if at and not v.parent), 0)
        tips = [vertex.label for vertex in vertices[:second] if vertex.is_tip]
        hint = "; --tree 1 reads the first tree alone" * (0 < len(tips) == len(set(tips)))
        reading.warn(f"the tip {shown(tip.label)} is repeated, so it is not a key{hint}", tip.line)
    return keys
