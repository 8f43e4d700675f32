"""Frame problems, and their solution in this process through the services' handlers."""

import numpy as np

import modtop
from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.frame_pb2 import AnalyzeFrameRequest, AssembleFrameRequest
from modtop.polynomial_opt.v1.compliance_pb2 import MinimizeComplianceRequest
from modtop_fe_assembly.servicer.frame import analyze_frame, assemble_frame
from modtop_polynomial_opt.servicer._pencil import read_sizing
from modtop_polynomial_opt.servicer.compliance import minimize_compliance
from modtop_runtime.call import Call
from tests.support.messages import filled, problem_from
from tests.support.problems import EXAMPLES

CALL = Call(threads=1, memory=8 * 10**9)
CLAMP = ["x", "y", "rz"]


def example(name):
    return filled(modtop.load_problem(EXAMPLES / f"frame-{name}.yaml").frame)


def frame(**fields):
    """A frame problem from the fields of its file. E is 1 unless a material is given."""
    return filled(problem_from(frame={"material": {"youngs_modulus": 1}, **fields}).frame)


def grid(columns, rows, reach, **fields):
    """A cantilever of the 22-member example's tubes on unit squares, loaded at its lower right corner."""
    defaults = {
        "grid": {"size": [columns, rows], "divisions": [columns, rows], "reach": reach},
        "section": {"inertia": {"quadratic": 0.181259796299}},
        "max_volume": 0.5,
        "supports": [{"between": [[0, 0], [0, rows]], "fix": CLAMP}],
        "load_cases": [{"loads": [{"at": [columns, 0], "force": [0, -1]}]}],
    }
    return frame(**defaults | fields)


def random_frame(seed, most_members=7):
    """A small frame with random geometry, law, theory, load cases, self-weight, limits and fixed members."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 3 + (most_members + 1) // 3))
    nodes = np.vstack([[0, 0], [0, 1], rng.uniform([0.4, -0.5], [2, 1.5], (count - 2, 2))]).tolist()
    chain = [[0, 2], *([k, k + 1] for k in range(2, count - 1)), [1, count - 1]]
    others = [[i, j] for j in range(2, count) for i in range(j) if [i, j] not in chain]
    members = (chain + [others[k] for k in rng.permutation(len(others))])[:most_members]
    heavy, volume = rng.random() < 0.4, 10 ** rng.uniform(-1, 0.7)
    laws = [{"quadratic": 10 ** rng.uniform(-1, 0.3)}, {"cubic": 10 ** rng.uniform(-1, 0.5)}]
    fields = {
        "material": {"youngs_modulus": 1, "density": heavy * rng.uniform(0.5, 8) / volume},
        "section": {"inertia": [*laws, laws[0] | laws[1]][rng.integers(3)]},
        "theory": "timoshenko" if rng.random() < 0.25 else "euler_bernoulli",
        "supports": [{"at": [0, 0], "fix": CLAMP}, {"at": [0, 1], "fix": CLAMP[: rng.integers(2, 4)]}],
        "load_cases": [
            {
                "weight": rng.uniform(0.3, 2),
                "gravity": [0, -1] if heavy else None,
                "loads": [
                    {
                        "at": nodes[rng.integers(2, count)],
                        "force": rng.normal(size=2).tolist(),
                        "moment": [rng.normal() * 0.2 * (rng.random() < 0.3)],
                    }
                ],
            }
            for _ in range(rng.integers(1, 3))
        ],
    }
    typical = volume / len(members)
    extras = [
        {"min_size": 0.05 * typical},
        {"max_size": 1.2 * typical},
        {"fixed": [{"elements": [0], "size": 0.3 * typical}]},
        {"groups": [[0, 1]]},
        *[{}] * 4,
    ]
    return frame(nodes=nodes, members=members, max_volume=volume, **fields, **extras[rng.integers(8)])


def assemble(problem):
    return assemble_frame(AssembleFrameRequest(problem=problem), CALL)


def analyze(problem, sizes):
    return analyze_frame(AnalyzeFrameRequest(problem=problem, sizes=pack(np.array(sizes, float))), CALL)


def request_for(problem, **fields):
    pencil = assemble(problem).pencil
    ones = np.ones_like(unpack(pencil.volumes))
    given = {
        "max_volume": problem.max_volume,
        "min_sizes": pack(problem.min_size * ones),
        "max_sizes": pack(problem.max_size * ones) if problem.max_size else None,
    }
    return filled(MinimizeComplianceRequest(pencil=pencil, **given | fields))


def sizing_of(problem):
    return read_sizing(request_for(problem), CALL)


def dense_compliance(sizing, shares, stiffnesses=None):
    """f·K⁻¹·f on full matrices. The stiffnesses are those of the shares, unless they are given."""
    strains, loads = sizing.strains.toarray(), sizing.loads(shares)
    stiffnesses = sizing.stiffnesses(shares) if stiffnesses is None else stiffnesses
    return np.vdot(loads, np.linalg.solve(strains.T * stiffnesses @ strains, loads))


def certify(problem, call=CALL, **fields):
    """The solver's answer: by branch and bound, unless the fields of its request say otherwise."""
    return list(minimize_compliance(request_for(problem, **fields), call))[-1].solution
