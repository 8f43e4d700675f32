import pytest

import modtop
from modtop._files.publishing import publish, staging_folder
from tests.support.problems import tie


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
