import json

import pytest
from google.protobuf import json_format

import modtop
from tests.support.problems import tie
from tests.support.processes import modtop_command

# In Shift JIS the second byte of 表 is a backslash, which any other reading takes for an escape.
NAMES = {"cp1250": "příhradový nosník", "cp1251": "ферма", "shift_jis": "表の梁", "gb18030": "主梁"}


def saved(folder, name, encoding):
    problem = tie()
    problem.modular_truss.structures[0].name = name
    (folder / "p.json").write_bytes(
        json.dumps(json_format.MessageToDict(problem), ensure_ascii=False, indent=1).encode(encoding)
    )
    return folder / "p.json", problem


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("encoding", "name"), NAMES.items())
def test_a_named_code_page_gives_the_clean_problem(tmp_path, encoding, name):
    path, problem = saved(tmp_path, name, encoding)
    assert modtop.load_problem(path, encoding=encoding) == problem


def test_the_code_page_covers_a_tile_set_and_spares_unicode(tmp_path):
    (tmp_path / "t.csv").write_bytes("nw,sw,se,ne\nтрава,вода,вода,трава\n".encode("cp1251"))
    rule = "{cell: [0, 0], side: north_west, required: [трава]}"
    text = f"tiling: {{tile_set: {{file: t.csv}}, rows: 1, columns: 1, color_rules: [{rule}]}}"
    (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    tiling = modtop.load_problem(tmp_path / "p.yaml", encoding="cp1251").tiling
    assert [color.name for color in tiling.tile_set.palette] == ["трава", "вода"]
    assert tiling.color_rules[0].required == ["трава"]


def test_without_it_the_command_says_what_to_do(tmp_path):
    path, _ = saved(tmp_path, NAMES["shift_jis"], "shift_jis")
    done = modtop_command("validate", path)
    assert done.returncode == 2 and "not UTF-8" in done.stderr and "--encoding" in done.stderr
    assert modtop_command("validate", path, "--encoding", "shift_jis").returncode == 0


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [
        ("klingon", "'klingon' is not known"),
        ("hex", "'hex' is not known"),
        ("ascii", r":\d+: is neither UTF-8"),
    ],
)
def test_a_wrong_code_page_is_refused(tmp_path, encoding, cause):
    with pytest.raises(modtop.InvalidInput, match=cause):
        modtop.load_problem(saved(tmp_path, "Träger", "cp1252")[0], encoding=encoding)
