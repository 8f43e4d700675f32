import re

import meshio
import numpy as np
import pytest

import modtop
from modtop._cli.summary import print_summary
from modtop._files.publishing import publish, staging_folder
from tests.support.problems import AWKWARD_NAME, tie


@pytest.fixture(scope="module")
def result(client):
    return client.solve(tie())


def test_a_new_set_of_files_replaces_the_last_and_loses_no_edit(tmp_path):
    def write(**files):
        with staging_folder(tmp_path) as staging:
            for name, text in files.items():
                (staging / name).write_text(text)
            publish(staging, tmp_path)

    write(same="1", stale="1", edited="1", edited_stale="1")
    for name in ("edited", "edited_stale", "foreign", "notes"):
        (tmp_path / name).write_text("mine")
    with pytest.warns(UserWarning, match=r"kept as (edited|foreign)\.bak"):
        write(same="2", edited="2", foreign="2")
    found = {path.name: path.read_text() for path in tmp_path.iterdir() if path.is_file()}
    kept = dict.fromkeys(["edited.bak", "edited_stale", "foreign.bak", "notes"], "mine")
    assert found == {"same": "2", "edited": "2", "foreign": "2"} | kept


def test_the_numbers_are_kept_when_the_picture_fails(tmp_path, result, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        modtop.write_result(result, tmp_path)
    assert modtop.load_result(tmp_path) == result


def test_another_file_is_not_a_result(tmp_path):
    (tmp_path / "result.json").write_text('{"outcome": [')
    with pytest.raises(modtop.InvalidInput, match=r"result.json: is not a result"):
        modtop.load_result(tmp_path)


def test_a_result_is_not_a_problem(tmp_path, result):
    modtop.write_result(result, tmp_path)
    with pytest.raises(modtop.InvalidInput, match=r"^\S+result.json:1: is a result, not a problem[^\n]*$"):
        modtop.load_problem(tmp_path / "result.json")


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
    assert (arrays["0/name"], arrays["0/plan"].shape) == (AWKWARD_NAME, (3, 8))
    assert (arrays["0/area"] == grid.cell_data["area"][0]).all()


def test_a_result_shows_itself_in_jupyter(written):
    html = modtop.load_result(written[1])._repr_html_()
    assert "Optimal: compliance 221.49" in html
    assert 'src="data:image/png;base64,iVBOR' in html
    assert modtop.Result()._repr_html_() is None


def test_notes_reach_the_terminal_and_the_page(result, capsys):
    noted = modtop.Result(notes=["a < b"])
    noted.MergeFrom(result)
    print_summary(noted)
    assert "Note: a < b" in capsys.readouterr().out
    assert "<b>Note:</b> a &lt; b" in noted._repr_html_()
