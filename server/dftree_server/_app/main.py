"""The `dftree-server` command."""

import gc
import os
import sys

import uvloop

from dftree.errors import DftreeError
from dftree_server import _settings
from dftree_server._app import lifecycle
from dftree_server._storage.store import StoreError, StoreRefused
from dftree_server._telemetry import logs
from dftree_server._workers.lanes import share_the_interpreter
from dftree_server._workers.memory import share_one_heap


def main() -> None:
    share_one_heap()
    settings = _settings.parse(sys.argv[1:], os.environ)
    logs.configure(settings.log_format)
    gc.freeze()  # or each full collection would stall for 30 ms, going through what is imported
    share_the_interpreter()
    try:
        uvloop.run(lifecycle.run(settings))
    except (DftreeError, StoreError, StoreRefused) as error:
        sys.exit(f"dftree-server: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
