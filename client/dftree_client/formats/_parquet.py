"""Parquet files."""

from typing import Any

import numpy as np

from dftree_client.formats._extras import needing
from dftree_client.formats._messages import shown
from dftree_client.formats._reading import Reading
from dftree_client.formats._table import Column, Table


def read_parquet(data: bytes, reading: Reading) -> Table:
    with needing("parquet"):
        import pyarrow as pa
        import pyarrow.parquet as pq

    def column(name: str, cells: Any) -> Column:
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            empty = cells.is_null().to_numpy()
            return Column.of_numbers(name, cells.fill_null(0).to_numpy(), empty)
        return Column.of_objects(name, cells.to_pylist())

    reading.unit = "row"
    try:
        table = pq.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise reading.error(f"is not a Parquet file: {shown(str(error))}") from error
    columns = list(map(column, table.column_names, table.columns))
    return Table(_with_index(columns, table.schema.pandas_metadata), np.arange(len(table)) + 1)


def _with_index(columns: list[Column], pandas: Any) -> list[Column]:
    """As `from_pandas` would see the frame that was saved: an index counts if it has a name."""
    kept = [c for c in columns if c.is_text or c.name != "__index_level_0__"]
    # An index that counts evenly is saved as a description, not as a column.
    for index in (pandas or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] is not None:
            cells = np.arange(index["start"], index["stop"], index["step"])
            if all(len(column.cells) == len(cells) for column in columns):
                kept.insert(
                    0, Column.of_numbers(str(index["name"]), cells, np.zeros(len(cells), bool))
                )
    return kept
