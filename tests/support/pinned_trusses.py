"""Trusses with given areas, and a dense analysis of them that shares nothing with the product's."""

import numpy as np
import scipy.linalg

from modtop.type.v1.problem_pb2 import Result
from modtop_fe_assembly.servicer._truss_design import analyzed_design
from modtop_fe_assembly.servicer._truss_problem import truss_of
from tests.support.frames import CALL
from tests.support.messages import filled, problem_from


def analyzed(areas, **fields):
    """The whole result for a truss from the fields of its file. E is 1 unless a material is given."""
    defaults = {"material": {"youngs_modulus": 1}, "max_volume": 1, "modes": 0}
    problem = filled(problem_from(truss=defaults | fields))
    weightless = filled(problem_from(truss=defaults | fields)).truss
    for case in weightless.load_cases:
        case.ClearField("gravity")
    truss = truss_of(weightless, CALL)
    design = analyzed_design(problem.truss, truss, np.broadcast_to(areas, len(truss.bars.ends)).astype(float))
    return Result(problem=problem, truss=design, objective=design.volume, outcome="OUTCOME_FEASIBLE")


def random_tower(seed, axes, nodes, length=1.0):
    """The fields of a stable truss whose every node leans on the few before it, and its areas."""
    rng = np.random.default_rng(seed)
    points = length * (
        rng.uniform(0, 1, (nodes, axes)) + np.outer(np.arange(nodes) // axes, np.eye(axes)[-1])
    )
    bars = [[i, j] for j in range(axes, nodes) for i in range(max(j - axes - 2, 0), j)]
    cases = [
        {
            "loads": [{"at": points[-1 - k].tolist(), "force": rng.normal(size=axes).tolist()}],
            "gravity": rng.normal(size=axes).tolist(),
        }
        for k in range(2)
    ]
    fields = {
        "nodes": points.tolist(),
        "bars": bars,
        "material": {"youngs_modulus": 1e9 / length**2, "density": 1e3 / length**3},
        "supports": [{"at": point.tolist(), "fix": list("xyz"[:axes])} for point in points[:axes]],
        "load_cases": cases,
    }
    return fields, 1e-4 * length**2 * rng.uniform(0.3, 3, len(bars))


def dense_analysis(fields, areas):
    """For `random_tower`: the stresses [cases, bars], the largest displacement and the whole's factor."""
    points, material = np.array(fields["nodes"]), fields["material"]
    axes, size = points.shape[1], points.size
    rows, across, lengths = [], [], []
    for first, last in fields["bars"]:
        difference = np.kron(np.eye(len(points))[last] - np.eye(len(points))[first], np.eye(axes))
        lengths.append(np.linalg.norm(points[last] - points[first]))
        rows.append((points[last] - points[first]) / lengths[-1] @ difference)
        across.append(difference.T @ difference - np.outer(rows[-1], rows[-1]))
    free, rows, lengths = slice(axes * axes, size), np.array(rows), np.array(lengths)
    stiffness = (rows.T * material["youngs_modulus"] * areas / lengths @ rows)[free, free]
    stresses, motions, factors = [], [], []
    for k, case in enumerate(fields["load_cases"]):
        loads = np.zeros(points.shape)
        loads[-1 - k] = case["loads"][0]["force"]
        for bar, mass in zip(fields["bars"], material["density"] * areas * lengths, strict=True):
            loads[bar] += mass / 2 * np.array(case["gravity"])
        motions.append(np.linalg.solve(stiffness, loads.ravel()[free]))
        stresses.append(material["youngs_modulus"] * rows[:, free] @ motions[-1] / lengths)
        softening = -np.tensordot(stresses[-1] * areas / lengths, across, 1)[free, free]
        factors.append(1 / scipy.linalg.eigvalsh(softening, stiffness)[-1])
    return np.array(stresses), np.abs(motions).max(), min(f for f in factors if f > 0)
