"""A reader who follows a page gets what it promises: its commands and snippets run, and its problems load."""

import re
import shlex

import pytest

import modtop
from modtop._cli.arguments import parse
from tests.docs.reader import Reader
from tests.support.docs import PAGES, blocks, commands, languages, listed_files
from tests.support.problems import EXAMPLES, KINDS

PROBLEMS = {
    f"{page}-{number}": text
    for page in PAGES
    for number, text in enumerate(blocks(page, "yaml"))
    if re.search(rf"^({'|'.join(KINDS)}):", text, re.MULTILINE)
}

# What a page promises outside its tables of files.
PROMISED = {
    "README.md": ["footbridge.yaml", "out/footbridge/preview.png"],
    "cad-to-print.md": ["bracket-preview/preview.png"],
    "clients.md": ["problem.json", "project/node_modules/modtop/dist/src/index.js", "module/go.sum"],
    "drawings.md": ["hanger/parts/structure-0.dxf"],
    "frames.md": ["canopy/sizes.csv", "shell/sizes.csv"],
    "modular-continua.md": ["mbb/parts/module-0.stl"],
    "operations.md": ["tokens"],
    "problem-files.md": ["modtop.schema.json"],
    "results.md": ["out/given/design.pdf"],
    "trusses.md": ["truss/bars.csv"],
}

# The folders of the results that something other than `modtop run` writes.
OTHER_RESULTS = {
    "README.md": ["out/footbridge"],
    "modular-trusses.md": ["short-bridge"],
    "operations.md": ["out/beam"],
    "results.md": ["out/given"],
}


def results_of(page):
    lines = [shlex.split(command, comments=True) for command in commands(page)]
    runs = [parse(words[1:]) for words in lines if words[:2] == ["modtop", "run"]]
    return [*(run.out or f"out/{run.file.stem}" for run in runs), *OTHER_RESULTS.get(page, [])]


def missing(folder, patterns):
    """The patterns that match no file with content."""
    files = [str(path.relative_to(folder)) for path in folder.rglob("*") if path.stat().st_size]
    return [pattern for pattern in patterns if not any(re.fullmatch(pattern, file) for file in files)]


@pytest.fixture
def reader(services, tmp_path):
    return Reader(tmp_path, services.address)


@pytest.mark.parametrize("page", [page for page in PAGES if languages(page) & {"sh", "python"}])
def test_a_page_runs_and_writes_its_files(reader, page):
    reader.run_commands(commands(page))
    reader.run_snippets(blocks(page, "python"))
    assert missing(reader.folder, PROMISED.get(page, [])) == []
    assert listed_files(page) or page in PROMISED or not results_of(page), "no promise was found to check"
    for out in results_of(page):
        result = modtop.load_result(reader.folder / out)
        assert result.HasField("objective"), out
        promised = [*listed_files("results.md"), *listed_files(page)]
        if result.HasField("tiling"):  # it has no mesh
            promised = [pattern for pattern in promised if ".vtu" not in pattern]
        assert missing(reader.folder / out, promised) == [], out


def test_the_token_that_the_manual_makes_is_admitted(reader, start_coordinator):
    (block,) = (block for block in blocks("operations.md", "sh") if "openssl" in block)
    token = reader.run_commands([block, 'echo "$token"']).strip()
    assert token not in (reader.folder / "tokens").read_text()
    server = start_coordinator(f"--tokens={reader.folder / 'tokens'}")
    with modtop.Client(server.address, token=token) as client:
        assert client.status().version == modtop.__version__


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_is_valid(client, name):
    assert client.validate(modtop.parse_problem(PROBLEMS[name], folder=EXAMPLES)).sizes


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("modtop examples no-such && modtop examples", "there is no example"),
        ("modtop examples no-such | cut -c1", "there is no example"),
        ("helm install modtop", "helm: command not found"),
        ("modtop up", "would take a default port"),
        ("echo modtop.invalid:50510", "not the test's"),
    ],
)
def test_a_command_that_fails_or_cannot_run_is_noticed(reader, script, cause):
    with pytest.raises(AssertionError, match=cause):
        reader.run_commands([script, "echo done"])
