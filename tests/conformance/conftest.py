"""The servers and the setting that the scenario runs in, and what each client saw there."""

import json
from functools import cache
from types import SimpleNamespace

import pytest
from google.protobuf.json_format import MessageToDict

import modtop
from modtop._local import Child
from modtop.arrays import pack
from modtop.type.v1.array_pb2 import DATA_TYPE_FLOAT64, Array
from tests.conformance.proxy import CuttingProxy
from tests.conformance.scenario import Scenario
from tests.conformance.setting import ADDRESSES, ARCHIVED, ARRAYS, CUTS, PROBLEMS, token_of
from tests.conformance.toolchains import BUILDS
from tests.support.certificates import Authority, serving
from tests.support.processes import coordinator_flags, output_of, stop


def write_certificates(folder):
    ours, other = Authority(folder / "ours"), Authority(folder / "other")
    certificate, key = ours.issue("coordinator", "127.0.0.1")
    files = {"ca": ours.file, "other_ca": other.file, "certificate": certificate, "key": key}
    return {name: str(path) for name, path in files.items()}


@pytest.fixture(scope="module")
def servers(services, tmp_path_factory):
    """Two coordinators with tokens. The secure one wants mutual TLS, and has room for one job."""
    folder = tmp_path_factory.mktemp("conformance")
    owners = [*BUILDS, "asyncio", "archive"]
    (folder / "tokens").write_text("".join(f"{owner} {token_of(owner)}\n" for owner in owners))
    files = write_certificates(folder)
    tls = [*serving(files["certificate"], files["key"]), f"--tls-client-ca={files['ca']}"]
    flags = {"plain": [], "secure": [*tls, "--max-running=1", "--max-queued=0"]}
    shared = [f"--tokens={folder / 'tokens'}", *coordinator_flags(services)]
    children = {
        name: Child(
            "coordinator", "127.0.0.1:0", [f"--database={folder / name}", *shared, *own], folder / "log"
        )
        for name, own in flags.items()
    }
    try:
        for child in children.values():
            child.wait_until_ready()
        with modtop.Client(children["plain"].address, token=token_of("archive")) as archive:
            jobs = [archive.submit(PROBLEMS["off_the_mesh"], display_name=label) for label in ARCHIVED]
            for job in jobs:
                job.cancel()
        addresses = {name: child.address for name, child in children.items()}
        yield SimpleNamespace(**addresses, files=files, absent=f"unix:{folder / 'absent'}")
    finally:
        stop(children.values())


def setting_for(language, servers, proxy):
    broken = [
        Array(),
        Array(data_type=DATA_TYPE_FLOAT64, shape=[3], data=bytes(16)),
        Array(data_type=DATA_TYPE_FLOAT64, shape=[1] * 9, data=bytes(8)),
        Array(data_type=DATA_TYPE_FLOAT64, shape=[2**31, 2**31, 4]),
    ]
    return servers.files | {
        "servers": {
            "plain": servers.plain,
            "cutting": proxy.address,
            "secure": servers.secure,
            "https": f"https://{servers.secure}",
            "absent": servers.absent,
        },
        "token": token_of(language),
        "archive_token": token_of("archive"),
        "problems": {name: MessageToDict(problem) for name, problem in PROBLEMS.items()},
        "arrays": [MessageToDict(message) for message in [*map(pack, ARRAYS), *broken]],
        "addresses": list(ADDRESSES),
    }


@pytest.fixture(scope="module", params=BUILDS)
def language(request):
    return request.param


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The commands of a language's example and scenario."""
    return cache(lambda language: BUILDS[language](tmp_path_factory.mktemp(language)))


@pytest.fixture(scope="module")
def seen_by(servers, programs):
    @cache
    def run(language):
        with CuttingProxy(servers.plain, CUTS) as proxy:
            setting = setting_for(language, servers, proxy)
            if language == "python":
                seen = Scenario(setting).run()
            else:
                command = programs(language)["scenario"]
                seen = json.loads(output_of(*command, input=json.dumps(setting), timeout=300))
            assert proxy.markers == [], "a cut did not take place"
        return seen

    return run


@pytest.fixture(scope="module")
def seen(seen_by, language):
    return seen_by(language)
