"""What is not run, in a block or in a sentence, names flags, targets, files and benchmarks that exist."""

import re
import shlex
import sys

import pytest

from modtop._cli.arguments import parse
from modtop._shared.servers import DEFAULT_PORTS
from tests.docs.reader import NOT_RUN, PROGRAMS
from tests.support.docs import PAGES, blocks, commands, languages, prose, spans
from tests.support.problems import ROOT
from tests.support.processes import output_of

SKIPPED = [command for page in PAGES for command in commands(page) if command.startswith(NOT_RUN)]
MENTIONED = [*SKIPPED, *(span for page in PAGES for span in spans(page))]


def mentioned(pattern):
    found = {match for code in MENTIONED for match in re.findall(pattern, code)}
    assert found, pattern
    return found


@pytest.mark.parametrize("beginning", NOT_RUN)
def test_each_exception_is_for_one_command(beginning):
    assert sum(command.startswith(beginning) for command in SKIPPED) == 1


@pytest.mark.parametrize("page", PAGES)
def test_no_command_hides_in_a_block_of_another_language(page):
    assert languages(page) <= {"", "sh", "python", "yaml", "ts", "go"}
    programs = "|".join(["modtop", "python", "pip", "docker", "kubectl", *PROGRAMS])
    assert not re.findall(rf"(?m)^(?:\$ )?(?:{programs}) .*", "".join(blocks(page, "")))


def test_modtop_has_the_commands_and_flags(capsys):
    for command in mentioned(r"^modtop (.*)") - {"run"}:  # alone, it is the command's name
        try:
            parse(shlex.split(command.replace("serve NAME", "serve simp")))
        except SystemExit as end:
            assert end.code == 0, f"modtop {command}: {capsys.readouterr().err}"


def test_the_makefile_has_the_targets_and_variables():
    makefile = (ROOT / "Makefile").read_text()
    assert mentioned(r"^make (\w+)") <= set(re.findall(r"(?m)^(\w+):", makefile))
    assert mentioned(r"^(?:make \w+ )?([A-Z]+)=") <= set(re.findall(r"\$\((\w+)\)", makefile))


def test_the_paths_exist():
    paths = mentioned(r"(?:^|[ =])((?:\.ci|benchmarks|deploy|examples|protos|services|tests)/\S*)")
    assert [path for path in paths if not any(ROOT.glob(re.sub(r"NAME|<\w+>", "*", path)))] == []


def test_the_tools_have_the_actions():
    for tool, action in mentioned(r"^python -m (tools\.\w+) (\w+)"):
        assert re.search(rf"[{{,]{action}[,}}]", output_of(sys.executable, "-m", tool, "--help", cwd=ROOT))


def test_the_benchmarks_exist():
    """From their source, since some import packages that only `make bench` installs."""
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("benchmarks/*.py"))
    tables = re.findall(r"(?m)^\| Name \|.*\n(?:\|.*\n)+", prose("benchmarks.md"))
    tabled = set(re.findall(r"(?m)^\| `(\w+)` \|", "".join(tables)))
    assert tabled
    defined = set(re.findall(r"@benchmark\ndef (\w+)", source))
    assert tabled | mentioned(r"^python -m benchmarks (\w+)") <= defined


def test_an_image_is_built_for_each_server():
    (names,) = mentioned(r"^for name in (.*);")
    assert sorted(names.split()) == sorted(DEFAULT_PORTS)
