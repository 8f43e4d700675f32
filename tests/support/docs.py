"""The pages of the manual, and the code in them."""

import re

from tests.support.problems import ROOT

PAGES = {path.name: path for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def prose(page):
    return _FENCED.sub("", text_of(page))


def blocks(page, language):
    return [code for marked, code in _FENCED.findall(text_of(page)) if marked == language]


def languages(page):
    return {marked for marked, _ in _FENCED.findall(text_of(page))}


def spans(page):
    """The code within sentences and tables."""
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]


def commands(page):
    """The commands of the shell blocks, in order. A loop, or a line that is continued, is one command."""
    script = "".join(blocks(page, "sh")).replace("\\\n", "")
    return re.findall(r"(?ms)^for .*?^done$|^[^#\n][^\n]*", script)


def listed_files(page):
    """Regular expressions for the paths in a page's tables of what a run writes.

    Such a table is headed "File | Holds", or "In `FOLDER/` | Holds". Capitals stand for a number. Files that
    come only "with `option`" are left out.
    """
    patterns = []
    for folder, rows in re.findall(r"(?m)^\| (?:File|In `(\S+)`) \| Holds \|\n((?:\|.*\n)+)", prose(page)):
        for cell in re.findall(r"(?m)^\| (`[^|]*) \| (?!with `)", rows):
            paths = [re.sub("[A-Z]+", "[0-9]+", folder + name) for name in re.findall(r"`(\S+)`", cell)]
            patterns += ["|".join(paths)] if ", or " in cell else paths
    return patterns
