"""The manifests against Kubernetes' schemas, against each other, and against the servers' real flags."""

import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import modtop
from modtop._shared.servers import DEFAULT_PORTS, SOLVERS
from tests.support.docs import commands
from tests.support.problems import ROOT
from tests.support.processes import modtop_command

TOOLS = Path(sys.executable).parent
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
IMAGE_SETTINGS = dict(re.findall(r"(MODTOP_\w+)=(\S+)", DOCKERFILE))


@cache
def variables_of(server):
    flags = re.findall(r"^  --([\w-]+)", modtop_command("serve", server, "--help").stdout, re.MULTILINE)
    return {"MODTOP_" + flag.replace("-", "_").upper() for flag in flags}


def assert_would_start(server, settings):
    assert {name for name in settings if name.startswith("MODTOP_")} <= variables_of(server)
    assert settings.keys() & {"MODTOP_ALLOW_UNAUTHENTICATED", "MODTOP_TOKENS", "MODTOP_TLS_CLIENT_CA"}


class Manifests:
    def __init__(self, overlay):
        self.overlay = overlay
        command = [TOOLS / "kubectl", "kustomize", ROOT / "deploy/kubernetes/overlays" / overlay]
        self.text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        self.objects = list(YAML(typ="safe").load_all(self.text))
        self.workloads = self.of("Deployment") | self.of("StatefulSet")

    def of(self, kind):
        return {
            each["metadata"]["name"]: each.get("spec", each) for each in self.objects if each["kind"] == kind
        }

    def selected(self, selector):
        labels = selector.get("matchLabels", selector).items()
        return {
            name
            for name, spec in self.workloads.items()
            if labels <= spec["template"]["metadata"]["labels"].items()
        }

    def pod(self, name):
        pod = self.workloads[name]["template"]["spec"]
        (container,) = pod["containers"]
        return pod, container

    def settings(self, name):
        _, container = self.pod(name)
        (source,) = container["envFrom"]
        shared = self.of("ConfigMap")[source["configMapRef"]["name"]]["data"]
        return IMAGE_SETTINGS | shared | {each["name"]: each.get("valueFrom") for each in container["env"]}


@pytest.fixture(scope="module", params=["local", "production"])
def manifests(request):
    return Manifests(request.param)


def test_strict_schemas(manifests, tmp_path):
    (tmp_path / "all.yaml").write_text(manifests.text)
    done = subprocess.run(
        [TOOLS / "kubernetes-validate", "--strict", tmp_path / "all.yaml"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("passed for resource") == len(manifests.objects)


def test_each_selector_picks_its_own_pods(manifests):
    for name, spec in manifests.workloads.items():
        assert manifests.selected(spec["selector"]) == {name}
        assert manifests.selected(manifests.of("Service")[spec.get("serviceName", name)]["selector"]) == {
            name
        }
    for server in DEFAULT_PORTS:
        name = f"modtop-{server}"
        assert manifests.selected(manifests.of("PodDisruptionBudget")[name]["selector"]) == {name}
    for service in manifests.of("Service").values():
        (name,) = manifests.selected(service["selector"])
        assert {port["targetPort"] for port in service["ports"]} <= {
            port["name"] for port in manifests.pod(name)[1]["ports"]
        }


def test_the_coordinator_can_find_and_reach_each_solver(manifests):
    settings, policies = manifests.settings("modtop-coordinator"), manifests.of("NetworkPolicy")
    for solver in SOLVERS:
        name = f"modtop-{solver}"
        assert settings[f"MODTOP_{solver.replace('-', '_').upper()}"] == f"kubernetes:{name}"
        assert manifests.of("Service")[name]["clusterIP"] == "None"
        assert manifests.of("Service")[name]["ports"][0]["name"] == "grpc"
        assert manifests.of("HorizontalPodAutoscaler")[name]["scaleTargetRef"]["name"] == name
        assert manifests.settings(name)["MODTOP_CORES"] == {"resourceFieldRef": {"resource": "limits.cpu"}}
    solvers = {f"modtop-{solver}" for solver in SOLVERS}
    assert manifests.selected(policies["modtop-solvers"]["podSelector"]) == solvers
    assert manifests.selected(policies["modtop-solvers"]["ingress"][0]["from"][0]["podSelector"]) == {
        "modtop-coordinator"
    }
    assert manifests.selected(policies["modtop-coordinator"]["egress"][0]["to"][0]["podSelector"]) == solvers

    account = manifests.pod("modtop-coordinator")[0]["serviceAccountName"]
    (binding,) = manifests.of("RoleBinding").values()
    assert account in manifests.of("ServiceAccount")
    assert binding["subjects"] == [{"kind": "ServiceAccount", "name": account, "namespace": "modtop"}]
    (rule,) = manifests.of("Role")[binding["roleRef"]["name"]]["rules"]
    assert (rule["resources"], rule["verbs"]) == (["endpointslices"], ["list", "watch"])


@pytest.mark.parametrize("server", DEFAULT_PORTS)
def test_settings_are_real_and_match_ports_and_volumes(manifests, server):
    name = f"modtop-{server}"
    (pod, container), settings = manifests.pod(name), manifests.settings(name)
    assert_would_start(server, settings)
    assert container["image"] == name + (
        f":{modtop.__version__}" if manifests.overlay == "production" else ""
    )
    assert ("MODTOP_ALLOW_UNAUTHENTICATED" in settings) == (manifests.overlay == "local")
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    for port, variable in (("grpc", "LISTEN"), ("health", "HEALTH_LISTEN"), ("metrics", "METRICS_LISTEN")):
        assert settings[f"MODTOP_{variable}"] == f"0.0.0.0:{ports[port]}"
    assert {container[f"{kind}Probe"]["grpc"]["port"] for kind in ("startup", "readiness", "liveness")} == {
        ports["health"]
    }
    assert float(settings.get("MODTOP_DRAIN_SECONDS", 25)) < pod["terminationGracePeriodSeconds"]
    mounts = {mount["mountPath"]: mount["name"] for mount in container["volumeMounts"]}
    assert set(mounts.values()) == {volume["name"] for volume in pod["volumes"]}
    assert {str(Path(value).parent) for value in settings.values() if str(value).startswith("/")} | {
        "/tmp"
    } == set(mounts)


def test_every_pod_is_confined(manifests):
    assert not manifests.of("Secret")
    guarded = [
        name
        for policy in manifests.of("NetworkPolicy").values()
        for name in manifests.selected(policy["podSelector"])
    ]
    assert sorted(guarded) == sorted(manifests.workloads)
    for name in manifests.workloads:
        pod, container = manifests.pod(name)
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert (
            container["resources"]["limits"].keys()
            == container["resources"]["requests"].keys()
            == {"cpu", "memory"}
        )
        assert pod.get("automountServiceAccountToken", True) == (name == "modtop-coordinator")


def test_the_manuals_commands_fit_the_local_overlay():
    manifests, script = Manifests("local"), "\n".join(commands("deployment.md"))
    namespaces = set(re.findall(r"(?:create namespace|kubectl -n) (\S+)", script))
    assert namespaces == {each["metadata"].get("namespace") for each in manifests.objects} - {None}

    (secret,) = re.findall(r"create secret generic (\S+)", script)
    needed = re.findall(r"secretKeyRef:\s+key: (\S+)\s+name: (\S+)", manifests.text)
    assert set(needed) == {(key, secret) for key in re.findall(r"--from-literal=(\w+)=", script)}

    ((service, port),) = re.findall(r"port-forward service/(\S+) (\d+)", script)
    assert int(port) in [each["port"] for each in manifests.of("Service")[service]["ports"]]


def test_compose_builds_each_target_and_wires_it():
    services = YAML(typ="safe").load(ROOT / "deploy/compose.yaml")["services"]
    for server in DEFAULT_PORTS:
        assert services[server]["build"]["target"] == server
        assert f"FROM runtime AS {server}\nCOPY --from=built /opt/dependencies/{server} " in DOCKERFILE
        assert_would_start(server, IMAGE_SETTINGS | services[server]["environment"])
    port = IMAGE_SETTINGS["MODTOP_LISTEN"].split(":")[1]
    assert {f"dns:{solver}:{port}" for solver in SOLVERS} <= set(
        services["coordinator"]["environment"].values()
    )
    assert [port for service in services.values() for port in service.get("ports", [])] == [
        f"127.0.0.1:50510:{port}"
    ]


def test_the_dockerfile_passes_hadolint():
    done = subprocess.run([TOOLS / "hadolint", ROOT / "deploy/Dockerfile"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
