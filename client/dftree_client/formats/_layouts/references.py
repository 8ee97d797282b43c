"""Parents that are given by name where the rows have ids, as in the exports of HR systems."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import (
    NULLS,
    UNNAMED,
    folded,
    id_rank,
    is_staff_number,
    parent_rank,
)

_HEAD = slice(1000)
_ENOUGH = 0.5
_BRACKETED = re.compile(r"[(\[<]([^()\[\]<>]+)[)\]>]$")
_GIVEN_NAMES = ("firstname", "givenname", "forename", "preferredname")
_FAMILY_NAMES = ("lastname", "surname", "familyname")


class _Lookup(NamedTuple):
    parents: Column
    key_of: dict[str, str]
    how: str


def by_references(table: Table, reading: Reading) -> Table | None:
    """`None` unless one column of parents stands for the ids in a way other than holding them."""
    ids, named = _ends(table, reading)
    if not ids or not all(column.is_text for column in named) or len(table.columns) < 3:
        return None
    # Most tables show in their first rows that the parents are ids.
    head = {text for column in named for text in column.take(_HEAD).texts() if text}
    if ids.take(_HEAD).among(head).any() or ids.among(head).any():
        return None
    keys = ids.texts()
    if len(set(keys)) < len(keys):
        return None
    found = [_lookup(table.without(ids, *named), keys, column, reading) for column in named]
    lookups = [lookup for lookup in found if lookup and lookup.key_of]
    if None in found or len(lookups) != 1:
        return None
    parents, key_of, how = lookups[0]
    reading.warn(f"each {shown(parents.name)} {how}")
    reading.options.update({"id": None, "parent": None})
    above = [key_of.get(text, text) for text in parents.texts()]
    return table.without(ids, parents).linked_by(
        ids, Column.of_texts(parents.name, above, ids.declared)
    )


def _lookup(rest: Table, keys: list[str], parents: Column, reading: Reading) -> _Lookup | None:
    """The key that each parent stands for, if any do. `None` if they can be keys themselves."""
    texts, known = parents.texts(), set(keys)
    wanted = set(texts) - NULLS - {""}
    if not wanted.isdisjoint(known):
        return None
    for source, names in _names(rest) if wanted else ():
        uses = Counter(names)
        if sum(text in uses for text in wanted) < _ENOUGH * len(wanted):
            continue
        # One column of distinct names makes keys as good as the ids, unless those are asked for.
        is_asked = reading.options.get("id") or reading.options.get("key_type") is int
        if len(uses) == len(names) and len(source) == 1 and not is_asked:
            return None
        for row, name in enumerate(texts):
            if name in wanted and uses[name] > 1:
                lines = [reading.at(rest.line(at)) for at, each in enumerate(names) if each == name]
                message = f"the parent {shown(name)} may be that of {lines[0]} or of {lines[1]}"
                raise reading.error(message, rest.line(row))
        key_of = {name: key for name, key in zip(names, keys, strict=True) if name in wanted}
        return _Lookup(parents, key_of, "is looked up in " + " and ".join(map(shown, source)))
    inner = {text: match[1] for text in wanted if (match := _BRACKETED.search(text))}
    fits = sum(key in known for key in inner.values()) >= _ENOUGH * len(wanted)
    return _Lookup(parents, inner if fits else {}, "is the id in its brackets")


def _ends(table: Table, reading: Reading) -> tuple[Column | None, list[Column]]:
    """The column that is surely of ids, and those that may be of parents."""
    id_name, parent_name = reading.options.get("id"), reading.options.get("parent")
    if parent_name:
        parents = [table.column(parent_name, "--parent", reading)]
    else:
        parents = [column for column in table.columns if parent_rank(column.name) < UNNAMED]
    if id_name:
        return table.column(id_name, "--id", reading), parents
    others = table.without(*parents).columns
    ids = [column for column in others if id_rank(column.name) == 0]
    ids = ids or [column for column in others if is_staff_number(column.name)]
    return ids[0] if len(ids) == 1 else None, parents


def _names(table: Table) -> Iterator[tuple[list[str], list[str]]]:
    """The headers of what may name the rows, and the name of each row by them."""
    texts = [column for column in table.columns if column.is_text]
    for column in texts:
        yield [column.name], column.texts()
    given = next((c for c in texts if folded(c.name) in _GIVEN_NAMES), None)
    family = next((c for c in texts if folded(c.name) in _FAMILY_NAMES), None)
    if given and family:
        for form in ("{0} {1}", "{1}, {0}", "{1} {0}"):
            yield [given.name, family.name], list(map(form.format, given.texts(), family.texts()))
