"""What can be checked of deploy/ with no cluster and no container engine."""

import json
import re
from pathlib import Path

import pytest

from dftree_server._settings import Settings
from support import postgres, ray_cluster, sealed
from support.manifests import DEPLOY, FOLDERS, rendered
from support.programs import from_extras, output

OLDEST_KUBERNETES = "1.29"  # the first with sidecar containers


@pytest.fixture(params=FOLDERS)
def manifests(request):
    return rendered(request.param)


def test_every_resource_fits_its_schema(manifests):
    """There is no schema for a RayCluster here, but its pods have one."""
    resources = [each for each in manifests.resources if each["kind"] != "RayCluster"]
    pod = {"apiVersion": "v1", "kind": "PodTemplate", "metadata": {"name": "ray"}}
    resources += [{**pod, "template": group["template"]} for group in manifests.ray_groups()]
    command = from_extras("kubernetes-validate"), "--strict", "-k", OLDEST_KUBERNETES, "-"
    report = output(*command, input="\n---\n".join(map(json.dumps, resources)))
    assert report.count(" passed for ") == len(resources), report


def test_every_pod_is_restricted_bounded_and_has_its_volumes(manifests):
    claims = manifests.stateful_set.get("volumeClaimTemplates", [])
    for template in manifests.templates():
        pod = template["spec"]
        assert pod["securityContext"]["runAsNonRoot"] is True
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert pod["automountServiceAccountToken"] is False
        assert not any(key.startswith("host") for key in pod)
        assert all(volume.keys() <= {"name", "secret", "emptyDir"} for volume in pod["volumes"])
        volumes = {each["name"] for each in pod["volumes"] + [c["metadata"] for c in claims]}
        for container in pod["containers"] + pod.get("initContainers", []):
            assert container["securityContext"] == {
                "allowPrivilegeEscalation": False,
                "capabilities": {"drop": ["ALL"]},
                "readOnlyRootFilesystem": True,
            }
            resources = container["resources"]
            assert resources["requests"]["memory"] == resources["limits"]["memory"]
            assert {mount["name"] for mount in container["volumeMounts"]} <= volumes


def test_a_network_policy_closes_every_pod_both_ways(manifests):
    for template in manifests.templates():
        closed = {
            direction
            for policy in manifests.specs("NetworkPolicy")
            if policy["podSelector"]["matchLabels"].items()
            <= template["metadata"]["labels"].items()
            for direction in policy["policyTypes"]
        }
        assert closed == {"Ingress", "Egress"}


def test_every_service_leads_to_a_port_of_a_pod(manifests):
    labels = manifests.stateful_set["template"]["metadata"]["labels"]
    pods = [
        {**labels, "statefulset.kubernetes.io/pod-name": f"dftree-{number}"}
        for number in range(manifests.stateful_set["replicas"])
    ]
    ports = {port["name"] for port in manifests.server["ports"]}
    for service in manifests.specs("Service"):
        assert any(service["selector"].items() <= pod.items() for pod in pods)
        assert {port["targetPort"] for port in service["ports"]} <= ports


def test_a_pod_is_given_time_to_drain(manifests):
    assert manifests.pod["terminationGracePeriodSeconds"] > Settings.drain_timeout


@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", FOLDERS)
def test_the_server_runs_as_its_pod_would(name):
    rendered(name)  # or skip
    needs = {"base": [], "kuberay": [ray_cluster]}.get(name, [postgres])
    for need in (sealed, *needs):
        if reason := need.missing():
            pytest.skip(reason)
    sealed.run_tests(Path(__file__).with_name("sealed_pods.py"), "-k", f"test_{name}")


def test_the_dockerfile_passes_hadolint():
    output(from_extras("hadolint"), "--failure-threshold", "style", DEPLOY / "Dockerfile")


def test_the_image_and_the_pods_agree_on_their_user():
    user, group = re.search(r"\nUSER (\d+):(\d+)", (DEPLOY / "Dockerfile").read_text()).groups()
    context = rendered("base").pod["securityContext"]
    assert (context["runAsUser"], context["runAsGroup"]) == (int(user), int(group))


def test_the_build_context_holds_every_package():
    project = (DEPLOY.parent / "pyproject.toml").read_text()
    folders = json.loads(re.search(r"\nwhere = (.*)", project)[1])
    assert {f"!{name}" for name in folders} <= {
        *(DEPLOY.parent / ".dockerignore").read_text().split()
    }
