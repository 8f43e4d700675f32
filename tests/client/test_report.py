"""`report.html` in a real browser."""

import numpy as np
import pytest

import modtop
from tests.support.browser import probed
from tests.support.messages import table
from tests.support.problems import AWKWARD_NAME

# Loads the report into a frame of a given width, points at a module, and writes down what it sees.
PROBE = """<!doctype html>
<iframe src="report.html" width="%d" height="800"></iframe><pre id="seen"></pre>
<script>
document.querySelector("iframe").onload = (event) => {
  const page = event.target.contentDocument, button = page.querySelector(".set button:last-child");
  button.dispatchEvent(new PointerEvent("pointerover", {bubbles: true}));
  seen.textContent = JSON.stringify({
    title: page.title,
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map((image) => image.naturalWidth),
    requests: event.target.contentWindow.performance.getEntriesByType("resource").length,
    lit: [...page.querySelectorAll("rect.lit")].map((cell) => [cell.y.baseVal.value, cell.x.baseVal.value]),
    input: page.querySelector("pre").textContent,
  });
};
</script>"""


@pytest.mark.parametrize("width", [320, 1200])
def test_the_report_in_a_browser(written, width):
    result, folder, _ = written
    seen = probed(folder, PROBE % width)
    assert seen["title"] == "modtop: modular truss"
    assert "Optimal: compliance 221.49" in seen["text"]
    assert AWKWARD_NAME in seen["text"]
    assert (seen["overflow"], seen["requests"]) == (0, 0)
    assert len(seen["images"]) >= 2
    assert all(seen["images"])
    cells = table(result.modular_truss.structures[0].cells)
    assert seen["lit"] == np.argwhere(cells == cells.max()).tolist()
    assert modtop.parse_problem(seen["input"]) == result.problem
