"""The shipped examples, and the schema that describes them."""

import json

import jsonschema
import pytest
from ruamel.yaml import YAML

import modtop
from modtop._cli.main import main
from tests.support.problems import EXAMPLES, TIE

FILES = sorted(EXAMPLES.glob("*.yaml"))


@pytest.fixture
def validator(capsys):
    assert main(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_each_example_is_valid_and_can_be_written_back_and_previewed(client, path):
    problem = modtop.load_problem(path)
    assert client.validate(problem).sizes
    assert modtop.parse_problem(modtop.format_problem(problem)) == problem
    assert modtop.draw(problem).axes


def test_the_schema_takes_the_examples_and_finds_mistakes(validator):
    yaml = YAML(typ="safe", pure=True)
    for path in FILES:
        validator.validate(yaml.load(path))
    validator.validate(yaml.load(TIE))
    for clean, typed in (
        ("max_volume", "max_volum"),
        ("cross", "star"),
        ("size: 1", "size: -1"),
        ("[x, y]", "x"),
    ):
        assert not validator.is_valid(yaml.load(TIE.replace(clean, typed)))


def test_listing_and_copying(tmp_path, capsys):
    assert main(["examples"]) == 0
    rows = [line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines() if line.startswith(" ")]
    assert sorted(name for name, _ in rows) == sorted(path.stem for path in FILES)
    assert len({words for _, words in rows if words.endswith(".")}) == len(FILES)
    assert main(["examples", "--all", "--to", str(tmp_path)]) == 0
    assert all(modtop.load_problem(tmp_path / path.name) == modtop.load_problem(path) for path in FILES)

    (tmp_path / "mbb.yaml").write_text("mine")
    assert main(["examples", "mbb", "--to", str(tmp_path)]) == 2
    assert (tmp_path / "mbb.yaml").read_text() == "mine"
    assert main(["examples", "hinge-bem"]) == 2
    assert "did you mean hinge-beam?" in capsys.readouterr().err


def test_preview_draws_and_estimates(tmp_path, capsys, services):
    assert (
        main(
            ["preview", str(EXAMPLES / "mbb-full.yaml"), "--out", str(tmp_path), "--server", services.address]
        )
        == 0
    )
    assert "B of memory" in capsys.readouterr().out
    assert (tmp_path / "preview.png").read_bytes().startswith(b"\x89PNG")
