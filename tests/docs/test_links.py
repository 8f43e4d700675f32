"""Every link in the manual leads somewhere, and every page can be reached."""

import re

import pytest

from tests.support.docs import PAGES, prose


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the repository."""
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]*`", "", prose(page)))


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for file, anchor in links(page):
        target = PAGES[page].parent / (file or page)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target.name), anchor


def test_the_readme_lists_every_page():
    assert PAGES.keys() - {file.removeprefix("docs/") for file, _ in links("README.md")} == {"README.md"}
