"""Plain layouts: solved through the handlers in this process, and posed for Clarabel."""

import clarabel
import numpy as np
import scipy.sparse

from modtop.convex_design.v1.bar_sizing_pb2 import SizeBarsRequest
from modtop.fe_assembly.v1.truss_pb2 import AssembleTrussRequest
from modtop_convex_design.servicer.bar_sizing import size_bars
from modtop_fe_assembly.servicer.truss import assemble_truss
from modtop_runtime.call import Call
from tests.support.messages import filled, problem_from

CALL = Call(threads=1, memory=8 * 10**9)


def cantilever(columns, rows, cases=1):
    """On a grid of unit squares with every bar, loaded at the tip, below its middle and at its top corner."""
    loads = [
        {"at": [columns, rows // 2], "force": [0, -100e3]},
        {"at": [columns // 2, 0], "force": [0, -100e3]},
        {"at": [columns, rows], "force": [70e3, 0]},
    ]
    return {
        "grid": {"size": [columns, rows], "divisions": [columns, rows], "reach": columns},
        "material": {"youngs_modulus": 210e9},
        "max_volume": 0.1,
        "supports": [{"between": [[0, 0], [0, rows]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [load]} for load in loads[:cases]],
    }


def model_of(truss):
    return assemble_truss(filled(AssembleTrussRequest(problem=problem_from(truss=truss).truss)), CALL).model


def responses(model, call=CALL, **fields):
    return list(size_bars(filled(SizeBarsRequest(model=model, **{"options": {}} | fields)), call))


def least_weighted_forces(elongations, lengths, loads, tolerance):
    """min Σ length·|the bar's forces in all cases| by Clarabel, for `loads` [cases, unknowns].

    Its square over modulus times volume is the least sum of the compliances.
    """
    bars, cases = len(lengths), len(loads)
    equilibrium = scipy.sparse.kron(
        elongations.T, scipy.sparse.eye_array(cases, cases + 1, k=1), format="csc"
    )
    equilibrium.eliminate_zeros()
    count, unit = bars * (cases + 1), np.abs(loads).max()
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "faer"
    settings.tol_gap_rel = settings.tol_feas = tolerance
    solution = clarabel.DefaultSolver(
        scipy.sparse.csc_array((count, count)),
        np.kron(lengths, np.eye(cases + 1)[0]),
        scipy.sparse.vstack([equilibrium, -scipy.sparse.eye_array(count)], format="csc"),
        np.append(loads.T / unit, np.zeros(count)),
        [clarabel.ZeroConeT(loads.size)] + [clarabel.SecondOrderConeT(cases + 1)] * bars,
        settings,
    ).solve()
    assert solution.status == clarabel.SolverStatus.Solved
    return unit * solution.obj_val
