"""`report.html` in a real browser, and the files for other tools."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import meshio
import numpy as np
import pytest

import modtop
from tests.support.problems import EXAMPLES
from tests.support.processes import require

NAME = '=1+1</pre><script>document.title="run"</script> ../$\\frac{ ä'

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


@pytest.fixture(scope="module")
def written(client, tmp_path_factory):
    problem = modtop.load_problem(EXAMPLES / "hinge-beam-given-plan.yaml")
    structure = problem.modular_truss.structures[0]
    structure.name = structure.load_cases[0].name = NAME
    folder, events = tmp_path_factory.mktemp("report"), []
    result = client.solve(problem, on_event=events.append)
    return result, folder, modtop.write_result(result, folder, events=events)


def browse(folder, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    require(browser, "Chromium")
    (folder / "probe.html").write_text(PROBE % width)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += ["--disable-component-update", "--disable-sync", "--allow-file-access-from-files"]
    flags += [f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    done = subprocess.run(
        [browser, *flags, "--dump-dom", (folder / "probe.html").as_uri()], capture_output=True, text=True
    )
    return json.loads(unescape(re.search(r'<pre id="seen">(.*?)</pre>', done.stdout, re.DOTALL)[1]))


@pytest.mark.parametrize("width", [320, 1200])
def test_the_report_in_a_browser(written, width):
    result, folder, _ = written
    seen = browse(folder, width)
    assert seen["title"] == "modtop: modular truss"
    assert "Optimal: objective 221.49" in seen["text"]
    assert NAME in seen["text"]
    assert (seen["overflow"], seen["requests"]) == (0, 0)
    assert len(seen["images"]) >= 2
    assert all(seen["images"])
    cells = np.array([row.values for row in result.modular_truss.structures[0].cells])
    assert seen["lit"] == np.argwhere(cells == cells.max()).tolist()
    assert modtop.parse_problem(seen["input"]) == result.problem


def test_names_never_become_paths_or_formulas(written):
    _, folder, files = written
    assert all(re.fullmatch(r"[a-z0-9./-]+", file.relative_to(folder).as_posix()) for file in files)
    tables = [file.read_text(encoding="utf-8") for file in files if file.suffix == ".csv"]
    assert tables
    assert not any(re.search(r'(^|,)"?=', table, re.MULTILINE) for table in tables)


def test_other_tools_get_the_design(written):
    result, folder, _ = written
    grid, arrays = meshio.read(folder / "design.vtu"), np.load(folder / "design.npz")
    ends = grid.points[grid.cells_dict["line"]]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) @ grid.cell_data["area"][0] == pytest.approx(
        100, rel=1e-4
    )
    loaded = np.linalg.norm(grid.points - [4, 3, 0], axis=1).argmin()
    assert -10 * grid.point_data["displacement_0"][loaded, 1] == pytest.approx(result.objective, rel=1e-4)
    assert (arrays["0/name"], arrays["0/plan"].shape) == (NAME, (3, 8))
    assert (arrays["0/area"] == grid.cell_data["area"][0]).all()


def test_a_result_shows_itself_in_jupyter(written):
    html = modtop.load_result(written[1])._repr_html_()
    assert "Optimal: objective 221.49" in html
    assert 'src="data:image/png;base64,iVBOR' in html
    assert modtop.Result()._repr_html_() is None
