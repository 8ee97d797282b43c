"""JSON Lines, arrays of records, and trees of nested objects."""

import json
from collections.abc import Callable, Sequence
from typing import TypeGuard

from dftree_client.formats._base.messages import listed, shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.export_spelling import ID, PARENT
from dftree_client.formats._columns.table import NO_ROW, Column, Table, as_text
from dftree_client.formats._columns.vocabulary import (
    UNNAMED,
    ends_among,
    folded,
    id_rank,
    parent_rank,
)
from dftree_client.formats._layouts.parent_rows import keys_from, linked
from dftree_client.formats._trees.json_syntax import Json, Object, float_reader, parse_values

_NAME_FIELDS = ("name", "label", "title", "text")


def read_json(text: str, reading: Reading) -> Table:
    records = _one_a_line(text, reading)
    reading.notes.format = "jsonl" if records else "json"
    values: Sequence[Json] = records or parse_values(text, reading)
    if len(values) == 1:
        values = _unwrapped(values[0], reading)
    tops = _objects(values, 1, reading)
    if len(tops) > 1 and tops[-1].get("type") == "report" and "directories" in tops[-1]:
        tops.pop()  # the counts with which `tree -J` ends
    if not tops:
        raise reading.error("has no records")
    try:
        if children := _children_field(tops, reading):
            return _nested(tops, children, reading)
        if len(tops) == 1 and not _is_record(tops[0], reading):
            return _flat_mapping(tops[0]) or _mapping(tops[0], reading)
        return Table.of_records(tops, (top.line for top in tops))
    except RecursionError:
        raise reading.error("a value is nested too deeply") from None


def _one_a_line(text: str, reading: Reading) -> list[Object]:
    """JSON Lines by the fast parser. Anything else is left to the one that can say where."""
    decode = json.JSONDecoder(object_pairs_hook=_flat, parse_float=float_reader(reading)).decode
    lines = text.split("\n")
    records = []
    for number, line in enumerate(reading.parsing(lines, len(lines)), 1):
        if line := line.strip():
            try:
                pairs = decode(line) if line[0] == "{" else None
            except (ValueError, RecursionError):
                return []
            if pairs is None:
                return []
            records.append(Object.at(number, pairs))
    return records


def _flat(pairs: list[tuple[str, Json]]) -> dict[str, Json]:
    record = dict(pairs)
    if len(record) < len(pairs) or not {dict, list}.isdisjoint(map(type, record.values())):
        raise ValueError("a repeated name, or nesting")
    return record


def _unwrapped(value: Json, reading: Reading) -> list[Json]:
    """The records of `[...]` or of an envelope such as `{"count": 2, "data": [...]}`."""
    if isinstance(value, Object) and not _key_field([value]) and not _is_record(value, reading):
        inner = {n: o for n, item in value.items() if (o := _first_object(item)) is not None}
        inner |= {name: item for name, item in value.items() if _is_top_of_tree(item)}
        if len(inner) > 1 and reading.wants_edges:
            inner = {name: record for name, record in inner.items() if ends_among(list(record))}
        # The top of a tree shares fields with its children, which an envelope does not.
        names = [name for name in inner if value.keys() & inner[name].keys() <= inner.keys()]
        if len(names) == len(inner) == 1:
            reading.warn(f"read only what is under {shown(names[0])}")
            value = value[names[0]]
    return value if isinstance(value, list) else [value]


def _is_top_of_tree(item: Json) -> TypeGuard[Object]:
    if not isinstance(item, Object):
        return False
    return bool(_key_field([item])) and any(map(_holds_objects, item.values()))


def _first_object(item: Json) -> Object | None:
    return item[0] if isinstance(item, list) and item and isinstance(item[0], Object) else None


def _holds_objects(item: Json) -> bool:
    return _first_object(item) is not None


def _objects(items: Sequence[Json], line: int, reading: Reading) -> list[Object]:
    objects = []
    for item in items:
        if not isinstance(item, Object):
            found = "an array" if isinstance(item, list) else shown(item)
            raise reading.error(f"has {found} where an object should be", line)
        objects.append(item)
        line = item.line
    return objects


def _is_record(top: Object, reading: Reading) -> bool:
    flat = [name for name, item in top.items() if not isinstance(item, Object | list)]
    named = any(parent_rank(name) < UNNAMED or id_rank(name) == 0 for name in flat)
    return bool(named or ends_among(flat) or reading.options.get("parent"))


def _children_field(tops: list[Object], reading: Reading) -> str | None:
    names = {name for top in tops for name in top}
    if given := reading.options.get("children"):
        if given not in names:
            raise reading.error(f"--children {shown(given)} is not one of {listed(sorted(names))}")
        return given
    fields = {name for top in tops for name, item in top.items() if _holds_objects(item)}
    if usual := [name for name in fields or names if folded(name) == "children"]:
        return min(usual) if any(isinstance(top.get(min(usual)), list) for top in tops) else None
    if reading.options.get("parent") or any(parent_rank(name) == 0 for name in names):
        return None
    if len(fields) > 1:
        remedies = ({"children": name} for name in sorted(fields))
        raise reading.error(f"the children may be in {listed(sorted(fields))}", None, *remedies)
    return fields.pop() if fields else None


def _key_field(records: list[Object]) -> str | None:
    names = dict.fromkeys(name for record in records for name in record)
    ids = [name for name in names if id_rank(name) == 0]
    labels = [name for word in _NAME_FIELDS for name in names if folded(name) == word]
    whole = [name for name in ids + labels if all(name in record for record in records)]
    return next(iter(whole + ids + labels), None)


def _walk(
    tops: list[Object], below: Callable[[Object], list[Object]]
) -> tuple[list[Object], list[int]]:
    """The objects in pre-order, and the position of each one's parent."""
    records: list[Object] = []
    parents: list[int] = []
    stack = [(top, NO_ROW) for top in reversed(tops)]
    while stack:
        record, parent = stack.pop()
        stack.extend((child, len(records)) for child in reversed(below(record)))
        records.append(record)
        parents.append(parent)
    return records, parents


def _nested(tops: list[Object], children: str, reading: Reading) -> Table:
    def below(record: Object) -> list[Object]:
        items = record.pop(children, None) or []
        return _objects(items if isinstance(items, list) else [items], record.line, reading)

    records, parents = _walk(tops, below)
    table = Table.of_records(records, (record.line for record in records))
    # The option is spent here: the table that comes out has its id first.
    name = reading.options.pop("id", None) or _key_field(records)
    if name is None:
        whole = ({"id": column.name} for column in table.columns if not column.empty.any())
        raise reading.error(f"cannot tell which of {listed(table.names)} is the id", None, *whole)
    for column in table.columns:
        if any(_holds_objects(record.get(column.name)) for record in records):
            reading.warn(f"the objects in {shown(column.name)} are text, not children")
    return _linked(table, table.column(name, "--id", reading), parents, reading)


def _flat_mapping(top: Object) -> Table | None:
    """`{"b": "a", "a": null}` or `{"a": ["b"], "b": ["c"]}`, whose names recur among its values."""
    lists = {name: item for name, item in top.items() if isinstance(item, list)}
    pairs: list[tuple[Json, Json]] = list(top.items())
    if len(lists) == len(top):
        pairs = [(child, name) for name in lists for child in lists[name]]
    if any(isinstance(cell, Object | list) for pair in pairs for cell in pair):
        return None
    rows = [(as_text(child), as_text(parent)) for child, parent in pairs]
    children = {child for child, _ in rows}
    if children.isdisjoint(parent for _, parent in rows):
        return None
    rows += [(name, "") for name in top if name not in children]
    ids, parents = map(list, zip(*rows, strict=True))
    return Table.of_records([], [top.line] * len(rows)).linked_by(
        Column.of_texts(ID, ids), Column.of_texts(PARENT, parents)
    )


def _mapping(top: Object, reading: Reading) -> Table:
    """`{"a": {"b": {}, "c": 3, "d": ["e"]}}`: names hold their children, or a leaf's value."""

    def entries(holder: Object | list[Json], line: int) -> list[Object]:
        if isinstance(holder, Object):
            return [Object.at(holder.line, {"name": n, "value": v}) for n, v in holder.items()]
        found = []
        for item in holder:
            if isinstance(item, list):
                raise reading.error("has an array in an array, where a name should be", line)
            if isinstance(item, Object):
                found += entries(item, line)
            else:
                found.append(Object.at(line, {"name": as_text(item)}))
        return found

    def below(record: Object) -> list[Object]:
        if not isinstance(holder := record.get("value"), Object | list):
            return []
        del record["value"]
        return entries(holder, record.line)

    records, parents = _walk(entries(top, top.line), below)
    if not records:
        raise reading.error("has no records")
    reading.warn("there is no field of children, so every name in the JSON is a vertex")
    table = Table.of_records(records, (record.line for record in records))
    table = Table([c for c in table.columns if c.name == "name" or not c.empty.all()], table.lines)
    return _linked(table, table.columns[0], parents, reading)


def _linked(table: Table, ids: Column, parents: list[int], reading: Reading) -> Table:
    keys = keys_from(ids, parents, reading, twins=False) if id_rank(ids.name) > 0 else ids
    return linked(table, keys, parents, reading)
