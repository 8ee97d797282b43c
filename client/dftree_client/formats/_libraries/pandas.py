"""Data frames."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from dftree_client.formats._base.advice import advised
from dftree_client.formats._base.extras import needing
from dftree_client.formats._base.options import ColumnOptions
from dftree_client.formats._base.reading import Reading
from dftree_client.formats._base.results import ForestData, ForestExport
from dftree_client.formats._columns.export_spelling import (
    TYPES_KEY,
    fields_of,
    table_as_exported,
    type_names,
    with_type_names,
)
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._convert.forest import forest_of

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

_BYTES_A_CELL = 8
_DTYPES: dict[object, str] = {
    int: "int64",
    float: "float64",
    str: "string",
    bool: "bool",
    datetime: "datetime64[us, UTC]",
}
# A plain column with a gap becomes floats, which cannot hold every 64-bit int.
_WITH_GAPS = _DTYPES | {int: "Int64", float: "Float64", bool: "boolean"}


def from_pandas(frame: pd.DataFrame, **options: Unpack[ColumnOptions]) -> ForestData:
    """Read a frame with a row for each vertex. An index counts as a column if it has a name.

    The options are those of `read_forest` that concern columns. Messages count rows from 0.
    """
    reading = Reading("data frame", options, ColumnOptions)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    columns = [_column(str(name), series) for name, series in frame.items()]
    columns = with_type_names(columns, frame.attrs.get(TYPES_KEY))
    table = table_as_exported(Table(columns, np.arange(len(frame))))

    def read(reading: Reading) -> ForestData:
        reading.unit, reading.notes.format = "row", "pandas"
        return forest_of(table, reading).unpacked()

    return advised(read, reading, frame.size * _BYTES_A_CELL)


def _column(name: str, series: pd.Series) -> Column:
    empty = series.isna().to_numpy()
    if (kind := series.dtype.kind) in "iuf":
        return Column.of_numbers(name, series.to_numpy(f"{kind}8", na_value=0), empty)
    return Column.of_objects(name, np.where(empty, np.array(None), series.astype(object)).tolist())


def to_pandas(export: ForestExport) -> pd.DataFrame:
    """A frame of `id`, `parent`, `weight` and the values, with `NA` for what a root lacks.

    Decimals and dates are Python objects. `from_pandas` finds the columns' types in its `attrs`.
    """
    with needing("pandas"):
        import pandas as pd
    fields = fields_of(export)
    series = {}
    for at, (name, (base, nullable), items) in enumerate(fields):
        dtypes = _WITH_GAPS if nullable or at in (1, 2) else _DTYPES
        series[name] = pd.Series(list(items), dtype=dtypes.get(base, "object"))
    frame = pd.DataFrame(series)
    if names := type_names(fields):
        frame.attrs[TYPES_KEY] = names
    return frame
