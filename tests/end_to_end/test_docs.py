"""The docs' problems load, their snippets and commands run, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest

import modtop
from modtop._cli.arguments import parse
from tests.support.problems import EXAMPLES, ROOT
from tests.support.processes import modtop_command

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
KINDS = "|".join(field.name for field in modtop.Problem.DESCRIPTOR.oneofs_by_name["kind"].fields)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("yaml")
def test_problems_are_valid(client, page):
    for text in blocks(page, "yaml"):
        if re.search(rf"^({KINDS}):", text, re.MULTILINE):
            client.validate(modtop.parse_problem(text, folder=EXAMPLES))


@pages_with("python")
def test_snippets_run(services, tmp_path, page):
    """A page's snippets run in order, after the commands whose results they read.

    The tests' coordinator takes the place of the default one.
    """
    (tmp_path / "examples").symlink_to(EXAMPLES)
    program = "\n".join(blocks(page, "python")).replace("127.0.0.1:50510", services.address)
    for file, out in re.findall(
        r"^modtop run (\S+) --out (\S+)", page.read_text(encoding="utf-8"), re.MULTILINE
    ):
        if f'load_result("{out}")' in program:
            done = modtop_command("run", file, "--out", out, "--server", services.address, cwd=tmp_path)
            assert done.returncode == 0, done.stderr
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pages_with("sh")
def test_commands_exist_with_their_flags_and_files(page):
    makefile = (ROOT / "Makefile").read_text()
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if match := re.match(r"(?:\.venv/bin/)?modtop ([^|>&]*)", line):
            arguments = shlex.split(match[1], comments=True)
            if "--help" not in arguments:
                parse(arguments)
            assert all((ROOT / word).exists() for word in arguments if word.startswith("examples/"))
        elif match := re.match(r"make ([a-z]+)", line):
            assert f"\n{match[1]}:" in makefile


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in readme] == []
