"""All that the server may use of the engine. Private: it changes with the server."""

from dftree_engine._blocks import Blocks
from dftree_engine._bulk import ExportedTrees, Part, combined, run_bulk
from dftree_engine._core import (
    Directory,
    ForestCore,
    GraphCore,
    Machine,
    Packer,
    Unfinished,
    call_between_steps,
    components,
    nearest_among,
    new_graph,
)
from dftree_engine._edges import as_additions, bytes_to_list, checked_additions
from dftree_engine._pages import PAGED, Page
from dftree_engine._replay import Replay, Update, apply
from dftree_engine._selections import Merge, Outline, ShardSelection
from dftree_engine._sibling_order import sort_children
from dftree_engine._sync import Changes, Differences, Planner, Wanted, all_differences, compare
from dftree_engine._trees import Load, Trees, arrange, cells_of
from dftree_engine._vertex_sets import Share

__all__ = [
    "PAGED",
    "Blocks",
    "Changes",
    "Differences",
    "Directory",
    "ExportedTrees",
    "ForestCore",
    "GraphCore",
    "Load",
    "Machine",
    "Merge",
    "Outline",
    "Packer",
    "Page",
    "Part",
    "Planner",
    "Replay",
    "ShardSelection",
    "Share",
    "Trees",
    "Unfinished",
    "Update",
    "Wanted",
    "all_differences",
    "apply",
    "arrange",
    "as_additions",
    "bytes_to_list",
    "call_between_steps",
    "cells_of",
    "checked_additions",
    "combined",
    "compare",
    "components",
    "nearest_among",
    "new_graph",
    "run_bulk",
    "sort_children",
]
