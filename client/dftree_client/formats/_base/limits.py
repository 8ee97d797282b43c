"""How much a reader takes in, so that a damaged or endless file is refused before memory ends."""

from typing import Literal

Limit = Literal["max_size", "max_line", "max_cell", "max_columns"]

LIMITS: dict[Limit, tuple[int, str, str]] = {
    "max_size": (1 << 30, "byte", "in the file, unpacked"),
    "max_line": (1 << 24, "character", "in a line"),
    "max_cell": (1 << 23, "character", "in a cell"),
    "max_columns": (1 << 14, "column", "in a row"),
}
"""The default of each option, what it counts, and where."""
