"""Usage: python within.py ROOT MODULE [ARGUMENT ...]

Runs a module with the packages of the source tree at ROOT. Processes that it starts, such as a
server, get the installed ones. A compiled module that ROOT has not built is replaced by a dummy.
"""

import importlib
import runpy
import sys
from pathlib import Path
from unittest.mock import MagicMock

PACKAGES = {
    "dftree": "protos",
    "dftree_client": "client",
    "dftree_engine": "engine",
    "dftree_server": "server",
}

if __name__ == "__main__":
    root, module = Path(sys.argv.pop(1)), sys.argv.pop(1)
    sys.path[:0] = [str(root / folder) for folder in PACKAGES.values()]
    for source in root.glob("engine/dftree_engine/*.pyx"):
        if not any(source.parent.glob(f"{source.stem}.*.so")):
            sys.modules[f"dftree_engine.{source.stem}"] = MagicMock()
    for package in PACKAGES:
        assert Path(importlib.import_module(package).__file__).is_relative_to(root), package
    runpy.run_module(module, run_name="__main__")
