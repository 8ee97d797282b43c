"""A real Ray cluster on this machine, which cannot reach beyond it.

Left to itself Ray asks a public DNS server for its address, asks cloud metadata addresses, and
reports usage. So all of that is turned off, and it starts only where there is no route out.

To run a command beside a cluster of two nodes, with the cluster's address in RAY_ADDRESS:

    PYTHONPATH=tests python -m support.ray_cluster COMMAND...
"""

import contextlib
import importlib.util
import itertools
import os
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest import mock

import psutil

from support import sealed

_NODE = {
    "num_cpus": 1,
    "num_gpus": 0,
    "object_store_memory": 200 << 20,
    "include_dashboard": False,
    "include_log_monitor": False,
}
# A raylet aborts if its agents, which start slowly, take 15 seconds to pick these for themselves.
_AGENT_PORTS = (
    "metrics_agent_port",
    "metrics_export_port",
    "dashboard_agent_listen_port",
    "runtime_env_agent_port",
)
_FIRST_PORT = 7000  # the network is ours alone, and nothing else in it uses these
_SYSTEM = {
    # A refused connection fails a check at once, so a dead node is soon known. A slow one is not.
    "health_check_period_ms": 500,
    "health_check_timeout_ms": 60_000,
    "health_check_failure_threshold": 2,
    "enable_worker_prestart": False,
    "prestart_worker_first_driver": False,
}


def missing():
    """Why a `RayCluster` cannot be had here, or None."""
    if not importlib.util.find_spec("ray"):
        return "Ray is not installed: run `make extras`"
    return sealed.missing()


class _RefuseReports(BaseHTTPRequestHandler):
    """Ray sends one usage report even when told to send none."""

    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def _quiet_ray():
    """Sets up this process, and those that it starts, for good. Gives their home."""
    assert sealed.is_sealed(), "Ray may only run in a sealed network namespace"
    assert "ray" not in sys.modules, "Ray reads its settings when it is imported"
    with (
        tempfile.TemporaryDirectory(prefix="ray-", ignore_cleanup_errors=True) as home,
        HTTPServer(("127.0.0.1", 0), _RefuseReports) as reports,
    ):
        threading.Thread(target=reports.serve_forever, daemon=True).start()
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")  # or it asks the cloud's metadata
        os.environ.update(
            HOME=home,
            RAY_TMPDIR=home,
            RAY_ENABLE_AUTO_CONNECT="0",
            RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",  # keeps it to loopback, on Linux too
            RAY_USAGE_STATS_ENABLED="0",
            RAY_USAGE_STATS_REPORT_URL=f"http://127.0.0.1:{reports.server_port}",
        )
        try:
            yield home
        finally:
            reports.shutdown()


class RayCluster:
    """A head that takes no workers, as under KubeRay, and the nodes that are added to it."""

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            home = stack.enter_context(_quiet_ray())
            from ray.cluster_utils import Cluster

            self._cluster, self._ports = Cluster(), itertools.count(_FIRST_PORT)
            stack.callback(self._cluster.shutdown)
            self.add_node(num_cpus=0, _system_config=_SYSTEM)
            self.address = self._cluster.address
            self.token = Path(home, ".ray/auth_token").read_text().strip()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def add_node(self, **options):
        from ray._private.services import start_ray_process

        def start(command, kind, *arguments, **keywords):
            """Ray tells a raylet all of the ports but this one."""
            if kind == "raylet":
                port = ports["dashboard_agent_listen_port"]
                command = [*command, f"--dashboard_agent_listen_port={port}"]
            return start_ray_process(command, kind, *arguments, **keywords)

        ports = {name: next(self._ports) for name in _AGENT_PORTS}
        with mock.patch("ray._private.services.start_ray_process", start):
            return self._cluster.add_node(**{**_NODE, **ports, "resources": {"TPU": 0}, **options})

    def processes(self, node):
        """The node's raylet, and all that it has started."""
        raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
        return [raylet, *raylet.children(recursive=True)]

    def kill(self, node):
        """With no goodbye from any of its processes, as when a machine fails."""
        for process in self.processes(node):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self._cluster.remove_node(node, allow_graceful=False)


def main(command):
    if not sealed.is_sealed():
        if reason := missing():
            return reason
        return subprocess.call(sealed.sealed(sys.executable, "-m", __spec__.name, *command))
    with RayCluster() as cluster:
        cluster.add_node()
        cluster.add_node()
        return subprocess.call(command, env={**os.environ, "RAY_ADDRESS": cluster.address})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
