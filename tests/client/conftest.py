"""A written result that several modules read."""

import pytest

import modtop
from tests.support.problems import AWKWARD_NAME, EXAMPLES


@pytest.fixture(scope="session")
def written(client, tmp_path_factory):
    """The result, its folder and its files."""
    problem = modtop.load_problem(EXAMPLES / "hinge-beam-given-plan.yaml")
    structure = problem.modular_truss.structures[0]
    structure.name = structure.load_cases[0].name = AWKWARD_NAME
    folder, events = tmp_path_factory.mktemp("report"), []
    result = client.solve(problem, on_event=events.append)
    return result, folder, modtop.write_result(result, folder, events=events)
