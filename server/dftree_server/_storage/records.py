"""Updates and whole trees as records."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dftree._limits import NO_LIMITS
from dftree._operations import Op
from dftree._packed.batch import Batch, Call
from dftree._packed.cells import NOTHING, Cells
from dftree._packed.table import Table
from dftree._values.column_types import Declared
from dftree._wire import codec
from dftree._wire.calls import TYPED_CALLS
from dftree.errors import InvalidArgument
from dftree_engine._inner import Load, Trees, cells_of, checked_columns
from dftree_server._storage import format_pb2
from dftree_server._storage.format_pb2 import Record


def of_columns(columns: Mapping[str, Declared]) -> list[Record]:
    return [Record(column=column) for column in codec.column_messages(columns)]


def of_batch(batch: Batch) -> Record:
    record = Record()
    codec.write_batch(record.operations, batch)
    return record


def of_updates(updates: Batch | Load) -> Iterator[Record]:
    """However many they are."""
    if isinstance(updates, Load):
        return of_load(updates)
    return (of_batch(updates.take(rows)) for rows in codec.spans(updates.size, updates.columns()))


def of_load(load: Load, more: bool = False) -> Iterator[Record]:
    trees, tops = load.trees, load.trees.tops()
    weights = NOTHING if (trees.weights == 1).all() else Cells.of(trees.weights)
    values = {name: cells_of(array) for name, array in trees.values.items()}
    table = Table(trees.size, Cells.of_keys(trees.keys), NOTHING, weights, values)
    remainders = {
        name: Cells.of(array.imag) for name, array in trees.values.items() if np.iscomplexobj(array)
    }
    for rows in codec.spans(table.size, [*table.columns(), *remainders.values()]):
        record, part = Record(), table.take(rows)
        message = record.trees
        message.size, message.more = part.size, more or rows.stop < table.size
        codec.write_cells(message.keys, part.keys)
        codec.write_packed(message, message.DEPTHS_FIELD_NUMBER, trees.depths[rows])
        codec.write_cells(message.weights, part.weights)
        codec.write_values(message.values, part.values)
        codec.write_values(message.remainders, {n: c.take(rows) for n, c in remainders.items()})
        first, last = np.searchsorted(tops, [rows.start, rows.stop])
        if first < last:
            codec.write_cells(message.anchors, load.anchors.take(slice(first, last)))
        yield record


def read_call(message: format_pb2.Call) -> Call:
    typed = TYPED_CALLS[Op(message.operation)]  # type: ignore[call-arg]
    return typed.call(typed.rpc.request.FromString(message.request))


def read_trees(message: format_pb2.Trees, key_type: type, columns: Mapping[str, Declared]) -> Load:
    """Checks as much as a load does, since a backup may come from anywhere."""
    size, depths = message.size, codec.read_packed(message.depths, np.int32)
    if len(depths) != size:
        raise InvalidArgument(f"packed trees of {size} rows have {len(depths)} depths")
    table = Table(
        size,
        codec.read_cells(message.keys, size, "`keys`"),
        NOTHING,
        codec.read_cells(message.weights, size, "`weights`"),
        codec.read_values(message.values, size),
    )
    keys, weights, values = checked_columns(table, key_type, columns, NO_LIMITS)
    remainders = table._replace(values=codec.read_values(message.remainders, size))
    if remainders.values:
        floats = {name: float for name in values if columns[name] is float}
        for name, array in checked_columns(remainders, key_type, floats, NO_LIMITS)[2].items():
            values[name] = whole = values[name].astype(np.complex128)
            whole.imag = array.view(np.float64)
    anchors = codec.read_cells(message.anchors, int((depths == 0).sum()), "`anchors`")
    return Load(Trees(keys, depths, weights, values), anchors)


def joined(parts: Sequence[Load]) -> Load:
    if len({tuple(part.trees.values) for part in parts}) > 1:
        raise InvalidArgument("the parts of some packed trees have different columns")
    tops = [len(part.trees.tops()) for part in parts]
    anchors = Cells.joined([part.anchors for part in parts], tops)
    return Load(Trees.joined([part.trees for part in parts]), anchors)
