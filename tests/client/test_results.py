import json

import pytest

import modtop
from tests.support.problems import tie


@pytest.fixture(scope="module")
def result(client):
    return client.solve(tie())


def test_a_new_result_replaces_only_the_files_of_the_last(tmp_path, result):
    out = tmp_path / "out"
    modtop.write_result(tie(), result, out)
    listing = out / ".modtop/files.json"
    listing.write_text(json.dumps([*json.loads(listing.read_text()), "old.csv", "../outside.txt"]))
    for name in ("old.csv", "notes.txt", "../outside.txt"):
        (out / name).touch()
    files = modtop.write_result(tie(), result, out)
    assert {out / "result.json", out / "design.png"} <= set(files)
    assert [(out / name).exists() for name in ("old.csv", "notes.txt", "../outside.txt")] == [
        False,
        True,
        True,
    ]
    assert modtop.load_result(out / "result.json") == result


def test_the_numbers_are_kept_when_the_picture_fails(tmp_path, result, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        modtop.write_result(tie(), result, tmp_path)
    assert modtop.load_result(tmp_path) == result


def test_another_file_is_not_a_result(tmp_path):
    (tmp_path / "result.json").write_text('{"outcome": [')
    with pytest.raises(modtop.InvalidInput, match=r"result.json: is not a result"):
        modtop.load_result(tmp_path)
