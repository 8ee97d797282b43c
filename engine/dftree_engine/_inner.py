"""All that the server may use of the engine. Private: it changes with the server."""

from dftree_engine._core import (
    Directory,
    ForestCore,
    GraphCore,
    Machine,
    Packer,
    Unfinished,
    components,
)
from dftree_engine._listings import Blocks, first_roots, list_forest, list_graph
from dftree_engine._trees import Load, Trees, arrange, cells_of, checked_columns

__all__ = [
    "Blocks",
    "Directory",
    "ForestCore",
    "GraphCore",
    "Load",
    "Machine",
    "Packer",
    "Trees",
    "Unfinished",
    "arrange",
    "cells_of",
    "checked_columns",
    "components",
    "first_roots",
    "list_forest",
    "list_graph",
]
