"""Tokens, TLS, and where servers agree to listen."""

import hashlib
import socket
import urllib.request

import pytest

import modtop
from modtop import errors
from modtop._shared.channels import Endpoint
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest
from modtop_coordinator.tokens import Tokens
from tests.support.certificates import Authority, serving
from tests.support.problems import endless, tie
from tests.support.processes import eventually, is_serving, log_entries, modtop_command

ONE, TWO = "token-of-the-first-team", "token-of-the-second-team"


def test_jobs_are_visible_to_their_owner_only(start_coordinator, tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text(f"# teams\none {ONE}\ntwo sha256:{hashlib.sha256(TWO.encode()).hexdigest()}\n")
    server = start_coordinator(f"--tokens={tokens}", "--log-level=debug")
    one, two = (modtop.Client(server.address, token=token) for token in (ONE, TWO))
    job = one.submit(tie(), request_id="shared")
    job.result()
    assert list(two.jobs()) == []
    foreign = modtop.Job(two._connection, job._operation)
    uses = [foreign.refresh, foreign.result, foreign.problem, foreign.cancel, foreign.delete]
    for use in [*uses, lambda: list(foreign.events())]:
        with pytest.raises(errors.NotFound):
            use()
    assert two.submit(tie(), request_id="shared").name != job.name
    assert [each.name for each in one.jobs()] == [job.name]

    for token in (None, "a-token-that-nobody-was-given"):
        with modtop.Client(server.address, token=token) as stranger:
            for use in (
                stranger.status,
                lambda: stranger.submit(modtop.Problem()),
                lambda: list(stranger.jobs()),
            ):
                with pytest.raises(errors.Unauthenticated):
                    use()

    tokens.write_text(f"two {TWO}\n")
    with pytest.raises(errors.Unauthenticated):
        job.refresh()
    tokens.write_text(f"{ONE}\n")  # a broken file locks nobody out, and is not quoted
    assert two.status().version == modtop.__version__
    log = server.log.read_text()
    assert "keeping the old tokens" in log
    assert not any(secret in log for secret in (ONE, TWO, "nobody-was-given"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("one short", "at least 16"),
        (f"one {ONE}\ntwo {ONE}", "2: gives a token"),
        ("one sha256:" + "z" * 64, "64 hex"),
    ],
)
def test_a_bad_token_file_is_refused(tmp_path, text, cause):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(errors.InvalidInput, match=cause):
        Tokens(tmp_path / "tokens")


def test_a_token_does_not_leave_the_machine_in_the_clear_by_accident():
    with pytest.raises(errors.InvalidInput, match="without TLS"):
        Endpoint.of("modtop.invalid:50510", token=ONE)
    assert Endpoint.of("https://modtop.invalid:50510", token=ONE).tls == modtop.Tls()
    assert ONE not in repr(Endpoint.of("http://modtop.invalid:50510", token=ONE))


def test_loopback_calls_do_not_go_through_a_proxy(start_coordinator):
    address = start_coordinator().address
    with socket.create_server(("127.0.0.1", 0)) as proxy:  # it never answers
        environment = {"http_proxy": f"http://127.0.0.1:{proxy.getsockname()[1]}", "MODTOP_TOKEN": ONE}
        assert modtop_command("status", "--server", address, env=environment).returncode == 0


@pytest.mark.parametrize("server", ["coordinator", "simp"])
def test_an_open_address_needs_authentication_or_a_flag(server):
    done = modtop_command("serve", server, "--listen", "0.0.0.0:0")
    assert done.returncode == 2
    assert "--allow-unauthenticated" in done.stderr.splitlines()[-1]


def test_mutual_tls_between_services(start_server, start_coordinator, tmp_path):
    ours, other = Authority(tmp_path / "ours"), Authority(tmp_path / "other")
    ports = ["--health-listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0"]
    solver = start_server(
        "fe-assembly", *serving(*ours.issue("solver")), f"--tls-client-ca={ours.file}", *ports
    )
    certificate, key = ours.issue("coordinator")
    coordinator = start_coordinator(
        *serving(*ours.issue("127.0.0.1")),
        *ports,
        f"--fe-assembly={solver.address}",
        f"--solver-tls-ca={ours.file}",
        f"--solver-tls-cert={certificate}",
        f"--solver-tls-key={key}",
        "--solver-tls-name=solver",
    )
    with modtop.Client(coordinator.address, tls=modtop.Tls(ca=ours.file)) as client:
        client.validate(tie())
    for tls in (None, modtop.Tls(ca=other.file)):
        with (
            modtop.Client(coordinator.address, tls=tls, patience=0) as client,
            pytest.raises(errors.Unavailable),
        ):
            client.status()

    request = AssembleElementGridRequest(problem=endless().modular_continuum)
    for certificate, key in ((None, None), other.issue("coordinator")):
        tls = modtop.Tls(ca=ours.file, certificate=certificate, key=key, server_name="solver")
        with modtop.Solver(solver.address, tls=tls) as direct, pytest.raises(errors.Unavailable):
            direct.call(request)

    for server, line in (
        (solver, "modtop_slots "),
        (coordinator, 'modtop_calls_total{code="OK",method="Validate'),
    ):
        (listening,) = log_entries(server.log, message="listening")
        assert is_serving(listening["health"])
        with urllib.request.urlopen(f"http://{listening['metrics']}/metrics") as page:
            assert f"\n{line}" in page.read().decode()


def test_a_renewed_certificate_is_served_without_a_restart(start_coordinator, tmp_path):
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new")
    files = old.issue("127.0.0.1")
    server = start_coordinator(*serving(*files))
    new.issue("127.0.0.1", into=files)
    with modtop.Client(f"https://{server.address}", tls=modtop.Tls(ca=new.file)) as client:
        assert eventually(client.status).version


def test_a_key_that_does_not_match_is_named(tmp_path):
    authority = Authority(tmp_path / "ca")
    flags = serving(authority.issue("a")[0], authority.issue("b")[1])
    done = modtop_command("serve", "simp", "--listen", "127.0.0.1:0", *flags)
    assert done.returncode == 1
    assert "b.key is not the unencrypted key of" in done.stderr
