import pytest
from google.protobuf import json_format
from hypothesis import given, settings
from hypothesis import strategies as st

import modtop
from modtop._files.problem_file import MOST_FILE_BYTES
from modtop.type.v1 import mechanics_pb2
from tests.support.problems import EXAMPLES, TIE, tie


def mistakes(text):
    with pytest.raises(modtop.InvalidInput) as caught:
        modtop.parse_problem(text)
    return [str(violation).removeprefix("<text>:") for violation in caught.value.violations]


def test_short_names_and_bare_lists():
    (structure,) = tie().modular_truss.structures
    assert structure.supports[0].fix == [mechanics_pb2.FREEDOM_X, mechanics_pb2.FREEDOM_Y]
    assert structure.supports[0].between[1].coordinates == [0, 1]
    assert structure.plan[1].values == [0, 0]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
@pytest.mark.parametrize("proto_names", [True, False])
def test_canonical_json_is_a_problem_file(path, proto_names):
    problem = modtop.load_problem(path)
    text = json_format.MessageToJson(problem, preserving_proto_field_name=proto_names, indent="\t")
    assert modtop.parse_problem(text) == problem


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, recwarn, encoding, newline):
    text = "# Träger\n" + TIE.replace("- columns", "- name: Träger\n      columns")
    (tmp_path / "p.yaml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert modtop.load_problem(tmp_path / "p.yaml") == modtop.parse_problem(text)
    assert ["p.yaml:1: not UTF-8" in str(each.message) for each in recwarn] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("pattern: cross", "Pattern: CROSS"),
        ("pattern: cross", "pattern: PATTERN_CROSS"),
        ("max_volume: 1", "max-volume: 1e0"),
        ("max_volume: 1", "Max Volume: '+1.'"),
        ("max_volume: 1", "max_volume: 100e−2"),
        ("columns: 1", "columns: 1.0"),
        ("youngs_modulus", "Young's modulus"),
        ("  module_size", "\u00a0\u00a0module_size"),
        ("[[0, 0], [0, 0]]", "[&row [0, 0], *row]"),
        ("{pattern: cross, divisions: 1}", "{<<: {pattern: cross, divisions: 5}, divisions: 1}"),
    ],
)
def test_other_ways_to_write_the_same(clean, typed):
    assert clean in TIE
    assert modtop.parse_problem(TIE.replace(clean, typed)) == tie()


def test_british_spelling():
    assert modtop.parse_problem(TIE + "  colours: 3\n").modular_truss.colors == 3


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("90s", 90), ("10m", 600), ("1.5 H", 5400), ("1h 30min", 5400), ("250ms", 0.25)],
)
def test_time_limits(text, seconds):
    assert modtop.parse_problem(f"time_limit: {text}\n{TIE}").time_limit.ToMilliseconds() == 1000 * seconds


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("max_volume", "max_volum", "5: max_volum: unknown key; did you mean max_volume?"),
        ("material", "materail", "4: materail: unknown key; did you mean material?"),
        ("cross", "crosss", "2: module.pattern: 'crosss' is not an option; did you mean cross?"),
        ("max_volume: 1", "max_volume: 1\n  MAX_VOLUME: 2", "6: max_volume: is given twice, first on line 5"),
        ("max_volume: 1", "max_volume: .nan", "5: max_volume: must be a finite number, not .nan"),
        ("max_volume: 1", "max_volume: 1e999", "5: max_volume: '1e999' is too large"),
        ("max_volume: 1", "max_volume: -1", "5: max_volume: must be greater than 0, not -1"),
        ("max_volume: 1", "max_volume: 10²", "5: max_volume: must be a number, not '10²'"),
        (
            "max_volume: 1",
            "max_volume: 1,5",
            "5: max_volume: must be a number, not '1,5'; write decimals with",
        ),
        (
            "max_volume: 1",
            "max_volume: 1 m3",
            "5: max_volume: must be a number, not '1 m3'; write it without",
        ),
        ("modulus: 1}", "modulus: 1,5}", "4: material.5: is not a key; write decimals with a point"),
        ("rows: 1", "rows: 1.5", "8: structures[0].rows: must be a whole number, not '1.5'"),
        ("rows: 1", "rows: -1", "8: structures[0].rows: cannot be negative"),
        (
            "rows: 1",
            "mask:\n        - ##",
            "9: structures[0].mask[0]: is empty; text that begins with # needs",
        ),
        (
            "fix: [x, y]",
            "fix: x",
            "10: structures[0].supports[0].fix: needs a list of x, y, z, rx, ry, rz, not",
        ),
        ("[[0, 0], [0, 1]]", "[[0, 0]]", "10: structures[0].supports[0].between: needs 2 entries, not 1"),
        ("  material: {youngs_modulus: 1}\n", "", "1: material: is required"),
        ("  module_size", "\tmodule_size", "3: YAML cannot be indented with tabs"),
        ("[2, 0]}]", "[2, 0]]", "12: is not valid YAML"),
        ("modular_truss", "time_limit: soon\nmodular_truss", "1: time_limit: must be a time such as 90s"),
        ("modular_truss", "time_limit: 0\nmodular_truss", "1: time_limit: must be greater than 0"),
        ("modular_truss", "modular_trus", "1: modular_trus: unknown key; did you mean modular_truss?"),
        (TIE, "seed: 1", "1: needs one of modular_truss, "),
        (TIE, "# nothing\n", "1: is empty"),
        (TIE, "[" * 1000, "1: is nested more than 40 levels deep"),
    ],
)
def test_one_mistake_gives_one_message(clean, typed, message):
    (found,) = mistakes(TIE.replace(clean, typed))
    assert found.startswith(message)


def test_several_mistakes_come_together_in_the_order_of_their_lines():
    text = (
        TIE.replace("module_size: 1", "module_size: 0")
        .replace("rows: 1", "rows: one")
        .replace("[x, y]", "[w]")
    )
    assert [found.split(":")[0] for found in mistakes(text)] == ["3", "8", "10"]


def test_aliases_cannot_expand_without_bound(monkeypatch):
    monkeypatch.setattr("modtop._files.messages.MOST_VALUES", 5000)
    row = f"&r [{', '.join('0' * 100)}]"
    (found,) = mistakes(TIE.replace("[[0, 0], [0, 0]]", f"[{row}{', *r' * 100}]"))
    assert "once its aliases are expanded" in found


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        (b"PK\3\4\0\0x", "not a text file"),
        (b" " * (MOST_FILE_BYTES + 1), "larger than"),
    ],
    ids=["missing", "binary", "huge"],
)
def test_unreadable_files(tmp_path, content, cause):
    if content:
        (tmp_path / "p.yaml").write_bytes(content)
    with pytest.raises(modtop.InvalidInput, match=f"p.yaml: .*{cause}"):
        modtop.load_problem(tmp_path / "p.yaml")


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, len(TIE)),
    st.integers(0, 12),
    st.text("[]{}:,-&*!<>|#'\"\\%?~.\n\t \x07019aeé", max_size=6),
)
def test_a_damaged_file_is_read_or_refused_with_a_line(start, length, inserted):
    try:
        problem = modtop.parse_problem(TIE[:start] + inserted + TIE[start + length :])
    except modtop.InvalidInput as error:
        assert all(violation.line and violation.description for violation in error.violations)
    else:
        assert problem.WhichOneof("kind") == "modular_truss"


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("module_size: 1", "module_size:1", ":3: needs a space after `module_size:`"),
        ("force: [2, 0]", "force: [2,5, 0,5]", r":12: \S+force: .*with a point, not a comma"),
    ],
)
def test_common_slips_get_their_remedy(clean, typed, message):
    with pytest.raises(modtop.InvalidInput, match=message):
        modtop.parse_problem(TIE.replace(clean, typed))
