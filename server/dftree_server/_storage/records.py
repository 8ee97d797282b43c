"""Updates and whole trees as records."""

from collections.abc import Iterator, Mapping

import numpy as np

from dftree._packed.batch import Batch
from dftree._packed.bulk import BulkCall
from dftree._packed.cells import NOTHING, Cells
from dftree._packed.table import Table
from dftree._values.column_types import Declared
from dftree._wire import codec, steps
from dftree_engine._inner import Load, cells_of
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


def of_bulk(call: BulkCall) -> Record:
    record = Record()
    steps.write_bulk(record.bulk, call)
    return record
