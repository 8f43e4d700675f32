"""What the first sentence of a result claims."""

import pytest

import modtop
from modtop._report.words import numbers, sentence
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE, OUTCOME_INFEASIBLE, OUTCOME_OPTIMAL
from tests.support.problems import EXAMPLES


def result(example, outcome=OUTCOME_OPTIMAL, **figures):
    return modtop.Result(
        problem=modtop.load_problem(EXAMPLES / f"{example}.yaml"), outcome=outcome, **figures
    )


@pytest.mark.parametrize(
    ("example", "claim"),
    [
        ("hinge-beam", "compliance 8, and it is proved that no design is better."),
        ("hinge-beam-given-plan", "compliance 8, and it is proved that no design with the given colors is"),
        ("vibrating-truss", "volume 8, "),
        ("composite-beam", "bar volume before printing 8, and it is proved that no pin-jointed lattice is"),
        ("best-cover", "tiles placed 8, and it is proved that no tiling is better."),
    ],
)
def test_it_names_the_quantity_and_what_the_proof_covers(example, claim):
    assert sentence(result(example, objective=8, bound=8)).startswith(f"Optimal: {claim}")


@pytest.mark.parametrize(
    ("bound", "gap"),
    [(87.59, "13%"), (90, "10%"), (99.99899, "0.0011%"), (100 - 1e-9, "0.0001%"), (0, "100%")],
)
def test_a_gap_is_never_rounded_down(bound, gap):
    feasible = result("frame-22", OUTCOME_FEASIBLE, objective=100, bound=bound)
    assert f"at most {gap} to gain" in sentence(feasible)
    assert numbers(feasible)[-1] == ("Gap, at most", gap)


def test_a_plain_tiling_has_no_objective_to_speak_of():
    solved = result("aperiodic-tiling", objective=900, bound=900)
    assert (sentence(solved), numbers(solved)) == ("Solved: this tiling meets every constraint.", [])
    assert "no tiling meets" in sentence(result("aperiodic-tiling", OUTCOME_INFEASIBLE))
