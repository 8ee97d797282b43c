"""What `select` takes and gives, as users see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

if TYPE_CHECKING:
    import pandas as pd

K = TypeVar("K")

Condition: TypeAlias = Mapping[str, object] | Sequence[tuple[str, str, object]]
"""A value for each of some columns, or a list of (column, comparison, value). All must hold."""
Field: TypeAlias = str | tuple[object, ...]
"""A column's name, or a query of one vertex with its further arguments: `("subtree_sum", "n")`."""

# Left to itself, pandas would turn these into floats or objects where one is missing.
_WITH_GAPS: dict[type, str] = {int: "Int64", float: "Float64", bool: "boolean"}


@dataclass(frozen=True)
class Page(Generic[K]):
    """Vertices at one moment, with a list of `values` for each field.

    `next` is what to pass as `after` for the rows that follow, or `None` if there are none.
    """

    keys: list[K]
    values: dict[Field, list[Any]]
    next: str | None

    def to_pandas(self) -> "pd.DataFrame":
        """A frame indexed by key, with columns such as `size`, `depth()` and `subtree_sum(n)`."""
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_pandas needs pandas: pip install pandas") from error

        columns = {}
        for field, items in self.values.items():
            types = set(map(type, items))
            only = types - {type(None)}
            dtype = _WITH_GAPS.get(only.pop()) if len(only) == 1 < len(types) else None
            columns[field_name(field)] = pd.Series(items, dtype=dtype)
        frame = pd.DataFrame(columns, index=range(len(self.keys)))
        return frame.set_axis(pd.Index(self.keys, name="id"))


def field_name(field: Field) -> str:
    """As a frame and the shell spell it."""
    return field if isinstance(field, str) else f"{field[0]}({','.join(map(str, field[1:]))})"
