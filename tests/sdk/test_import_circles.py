"""import-linter finds circles among siblings. This finds those through an `__init__.py` too."""

import graphlib

import grimp


def test_no_module_is_in_an_import_circle():
    packages = "dftree", "dftree_engine", "dftree_server", "dftree_client"
    graph = grimp.build_graph(*packages, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "dftree_client._client" in imports["dftree_client"]
    graphlib.TopologicalSorter(imports).prepare()  # raises, with the circle
