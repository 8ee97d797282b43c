"""What the layouts come to: for each row, the row of its parent."""

from collections import Counter
from collections.abc import Sequence

from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.export_spelling import ID, PARENT
from dftree_client.formats._columns.table import NO_ROW, Column, Table


def linked(table: Table, ids: Column, parents: Sequence[int], reading: Reading) -> Table:
    """The table with `ids`, which need not be one of its columns, and the parents' ids first."""
    keys = ids.texts()
    above = [keys[parent] if parent != NO_ROW else "" for parent in parents]
    for row, key in enumerate(keys):
        if key and key == above[row]:
            raise reading.error(f"{shown(key)} is nested in itself", table.line(row))
    return table.without(ids).linked_by(ids, Column.of_texts(PARENT, above, ids.declared))


def keys_from(names: Column, parents: Sequence[int], reading: Reading, twins: bool) -> Column:
    """The names, or paths of them if any repeats. Parents must come before their children.

    With `twins`, siblings of one name are told apart by `#2`, `#3`, ...
    """
    keys = names.texts()
    if not all(keys) or len(set(keys)) == len(keys):
        return names
    reading.warn(f"{shown(names.name)} repeats, so each key is a path such as 'a/b'")
    uses: Counter[str] = Counter()
    for row, parent in enumerate(parents):
        if parent != NO_ROW:
            keys[row] = reading.made_key(f"{keys[parent]}/{keys[row]}")
        if twins:
            uses[keys[row]] += 1
            keys[row] += f"#{count}" if (count := uses[keys[row]]) > 1 else ""
    return Column.of_texts(ID, keys, str)


def stated_ids(table: Table, reading: Reading) -> Column | None:
    """The column of `--id`. The option is spent, since a linked table has its ids first."""
    name = reading.options.pop("id", None)
    return table.column(name, "--id", reading) if name else None
