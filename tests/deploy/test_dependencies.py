"""Each image's dependency group covers what its service imports, and the locks name no host."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import grimp
import pytest

from modtop._shared.servers import DEFAULT_PORTS, package_of
from tests.support.problems import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
OURS = PROJECT["tool"]["importlinter"]["root_packages"]

CARRIED = {"llvmlite": "numba"}  # installed with another distribution
UNUSED = {"coordinator": {"scipy"}}  # imported to unpack a sparse matrix, which it never does


def plain(requirement):
    return re.sub(r"[._]", "-", re.match(r"[\w.-]+", requirement)[0].lower())


def group(name):
    entries = PROJECT["dependency-groups"][name]
    return set().union(
        *({plain(each)} if isinstance(each, str) else group(each["include-group"]) for each in entries)
    )


@pytest.fixture(scope="module")
def uncovered():
    graph = grimp.build_graph(
        *OURS, include_external_packages=True, exclude_type_checking_imports=True, cache_dir=None
    )
    providers = packages_distributions()

    def find(package, distributions):
        imported = {module.split(".")[0] for module in graph.find_upstream_modules(package, as_package=True)}
        external = {CARRIED.get(name, name) for name in imported - {*OURS, *sys.stdlib_module_names}}
        return {name for name in external if not distributions & set(map(plain, providers.get(name, [name])))}

    return find


@pytest.mark.parametrize("server", DEFAULT_PORTS)
def test_a_group_covers_its_service(uncovered, server):
    assert uncovered(package_of(server), group(server)) == UNUSED.get(server, set())


def test_a_plain_install_covers_everything(uncovered):
    everything = set(map(plain, PROJECT["project"]["dependencies"]))
    assert all(group(server) <= everything for server in DEFAULT_PORTS)
    assert uncovered("modtop", everything) == set()


def test_the_lock_pins_every_dependency_and_names_no_index():
    locked = (ROOT / "requirements/dev.txt").read_text()
    wanted = set(map(plain, PROJECT["project"]["dependencies"])) | group("dev")
    assert wanted <= {plain(line) for line in locked.splitlines() if "==" in line}
    for path in [*ROOT.glob("requirements/*"), ROOT / "clients/typescript/package-lock.json"]:
        assert not re.search(r'--index|--find-links|"resolved"| @ ', path.read_text())
