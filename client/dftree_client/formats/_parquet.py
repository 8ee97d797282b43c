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
    # pandas saves the row numbers of a frame that was filtered or sorted under this name.
    columns = [c for c in columns if c.is_text or c.name != "__index_level_0__"]
    return Table(columns, np.arange(1, table.num_rows + 1))
