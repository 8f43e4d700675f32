"""The trials of single cells, against analyses of the whole mesh that share no code with them."""

import numpy as np
import pytest

from modtop_simp.existing.judge import Judge
from modtop_simp.model import LoadCase, Model, PlacedStructure, SparseVector
from tests.support.continua import displacements, square_stiffness


def sparse_vector(entries):
    return SparseVector(np.array(list(entries)), np.array(list(entries.values()), float))


@pytest.mark.parametrize(("n", "tolerance"), [(4, 1e-4), (30, 0.02)])
def test_every_trial_of_a_pass_is_an_analysis_of_the_whole_plan(n, tolerance):
    """Supports, springs, loads and outputs stand inside cells and on their edges. Fine cells are riveted."""
    random, table = np.random.default_rng(0), np.array([[0, 1, 2], [3, 4, -1]])
    pictures = np.ones((4, n, n), bool)
    pictures[0], pictures[2, -1, 1:-1], pictures[3, 1 : n // 2, -1] = False, False, False
    held = [(0, j, axis) for j in range(n + 1) for axis in (0, 1)] + [(n + 2, 2, 0)]
    forces, springs = {(2 * n + 2, 2, 1): -2, (n, n + 3, 0): 1}, {(2 * n + 2, 2, 0): 0.3, (n, n, 1): 0.1}
    output = 2, n + 2, 1
    cases = (
        LoadCase(1, sparse_vector(forces)),
        LoadCase(3, sparse_vector(forces), sparse_vector({output: -1})),
    )
    model = Model(
        n,
        square_stiffness(),
        (PlacedStructure(table, 0 * table, 1, np.array(held), sparse_vector(springs), cases),),
    )
    judge, checked = Judge(model, model, pictures, typical=10), []
    judge.adopt(np.ones(5, np.int64))

    def choose(cell, trial):
        plan = np.append(judge.plan, 0)
        plan[cell] = pose = random.integers(1, 4)
        solid = np.block([list(row) for row in pictures[plan[table]]])[::-1]
        u = displacements(1.0 * solid, held, forces, springs)
        objective = sum(u[at] * force for at, force in forces.items()) + 3 * u[output]
        assert np.sinh(trial(np.array([pose]))) == pytest.approx(objective, rel=tolerance)
        checked.append(cell)
        return pose

    for _ in range(2):
        judge.visit(lambda cells: True, choose, random)
    assert sorted(checked) == sorted(2 * list(range(5)))
