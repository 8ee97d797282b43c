"""The public surface, which stays for good: a change here must be a deliberate addition."""

import dataclasses
import importlib
import subprocess
import sys

import pytest

import dftree_client
import dftree_client.mirror
import dftree_engine
from dftree import errors, types

MODULES = {
    "dftree_client": """AsyncClient AsyncRemoteForest AsyncRemoteGraph AsyncWatch Client
        RemoteForest RemoteGraph Tls Watch""",
    "dftree_client.mirror": "AsyncMirror Mirror",
    "dftree_engine": "Forest Graph Objects",
    "dftree.types": """Change Condition Export Field Fixed ForestInfo GraphExport GraphInfo
        MethodCall Page Revision Status SyncResult ValueList WorkerStatus""",
    "dftree.errors": """AlreadyExists BatchError Compacted Conflict CycleError DataLoss
        DeadlineExceeded DftreeError InvalidArgument LimitExceeded NotFound OutOfRange
        PermissionDenied Unauthenticated Unavailable""",
}
FOREST_CALLS = """add link cut move condense erase erase_subtree evert set_value add_value
    set_weight add_to_subtree add_to_path contains root parent ancestor lca same_tree is_descendant
    depth height degree subtree_size leaf_count index child hops distance value weight
    reduce_children reduce_child_subtrees combine subtree_sum subtree_min subtree_max children_sum
    children_max maxsum_child path_sum betweenness farness closeness impact count nearest inherited
    resolve rename"""
FOREST = f"""{FOREST_CALLS} children descendants leaves ancestors path roots load export add_column
    lca_of induced copy_subtree sort_children drop_column
    sync select create_index drop_index info many batch"""
GRAPH_CALLS = """add_vertex add_edge contains connected biconnected two_edge_connected
    is_articulation is_bridge impact component_size remove_edge remove_vertex bridge_sides"""
GRAPH = f"""{GRAPH_CALLS} articulation_points bridges blocks neighbors edges export load info many
    batch"""
REMOTE = "name revision with_timeout watch"
CLIENT = """create_forest forest forests drop_forest create_graph graph graphs drop_graph status
    verify backup restore mirror close"""
MEMBERS = [
    (dftree_engine.Forest(), FOREST),
    (dftree_engine.Forest().many, f"{FOREST_CALLS} ancestors"),
    (dftree_engine.Forest().batch(), f"{FOREST_CALLS} run"),
    (dftree_engine.Graph(), GRAPH),
    (dftree_engine.Graph().many, GRAPH_CALLS),
    (dftree_engine.Graph().batch(), f"{GRAPH_CALLS} run"),
    (dftree_engine.Objects({}), "operators default"),
    (dftree_client.Client, CLIENT),
    (dftree_client.Watch, "revision close"),
    (dftree_client.AsyncWatch, "revision aclose"),
    (dftree_client.mirror.Mirror, f"{FOREST} revision wait pinned close"),
    (dftree_client.mirror.AsyncMirror, f"{FOREST} revision wait pinned close"),
    (types.Change, "revision calls"),
    (dftree_client.AsyncClient, CLIENT),
    (dftree_client.RemoteForest, f"{FOREST} {REMOTE}"),
    (dftree_client.AsyncRemoteForest, f"{FOREST} {REMOTE}"),
    (dftree_client.RemoteGraph, f"{GRAPH} {REMOTE}"),
    (dftree_client.AsyncRemoteGraph, f"{GRAPH} {REMOTE}"),
]
FIELDS = {
    types.Export: "keys parents weights values columns",
    types.ForestInfo: "keys columns vertices trees revision indexes",
    types.GraphInfo: "keys multigraph vertices components revision removable",
    types.GraphExport: "sources targets",
    types.Status: "workers migrations version durable",
    types.WorkerStatus: "pid trees vertices memory_bytes host",
    dftree_client.Tls: "ca cert key server_name",
}


@pytest.mark.parametrize("name", MODULES)
def test_the_names_of_a_module(name):
    module = importlib.import_module(name)
    assert module.__all__ == MODULES[name].split()
    classes = [each for each in module.__all__ if each not in ("Condition", "Field")]
    assert [getattr(module, each).__name__ for each in classes] == classes
    assert set(module.__all__) <= set(dir(module))


def test_the_members_of_each_class():
    for owner, names in MEMBERS:
        assert {name for name in dir(owner) if name[0] != "_"} == set(names.split()), owner
    for owner, names in FIELDS.items():
        assert [field.name for field in dataclasses.fields(owner)] == names.split()


def test_every_error_is_a_dftree_error():
    assert all(issubclass(getattr(errors, name), errors.DftreeError) for name in errors.__all__)


@pytest.mark.parametrize(
    ("package", "absent"),
    [("dftree_client", {"dftree_engine", "dftree_server"}), ("dftree_engine", {"grpc"})],
)
def test_a_package_imports_only_what_it_needs(package, absent):
    program = f"from {package} import *; import sys; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert package in imported
    assert absent.isdisjoint(imported)
