"""The two distributions agree, and `dftree-client` declares whatever it imports."""

import ast
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

ROOT = Path(__file__).parents[2]
WHOLE, ALONE = (
    tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for folder in (ROOT, ROOT / "client")
)


def lower_bounds(requirements):
    parsed = map(Requirement, requirements)
    return {
        each.name: next(Version(s.version) for s in each.specifier if s.operator == ">=")
        for each in parsed
    }


def test_the_whole_asks_for_all_that_the_sdk_does():
    whole = lower_bounds(WHOLE["dependencies"])
    for name, bound in lower_bounds(ALONE["dependencies"]).items():
        assert whole[name] >= bound, name
    assert ALONE["optional-dependencies"].items() <= WHOLE["optional-dependencies"].items()
    assert ALONE["scripts"].items() <= WHOLE["scripts"].items()
    assert ALONE["requires-python"] == WHOLE["requires-python"]


def imports_at_run_time(path):
    nodes = [ast.parse(path.read_text(encoding="utf-8"))]
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            nodes += node.orelse
        else:
            nodes += ast.iter_child_nodes(node)


def test_the_sdk_declares_whatever_it_imports():
    extras = ALONE["optional-dependencies"].values()
    declared = lower_bounds([*ALONE["dependencies"], *(each for extra in extras for each in extra)])
    providers = packages_distributions()
    sources = [*ROOT.glob("protos/dftree/**/*.py"), *ROOT.glob("client/dftree_client/**/*.py")]
    imported = {name.partition(".")[0] for path in sources for name in imports_at_run_time(path)}
    # Only a mirror imports the engine, and says how to install it.
    foreign = imported - sys.stdlib_module_names - {"dftree", "dftree_client", "dftree_engine"}
    assert {"grpc", "pandas"} <= foreign
    assert [name for name in foreign if not declared.keys() & providers.get(name, [name])] == []
