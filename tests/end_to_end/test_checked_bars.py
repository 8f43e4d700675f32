"""What a result of bars shows of its check, and its cutting list."""

import csv
import math

import numpy as np
import pytest

import modtop
from modtop._cli.summary import print_summary
from modtop._kinds import catalogue_of, cutting_list_of, terms_of
from modtop.type.v1.problem_pb2 import Result
from tests.support.messages import problem_from
from tests.support.pinned_trusses import analyzed
from tests.support.problems import AWKWARD_NAME, tie

# A post of two bars in line, between two legs of one length.
TRIPOD = {
    "nodes": [[0, 0], [0, 1], [0, 4], [-3, 0], [3, 0]],
    "bars": [[0, 1], [1, 2], [2, 3], [2, 4]],
    "material": {"youngs_modulus": 210e9, "density": 8000},
    "supports": [{"between": [[-3, 0], [3, 0]], "fix": ["x", "y"]}],
    "load_cases": [{"loads": [{"at": [0, 4], "force": [0, -1e5]}]}],
}


def test_a_design_that_would_buckle_says_so_first(client, capsys):
    one_post = {"bars": [[0, 2], [2, 3], [2, 4]], "max_volume": 2e-3, "min_area": 1e-4}
    supports = [*TRIPOD["supports"], {"at": [0, 1], "fix": ["x", "y"]}]
    result = client.solve(problem_from(truss=TRIPOD | one_post | {"supports": supports}))
    (failure,) = result.truss.check.failures
    assert failure in result.notes and failure.endswith("Set `min_buckling_factor`.")
    print_summary(result)
    lines = capsys.readouterr().out.splitlines()
    assert [k for k, line in enumerate(lines) if failure in line] == [1]
    assert "solid round rods, pinned joints, every joint braced sideways" in "".join(lines)


def test_the_cutting_list_merges_bars_in_line_and_noise_and_keeps_names_as_text(tmp_path):
    catalog = {"sections": [{"name": AWKWARD_NAME, "area": 2e-3, "inertia": 1e-9}]}
    result = analyzed([2e-3, 2e-3, 0.9998e-4, 1.0002e-4], **TRIPOD, catalog=catalog)
    modtop.write_result(result, tmp_path)
    assert list(csv.reader((tmp_path / "cutting-list.csv").read_text("utf-8-sig").splitlines())) == [
        ["section", "area", "length", "count", "total_length", "mass"],
        [f"'{AWKWARD_NAME}", "0.002", "4", "1", "4", "64"],
        [f"rod {2 * math.sqrt(1e-4 / math.pi):.4g}", "0.0001", "5", "2", "10", "8"],
    ]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script>document" not in page and "<td>=1+1&lt;/pre&gt;" in page
    assert page.index("Would not stand") < page.index("<ul>")
    assert np.load(tmp_path / "design.npz")["0/utilization"] == pytest.approx(result.truss.check.utilizations)


def test_rectangular_modules_are_cut_and_drawn_to_their_height():
    problem, result = tie(), Result(objective=1, outcome="OUTCOME_FEASIBLE")
    problem.modular_truss.module_size, problem.modular_truss.module_height = 8, 6
    problem.modular_truss.ClearField("max_volume")
    result.problem.CopyFrom(problem)
    modules = result.modular_truss.module_set
    modules.module_size, modules.module_height = 8, 6
    for point in ([0, 0], [0.5, 0.5], [1, 1]):
        modules.module.nodes.add(coordinates=point)
    for bar in ([0, 1], [1, 2]):
        modules.module.bars.add(values=bar)
    modules.modules.add(areas=[2, 2], count=3)
    result.modular_truss.sections.add(name="brace", area=2)
    assert cutting_list_of(result) == [["brace", "2", "10", "3", "30", ""]]
    assert catalogue_of(result).aspect == 0.75 and terms_of(result).objective == "volume"
    axes = modtop.draw(problem).axes[0]
    assert (*axes.get_xlim(), *axes.get_ylim()) == pytest.approx((-0.8, 8.8, -0.8, 6.8))
