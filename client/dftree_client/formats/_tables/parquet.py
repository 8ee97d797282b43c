"""Parquet files."""

import io
import json
from contextlib import suppress
from datetime import date, datetime
from typing import Any, TypedDict

import numpy as np

from dftree._values.column_types import Fixed
from dftree_client.formats._base.extras import needing
from dftree_client.formats._base.messages import shown
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._columns.export_spelling import (
    TYPES_KEY,
    Field,
    type_names,
    with_type_names,
)
from dftree_client.formats._columns.table import Column, Table

_ATTRS = b"PANDAS_ATTRS"  # where pandas keeps the `attrs` of a frame, so that it passes them on
_DIGITS = 19  # of a 64-bit int


class _RangeIndex(TypedDict):
    """How pandas saves an index that counts evenly, in place of a column."""

    name: str | int | None
    start: int
    stop: int
    step: int


def read_parquet(data: bytes, reading: Reading) -> Table:
    with needing("parquet"):
        import pyarrow as pa
        import pyarrow.parquet as pq

    def column(name: str, cells: Any) -> Column:  # pyarrow's stubs refuse a plain `fill_null(0)`
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            empty = cells.is_null().to_numpy()
            return Column.of_numbers(name, cells.fill_null(0).to_numpy(), empty)
        return Column.of_objects(name, cells.to_pylist())

    reading.unit = "row"
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        # A run of equal cells is stored in next to no bytes.
        if max(stored, about.num_rows * about.num_columns * 8) > reading.limit("max_size"):
            raise reading.past_limit("max_size", "unpacks to")
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise reading.error(f"is not a Parquet file: {shown(str(error))}") from error
    columns = list(map(column, table.column_names, table.columns))
    with suppress(KeyError, TypeError, ValueError, RecursionError):
        columns = with_type_names(columns, json.loads(table.schema.metadata[_ATTRS])[TYPES_KEY])
    indexes = (table.schema.pandas_metadata or {}).get("index_columns", [])
    rows = Table(_with_index(columns, indexes), np.arange(len(table)) + 1)
    return rows.take(slice(skip, None)) if (skip := reading.options.get("skip")) else rows


def parquet_bytes(fields: list[Field]) -> bytes:
    with needing("parquet"):
        import pyarrow as pa
        import pyarrow.parquet as pq

    types: dict[object, pa.DataType] = {
        int: pa.int64(),
        float: pa.float64(),
        str: pa.string(),
        bool: pa.bool_(),
        date: pa.date32(),
        datetime: pa.timestamp("us", "UTC"),
    }
    columns = {}
    for name, (base, _), items in fields:
        type_ = pa.decimal128(_DIGITS, base.scale) if isinstance(base, Fixed) else types[base]
        columns[name] = pa.array(items, type_)
    attrs = json.dumps({TYPES_KEY: type_names(fields)}).encode()
    pq.write_table(pa.table(columns, metadata={_ATTRS: attrs}), file := io.BytesIO())
    return file.getvalue()


def _with_index(columns: list[Column], indexes: list[str | _RangeIndex]) -> list[Column]:
    """As `from_pandas` would see the frame that was saved: an index counts if it has a name."""
    kept = [c for c in columns if c.is_text or c.name != "__index_level_0__"]
    for index in indexes:
        if isinstance(index, dict) and index["name"] is not None:
            cells = np.arange(index["start"], index["stop"], index["step"])
            if all(len(column.cells) == len(cells) for column in columns):
                kept.insert(
                    0, Column.of_numbers(str(index["name"]), cells, np.zeros(len(cells), bool))
                )
    return kept
