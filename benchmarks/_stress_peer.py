"""The L bracket of `l-bracket-stress` in pyMOTO: least volume under a p-norm of the relaxed stress.

pyMOTO's meshes are rectangles, so the nodes of the missing quarter are held, which leaves its solver nothing
to do for them. It is spared the projection, and has one limit where modtop has one for each element.
"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np

_MODULUS, _POISSON_RATIO, _LIMIT, _FORCE = 70e3, 0.25, 100.0, 2.0
_VON_MISES = np.array([[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 3]])


def pymoto_stress_loop(n: int, radius: float, solver: str) -> Iterator[float]:
    """The compliance of each iteration, from a uniform density of a half. A module is n elements wide."""
    import pymoto

    warnings.filterwarnings("ignore", ".*CVXOPT spmatrix must be used")  # pyMOTO converts it itself.
    side, arm = 5 * n, 2 * n
    domain = pymoto.VoxelDomain(side, side, unitx=1 / side, unity=1 / side)
    j, i = np.divmod(np.arange(side**2), side)
    missing = np.flatnonzero((i >= arm) & (j >= arm))
    j, i = np.divmod(np.arange((side + 1) ** 2), side + 1)
    held = np.flatnonzero((j == side) | ((i > arm) & (j > arm)))
    loaded = np.flatnonzero((i == side) & (j >= 1.7 * n) & (j <= arm))
    forces, shares = np.zeros(2 * len(i)), np.ones(len(loaded))
    shares[[0, -1]] = 0.5
    forces[2 * loaded + 1] = -_FORCE * shares / shares.sum()
    if solver == "pardiso":
        backend = pymoto.solvers.SolverSparsePardiso(symmetric=True, positive_definite=True)
    else:
        backend = pymoto.solvers.SolverSparseCholeskyCVXOPT()
    material = {"e_modulus": _MODULUS, "poisson_ratio": _POISSON_RATIO, "plane": "stress"}
    x = pymoto.Signal("x", np.full(side**2, 0.5))
    free = x[np.setdiff1d(np.arange(side**2), missing)]
    with pymoto.Network() as network:
        densities = pymoto.SetValue(missing, 0.0)(pymoto.DensityFilter(domain, radius=radius)(x))
        moduli = pymoto.MathExpression("1e-13 + inp0^3")(densities)
        fixed = (2 * held[:, None] + [0, 1]).ravel()
        stiffness = pymoto.AssembleStiffness(domain, bc=fixed, **material)(moduli)
        u = pymoto.LinSolve(symmetric=True, positive_definite=True, solver=backend)(stiffness, forces)
        stresses = pymoto.Stress(domain, **material)(u)
        squares = pymoto.EinSum("ae,be,ab->e")(stresses, stresses, _VON_MISES)
        ratios = pymoto.MathExpression(f"sqrt(inp0 + 1e-9) * inp1 / (0.3 + 0.7 * inp1) / {_LIMIT}")
        peak = pymoto.PNorm(p=12, scaling=pymoto.AggScaling("max", damping=0.5))(ratios(squares, densities))
        limit = pymoto.MathExpression("inp0 - 1")(peak)
        volume = pymoto.MathExpression(f"inp0 / {0.05 * side**2}")(pymoto.EinSum("i->")(densities))
    optimizer, variables = pymoto.MMA([free], [volume, limit], network, verbosity=0), None
    for _ in itertools.count():
        variables, *_ = optimizer.step(variables)
        yield float(forces @ u.state)
