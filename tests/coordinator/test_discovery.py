"""Finding replicas: through the real Kubernetes client, through DNS, and from a list."""

import pytest

import modtop
from modtop_coordinator.discovery import source_of
from tests.support.api_server import ApiServer
from tests.support.problems import tie
from tests.support.processes import eventually, log_entries

READY = {"ready": True, "serving": True, "terminating": False}


@pytest.fixture
def api(tmp_path, monkeypatch):
    with ApiServer() as server:
        (tmp_path / "kubeconfig").write_text(server.kubeconfig())
        monkeypatch.setenv("KUBECONFIG", str(tmp_path / "kubeconfig"))
        yield server
        server.set_broken(True)
        server.shutdown()


def port_of(server):
    return int(server.address.rpartition(":")[2])


def replicas(client):
    """Whether each known fe-assembly replica is up."""
    (solver,) = (solver for solver in client.status().solvers if solver.name == "fe-assembly")
    return {replica.address: replica.slots > 0 for replica in solver.replicas}


def test_only_ready_pods_that_are_not_terminating_count(api):
    states = {
        "127.0.0.1": READY,
        "127.0.0.2": {},
        "127.0.0.3": {"ready": False},
        "127.0.0.4": {"ready": False, "serving": True, "terminating": True},
        "127.0.0.5": {"ready": True, "terminating": True},  # with publishNotReadyAddresses
    }
    api.put("a", "fe", 7, states)
    api.put("a-twin", "fe", 7, {"127.0.0.1": READY})
    api.put("a-ipv6", "fe", 7, {"::1": READY}, family="IPv6")
    api.put("empty", "fe", 7, {})
    api.put("other", "simp", 7, {"127.0.0.9": READY})
    assert next(source_of("kubernetes:fe").follow()) == ["127.0.0.1:7", "127.0.0.2:7"]


def test_the_coordinator_follows_a_service(api, start_server, start_coordinator):
    first, second = start_server("fe-assembly"), start_server("fe-assembly")
    api.put("a", "fe", port_of(first), {})
    coordinator = start_coordinator("--fe-assembly=kubernetes:fe.design")
    with modtop.Client(coordinator.address) as client:
        job = client.submit(tie())
        api.put("a", "fe", port_of(first), {"127.0.0.1": READY})
        assert job.result().objective == pytest.approx(4, rel=1e-5)

        api.put("b", "fe", port_of(second), {"127.0.0.1": READY})
        api.put("a", "fe", port_of(first), {"127.0.0.1": {"ready": False, "terminating": True}})
        eventually(lambda: replicas(client) == {second.address: True})
        assert api.lists == 1

        with api.changed:  # a change that no watch will ever see
            api.delete("b")
            api.put("c", "fe", port_of(first), {"127.0.0.1": READY})
            api.compact()
        eventually(lambda: replicas(client) == {first.address: True})
        assert api.lists == 2

        api.set_broken(True)
        eventually(lambda: log_entries(coordinator.log, message="cannot follow a Service"))
        assert replicas(client) == {first.address: True}
        api.delete("c")
        api.set_broken(False)
        eventually(lambda: replicas(client) == {})


def test_dns_gives_a_replica_for_each_address():
    source = source_of("dns:localhost:7")
    assert (source.name, next(source.follow())) == ("localhost", ["127.0.0.1:7"])


@pytest.mark.parametrize("text", ["simp", "dns:simp", "kubernetes:Simp", "a:1,b"])
def test_a_malformed_source_is_refused(text):
    with pytest.raises(ValueError, match="is not"):
        source_of(text)
