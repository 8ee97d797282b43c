"""The manifests of deploy/, as `kubectl kustomize` renders them."""

import functools
from pathlib import Path

import pytest

from support.programs import from_extras, output

DEPLOY = Path(__file__).parents[2] / "deploy"
FOLDERS = {file.parent.name: file.parent for file in sorted(DEPLOY.rglob("kustomization.yaml"))}


class Manifests:
    def __init__(self, name):
        yaml = pytest.importorskip("yaml", reason="PyYAML is missing: run `make extras`")
        self.text = output(from_extras("kubectl"), "kustomize", FOLDERS[name])
        self.resources = list(yaml.safe_load_all(self.text))
        (self.stateful_set,) = self.specs("StatefulSet")
        self.pod = self.stateful_set["template"]["spec"]
        (self.server,) = self.pod["containers"]

    def specs(self, kind):
        return [resource["spec"] for resource in self.resources if resource["kind"] == kind]

    def ray_groups(self):
        return [
            group
            for cluster in self.specs("RayCluster")
            for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"])
        ]

    def templates(self):
        """Of every kind of pod."""
        owners = self.stateful_set, *self.specs("Deployment"), *self.ray_groups()
        return [owner["template"] for owner in owners]


rendered = functools.cache(Manifests)
