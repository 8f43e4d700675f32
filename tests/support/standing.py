"""Trusses that stand: their models, and a dense check of a result that shares nothing with the product's."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from modtop.arrays import unpack
from modtop.convex_design.v1.standing_truss_pb2 import DesignTrussRequest
from modtop.fe_assembly.v1.modular_truss_pb2 import AssembleModularTrussRequest
from modtop.fe_assembly.v1.truss_pb2 import AssembleTrussRequest
from modtop_convex_design.servicer.standing_truss import design_truss
from modtop_fe_assembly.servicer.modular_truss import assemble_modular_truss
from modtop_fe_assembly.servicer.truss import assemble_truss
from tests.support.frames import CALL
from tests.support.messages import filled, problem_from

STEEL = {"youngs_modulus": 210e9, "density": 7850}
TUBES = [
    {
        "name": f"{d} x {t}",
        "area": np.pi * (d - t) * t * 1e-6,
        "inertia": np.pi / 64 * (d**4 - (d - 2 * t) ** 4) * 1e-12,
    }
    for d, t in [(20, 2), (30, 2), (40, 3), (60, 3), (80, 4), (120, 5)]
]
TEN_BARS = {
    "nodes": [[720, 360], [720, 0], [360, 360], [360, 0], [0, 360], [0, 0]],
    "bars": [[4, 2], [2, 0], [5, 3], [3, 1], [2, 3], [0, 1], [4, 3], [5, 2], [2, 1], [3, 0]],
    "material": {"youngs_modulus": 1e4},
    "supports": [{"between": [[0, 0], [0, 360]], "fix": ["x", "y"]}],
}

_CLASSIC = TEN_BARS | {
    "stress_limits": {"tension": 25, "compression": 25, "elastic": True},
    "load_cases": [{"loads": [{"between": [[360, 0], [720, 0]], "force": [0, -200]}], "max_displacement": 2}],
}
_AISC = """
1.62 1.8 1.99 2.13 2.38 2.62 2.63 2.88 2.93 3.09 3.13 3.38 3.47 3.55 3.63 3.84 3.87 3.88 4.18 4.22 4.49
4.59 4.8 4.97 5.12 5.74 7.22 7.97 11.5 13.5 13.9 14.2 15.5 16 16.9 18.8 19.9 22 22.9 26.5 30 33.5
"""
# The problem's fields, and the least volume that is published for it.
TEN_BAR_CASES = {
    "free areas": (_CLASSIC | {"min_area": 0.1}, 50608.5),
    "a catalog": (
        _CLASSIC | {"min_area": 1.62, "catalog": {"sections": [{"area": float(a)} for a in _AISC.split()]}},
        54907.4,
    ),
    "buckling": (
        TEN_BARS
        | {
            "stress_limits": {"tension": 20, "compression": 20, "elastic": True},
            "min_buckling_factor": 1,
            "load_cases": [{"loads": [{"between": [[360, 360], [720, 360]], "force": [0, -200]}]}],
        },
        85534.4,
    ),
}


def girder(columns=4, **fields):
    """The fields of a modular girder with rectangular modules, under snow and its own weight."""
    span = 1.5 * columns
    case = {"gravity": [0, -9.81], "loads": [{"between": [[0, 1], [span, 1]], "force": [0, -60e3]}]}
    supports = [{"at": [0, 0], "fix": ["x", "y"]}, {"at": [span, 0], "fix": ["y"]}]
    return {
        "module": {"pattern": "cross", "divisions": 1},
        "module_size": 1.5,
        "module_height": 1,
        "material": STEEL,
        "stress_limits": {"tension": 200e6, "compression": 200e6},
        "min_buckling_factor": 2,
        "catalog": {"sections": TUBES},
        "structures": [{"columns": columns, "rows": 1, "supports": supports, "load_cases": [case]}],
    } | fields


def model_of(**fields):
    problem = filled(problem_from(**fields))
    if problem.HasField("truss"):
        return filled(assemble_truss(AssembleTrussRequest(problem=problem.truss), CALL).standing)
    return filled(
        assemble_modular_truss(AssembleModularTrussRequest(problem=problem.modular_truss), CALL).standing
    )


def designed(model, effort=0.15, **fields):
    return design_truss(filled(DesignTrussRequest(model=model, effort=effort, **fields)), CALL)


@dataclass
class Measured:
    """`ratios` are the worst response over its limit, by the limit's name."""

    volume: float
    compliance: float
    mechanisms: int
    ratios: dict


def members_of(points, bars, areas, acted_on):
    """Lists of ends and areas, with two equal bars in line at a plain joint made one."""
    members = [(tuple(ends), area) for ends, area in zip(bars.tolist(), areas, strict=True) if area]
    for node in np.flatnonzero(~acted_on):
        meeting = [member for member in members if node in member[0]]
        if len(meeting) == 2 and abs(meeting[0][1] / meeting[1][1] - 1) < 1e-3:
            far = [end for ends, _ in meeting for end in ends if end != node]
            first, second = points[far] - points[node]
            if first @ second < (1e-9 - 1) * np.linalg.norm(first) * np.linalg.norm(second):
                members = [member for member in members if member not in meeting] + [
                    (tuple(far), meeting[0][1])
                ]
    return members


def measured(model, areas):
    points, free_axes = unpack(model.nodes), unpack(model.free_axes)
    nodes, axes = points.shape
    springs = unpack(model.springs) if model.HasField("springs") else 0 * points
    masses = unpack(model.masses) if model.HasField("masses") else np.zeros(nodes)
    loads = [unpack(case.loads) for case in model.load_cases]
    acted_on = np.any(loads, axis=(0, 2)) | springs.any(1) | (masses > 0) | ~free_axes.any(1).all(1)
    members = members_of(points, unpack(model.bars), areas, acted_on)
    used = (
        np.isin(np.arange(nodes), [ends for ends, _ in members]) | np.any(loads, axis=(0, 2)) | (masses > 0)
    )
    basis = scipy.linalg.block_diag(*(free_axes * used[:, None, None]))
    basis = basis[:, basis.any(axis=0)]

    modulus, density = model.material.youngs_modulus, model.material.density
    area = np.array([area for _, area in members])
    ends = np.array([[np.kron(np.eye(nodes)[end], np.eye(axes)) for end in pair] for pair, _ in members])
    length = np.array([np.linalg.norm(points[a] - points[b]) for (a, b), _ in members])
    unit = np.array([points[b] - points[a] for (a, b), _ in members]) / length[:, None]
    first, second = ends[:, 0] @ basis, ends[:, 1] @ basis
    stretch = np.einsum("ma,mau->mu", unit, second - first)
    stiffness = stretch.T * (modulus * area / length) @ stretch + basis.T * springs.ravel() @ basis
    held_by = np.vstack([stretch, basis[springs.ravel() > 0]])
    mechanisms = basis.shape[1] - np.linalg.matrix_rank(held_by, 1e-6)
    sections = model.sections
    inertia = sections.quadratic * area**2 + sections.cubic * area**3
    if sections.areas:
        inertia = np.array([sections.inertias[list(sections.areas).index(a)] for a in area])

    ratios = dict.fromkeys(["stress", "displacement", "compliance", "euler", "buckling", "frequency"], 0.0)
    ratios["volume"] = area @ length / (model.max_volume or np.inf)
    compliance, limits = 0.0, model.stress_limits
    for case, f in zip(model.load_cases, loads, strict=True):
        if case.HasField("gravity"):
            halves = np.einsum("m,meaf->f", density * area * length / 2, ends)
            f = f + halves.reshape(nodes, axes) * unpack(case.gravity)
        f = basis.T @ f.ravel()
        u = np.linalg.lstsq(stiffness, f, rcond=1e-14)[0]
        assert np.abs(stiffness @ u - f).max() <= 1e-6 * np.abs(f).max()
        stress = modulus * (stretch @ u) / length
        pushes = -model.min_buckling_factor * stress * area
        now = {
            "stress": max(
                stress.max() / (limits.tension or np.inf), -stress.min() / (limits.compression or np.inf)
            ),
            "displacement": np.abs(basis @ u).max() / (case.max_displacement or np.inf),
            "compliance": f @ u / (case.max_compliance or np.inf),
            "euler": (pushes * length**2 / (np.pi**2 * modulus * inertia)).max(),
        }
        if model.min_buckling_factor and not mechanisms:
            turning = np.einsum("m,mau,mav->uv", pushes / length, second - first, second - first)
            now["buckling"] = scipy.linalg.eigvalsh(
                turning - stretch.T * (pushes / length) @ stretch, stiffness
            )[-1]
        ratios |= {name: max(ratios[name], value) for name, value in now.items()}
        compliance += case.weight * f @ u
    if model.min_frequency and not mechanisms:
        pairs = [(first, first, 2), (second, second, 2), (first, second, 1), (second, first, 1)]
        mass = sum(
            np.einsum("m,mau,mav->uv", share * density * area * length / 6, a, b) for a, b, share in pairs
        )
        mass += basis.T * masses.repeat(axes) @ basis
        ratios["frequency"] = (2 * np.pi * model.min_frequency) ** 2 * scipy.linalg.eigvalsh(mass, stiffness)[
            -1
        ]
    return Measured(area @ length, compliance, mechanisms, ratios)


def assert_stands(model, response, may_move=False):
    """The design keeps every limit, and has the objective that it claims."""
    assert response.HasField("objective")
    areas = unpack(response.areas)
    found = measured(model, areas)
    assert max(found.ratios.values()) <= 1 + 1e-5, found.ratios
    assert may_move or not found.mechanisms
    assert abs((found.compliance if model.max_volume else found.volume) / response.objective - 1) < 1e-5
    assert len(np.unique(areas[areas > 0])) <= (model.sections.max_sizes or np.inf)
    return found
