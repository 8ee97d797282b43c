"""The real server, with the arguments and environment of each rendered manifest. Those listen on
every address, so test_manifests.py runs this file in a sealed network namespace."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import trustme

from dftree.errors import Unauthenticated
from dftree_client import Client, Tls
from support.health import health
from support.manifests import rendered
from support.postgres import Cluster
from support.ray_cluster import RayCluster
from support.sealed import is_sealed
from support.servers import PATIENCE, Server, eventually
from support.telemetry import Scrape

TOKEN = "a-token-for-this-test"
PROBES = "startupProbe", "livenessProbe", "readinessProbe"


class Pod:
    """Does a kubelet's part, with each volume in a folder under `root`."""

    def __init__(self, name, root, secrets=None):
        assert is_sealed()
        self.manifests, self._root = rendered(name), root
        self._server = self.manifests.server
        self._ports = {port["name"]: port["containerPort"] for port in self._server["ports"]}
        authority = trustme.CA()
        authority.cert_pem.write_to_path(root / "ca.crt")
        certificate = authority.issue_cert("dftree", "dftree.dftree.svc")
        self._secrets = {
            "dftree-tls": {
                "tls.crt": certificate.cert_chain_pems[0].bytes().decode(),
                "tls.key": certificate.private_key_pem.bytes().decode(),
            },
            "dftree-tokens": {"tokens": f"read-write {TOKEN}\n"},
            **(secrets or {}),
        }
        volumes = {volume["name"]: volume for volume in self.manifests.pod["volumes"]}
        for mount in self._server["volumeMounts"]:
            (folder := Path(self.moved(mount["mountPath"]))).mkdir(parents=True)
            if secret := volumes.get(mount["name"], {}).get("secret"):
                for key, text in self._secrets[secret["secretName"]].items():
                    (folder / key).write_text(text)

    def moved(self, text, container=None):
        """With its path, which must be on a volume, under `root`."""
        flag, equals, value = text.rpartition("=")
        if not value.startswith("/"):
            return text
        mounts = (container or self._server)["volumeMounts"]
        assert any(Path(value).is_relative_to(mount["mountPath"]) for mount in mounts)
        return f"{flag}{equals}{self._root}{value}"

    def environment(self, container):
        maps = {r["metadata"]["name"]: r["data"] for r in self.manifests.resources if "data" in r}
        found, sources = {}, {"configMapKeyRef": maps, "secretKeyRef": self._secrets}
        for source in container.get("envFrom", []):
            ((kind, reference),) = source.items()
            found |= {"configMapRef": maps, "secretRef": self._secrets}[kind][reference["name"]]
        for variable in container["env"]:
            found[variable["name"]] = variable.get("value")
            for kind, key in variable.get("valueFrom", {}).items():
                found[variable["name"]] = sources[kind][key["name"]][key["key"]]
        return {name: self.moved(value, container) for name, value in found.items()}

    def start(self, wait=True, **overrides):
        environment = self.environment(self._server) | overrides
        return Server(*map(self.moved, self._server["args"]), env=environment, wait=wait)

    def address(self, port):
        """Not 127.0.0.1, which a server that listens only there would pass."""
        return f"127.0.0.2:{self._ports.get(port, port)}"

    def client(self, token=TOKEN):
        tls = Tls(ca=self._root / "ca.crt", server_name="dftree")
        return Client(self.address("grpc"), token=token, tls=tls, retry_for=PATIENCE)

    def probe(self, name):
        probe = self._server[name]["grpc"]
        return health(self.address(probe["port"]), probe.get("service", ""))

    def check_probes(self):
        assert set(map(self.probe, PROBES)) == {"SERVING"}

    def check_serving(self):
        self.check_probes()
        with self.client(token=None) as stranger, pytest.raises(Unauthenticated):
            stranger.status()
        with self.client() as client:
            forest = client.create_forest("org")
            forest.load([1, 2], [None, 1])
            assert forest.subtree_size(1) == 2
        assert Scrape(self.address("metrics")).value("dftree_serving") == 1


def test_base(tmp_path):
    pod = Pod("base", tmp_path)
    with pod.start() as server:
        pod.check_serving()
        assert server.stop() == 0
    with pod.start(), pod.client() as client:
        assert client.forest("org").parent(2) == 1


def test_postgres(tmp_path):
    """A standby passes every probe, and so does not hold up a rollout."""
    with Cluster(fsync="off") as cluster:
        store = cluster.new_store(lease=600)
        pod = Pod("postgres", tmp_path, {"dftree-store": {"url": store.url}})
        with Server(*store.flags, "--workers", 1) as leader, pod.start(wait=False) as standby:
            standby.wait_for("standing by on")
            eventually(lambda: pod.probe("readinessProbe") == "SERVING")
            pod.check_probes()
            assert health(pod.address("health")) == "NOT_SERVING"
            leader.stop()
            standby.wait_for("listening on")
            pod.check_serving()


def test_postgres_out_of_reach(tmp_path):
    """A pod that is still trying must not be ready, or the rollout would go on to the leader."""
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://127.0.0.1:{silent.getsockname()[1]}/dftree?connect_timeout=600"
        pod = Pod("postgres", tmp_path, {"dftree-store": {"url": url}})
        with pod.start(wait=False) as server, silent.accept()[0]:
            assert [pod.probe(name) for name in PROBES] == ["SERVING", "SERVING", "NOT_SERVING"]
            server.process.kill()


def test_follower(tmp_path):
    with Cluster(fsync="off", wal_level="logical") as cluster:
        database = cluster.new_store()
        database.execute("CREATE TABLE staff (id int PRIMARY KEY, boss int REFERENCES staff)")
        url = database.url.replace(f":{cluster.password}", "")
        secret = {"url": url, "password": cluster.password, "token": TOKEN}
        pod = Pod("follower", tmp_path, {"dftree-follower": secret})
        (deployment,) = pod.manifests.specs("Deployment")
        (container,) = deployment["template"]["spec"]["containers"]
        environment = pod.environment(container)
        (authority := Path(environment["DFTREE_CLIENT_TLS_CA"])).parent.mkdir()
        authority.symlink_to(tmp_path / "ca.crt")
        environment["DFTREE_SERVER"] = pod.address(environment["DFTREE_SERVER"].split(":")[1])
        words = [
            pod.moved(re.sub(r"\$\((\w+)\)", lambda name: environment[name[1]], word), container)
            for word in container["args"]
        ]
        probe = [pod.moved(w, container) for w in container["readinessProbe"]["exec"]["command"]]
        assert container["command"] == ["dftree"] and subprocess.run(probe).returncode != 0
        command = [sys.executable, "-m", "dftree_client", *words]
        with pod.start(), pod.client() as client:
            follower = subprocess.Popen(command, env=os.environ | environment)
            try:
                eventually(lambda: follower.poll() or subprocess.run(probe).returncode == 0)
                database.execute("INSERT INTO staff VALUES (1, NULL), (2, 1)")
                eventually(lambda: follower.poll() or client.forest("org").info().vertices == 2)
            finally:
                follower.terminate()
            assert follower.wait(PATIENCE) == 0


def test_kuberay(tmp_path):
    """The test's own cluster stands in for KubeRay's, whose `ray start` options are only parsed."""
    with RayCluster() as cluster:
        from ray.scripts.scripts import start

        pod = Pod("kuberay", tmp_path, {"dftree-ray": {"RAY_AUTH_TOKEN": cluster.token}})
        sidecar, waiting = pod.manifests.pod["initContainers"]
        start.make_context("start", sidecar["command"][2:])
        for group in pod.manifests.ray_groups():
            start.make_context("start", [f"--{k}={v}" for k, v in group["rayStartParams"].items()])

        node = cluster.add_node(num_cpus=4)
        ours = {"DFTREE_RAY": cluster.address, "HOME": os.environ["HOME"]}
        environment = {**os.environ, **pod.environment(waiting), **ours}
        subprocess.run([sys.executable, *waiting["command"][1:]], env=environment, check=True)
        for group in pod.manifests.ray_groups():
            # All that KubeRay gives to the container in which it waits for the head.
            worker = group["template"]["spec"]["containers"][0]
            copied = {key: worker[key] for key in ("env", "volumeMounts")}
            assert pod.environment(copied) == pod.environment({**sidecar, "env": []})
        with pod.start(**ours), pod.client() as client:
            pod.check_serving()
            pids = {worker.pid for worker in client.status().workers}
            assert len(pids) == 4
            assert pids <= {process.pid for process in cluster.processes(node)}
