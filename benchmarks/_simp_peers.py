"""The same optimization on the whole mesh, with other people's solvers.

`classic_loop` has the steps of the 88-line code of Andreassen et al. (2011), with tied modules and
modtop's suppression of gray. It is given every advantage that a careful user would take: the sparsity
pattern and the solver's symbolic analysis are computed once, and only one triangle is assembled.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.sparse

from benchmarks import _simp_beam as beam
from modtop._shared.array_types import Indices, Reals

Solve = Callable[[Reals, Reals], Reals]
"""From the entries of a lower triangle and the forces, to the displacements."""

_NEGLIGIBLE = 1e-20
"""Smaller densities become zero, before subnormal numbers slow the peer down."""


def cholmod(lower: scipy.sparse.csc_array) -> Solve:
    """Supernodal Cholesky, from CVXOPT."""
    import cvxopt
    import cvxopt.cholmod

    pattern = lower.tocoo()
    matrix = cvxopt.spmatrix(1.0, pattern.row.astype(int), pattern.col.astype(int), lower.shape)
    factor = cvxopt.cholmod.symbolic(matrix)

    def solve(entries: Reals, forces: Reals) -> Reals:
        matrix.V, x = cvxopt.matrix(entries), cvxopt.matrix(forces)
        cvxopt.cholmod.numeric(matrix, factor)
        cvxopt.cholmod.solve(factor, x)
        return np.array(x).ravel()

    return solve


def pardiso(lower: scipy.sparse.csc_array) -> Solve:
    """MKL's Cholesky. pypardiso's public calls repeat the analysis, so its phases are set here."""
    import pypardiso

    solver, upper = pypardiso.PyPardisoSolver(mtype=2), lower.T
    solver.set_phase(11)
    solver._call_pardiso(upper, np.zeros(upper.shape[0]))
    solver.set_phase(23)

    def solve(entries: Reals, forces: Reals) -> Reals:
        upper.data = entries
        return np.asarray(solver._call_pardiso(upper, forces))

    return solve


class _Mesh:
    """The beam's nodes and elements, row by row from the bottom, and the update of its modules."""

    def __init__(self, n: int, types: int) -> None:
        self.width, self.height = beam.COLUMNS * n, beam.ROWS * n
        self.size = 2 * (self.width + 1) * (self.height + 1)
        self.fixed = np.array([0, 1, 2 * self.width + 1])
        self.forces = np.zeros(self.size)
        self.forces[2 * (self.height * (self.width + 1) + self.width // 2) + 1] = -1
        j, i = np.mgrid[: self.height, : self.width]
        self.variable = ((beam.plan(types)[j // n, i // n] * n + j % n) * n + i % n).ravel()
        self.counts = np.bincount(self.variable)
        steps = np.arange(-int(beam.RADIUS), int(beam.RADIUS) + 1)
        self._cone = np.maximum(beam.RADIUS - np.hypot(steps[:, None], steps), 0)
        self._totals = self._smooth(np.ones(self.width * self.height))

    def updated(self, x: Reals, gradient: Reals, iteration: int) -> Reals:
        """The sensitivity filter and the optimality criteria, from the gradient on the whole mesh."""
        densities = x[self.variable]
        filtered = self._smooth(densities * gradient) / self._totals / np.maximum(densities, 1e-3)
        targets = x * np.sqrt(np.maximum(-np.bincount(self.variable, filtered), 0) / self.counts)
        targets **= min(beam.GRAY_GROWTH ** max(iteration + 2 - beam.GRAY_START, 0), beam.MAX_GRAY_EXPONENT)
        lower, upper = (
            np.maximum(x - beam.MOVE_LIMIT, beam.LEAST_RATIO * x),
            np.minimum(x + beam.MOVE_LIMIT, 1),
        )
        low, high = 1e-12, 1e12
        while high > low * (1 + 1e-7):
            price = np.sqrt(low * high)
            new = np.clip(targets / price, lower, upper)
            too_heavy = new @ self.counts > beam.VOLUME_FRACTION * len(densities)
            low, high = (price, high) if too_heavy else (low, price)
        return np.where(new < _NEGLIGIBLE, 0, new)

    def _smooth(self, field: Reals) -> Reals:
        image = field.reshape(self.height, self.width)
        return np.asarray(scipy.ndimage.correlate(image, self._cone, mode="constant")).ravel()


def classic_loop(n: int, types: int, solver: Callable[[scipy.sparse.csc_array], Solve]) -> Iterator[float]:
    """The compliance of each iteration."""
    mesh, element = _Mesh(n, types), beam.element()
    j, i = np.divmod(np.arange(mesh.width * mesh.height), mesh.width)
    nodes = (j * (mesh.width + 1) + i)[:, None] + [0, 1, mesh.width + 2, mesh.width + 1]
    freedoms = (2 * nodes[:, :, None] + [0, 1]).reshape(-1, 8)
    free = np.setdiff1d(np.arange(mesh.size), mesh.fixed)
    lower, assemble = _assembly(freedoms, free, element)
    solve, x, u = solver(lower), np.full(len(mesh.counts), beam.VOLUME_FRACTION), np.zeros(mesh.size)
    for iteration in itertools.count():
        densities = x[mesh.variable]
        u[free] = solve(assemble @ (beam.VOID + (1 - beam.VOID) * densities**3), mesh.forces[free])
        local = u[freedoms]
        energies = np.einsum("ea,ea->e", local @ element, local)
        x = mesh.updated(x, -3 * (1 - beam.VOID) * densities**2 * energies, iteration)
        yield float(mesh.forces @ u)


def _assembly(freedoms: Indices, free: Indices, element: Reals) -> tuple[Any, Any]:
    """The lower triangle of a solid beam, and the matrix that takes element moduli to its entries."""
    number = np.full(freedoms.max() + 1, -1)
    number[free] = np.arange(len(free))
    a, b = np.tril_indices(8)
    columns, rows = np.sort([number[freedoms[:, a]], number[freedoms[:, b]]], axis=0)
    elements, entries = np.nonzero(columns >= 0)
    keys, slots = np.unique((columns * len(free) + rows)[elements, entries], return_inverse=True)
    assemble = scipy.sparse.csr_array((element[a, b][entries], (slots, elements)))
    columns, rows = np.divmod(keys, len(free))
    return scipy.sparse.csc_array((assemble.sum(axis=1), (rows, columns))), assemble


def pymoto_loop(n: int, types: int, solver: str) -> Iterator[float]:
    """The compliance of each iteration, with pyMOTO's modules for the analysis and its gradient."""
    import pymoto

    warnings.filterwarnings("ignore", ".*CVXOPT spmatrix must be used")  # pyMOTO converts it itself.
    mesh = _Mesh(n, types)
    x = np.full(len(mesh.counts), beam.VOLUME_FRACTION)
    densities = pymoto.Signal("densities", x[mesh.variable])
    if solver == "pardiso":
        backend = pymoto.solvers.SolverSparsePardiso(symmetric=True, positive_definite=True)
    else:
        backend = pymoto.solvers.SolverSparseCholeskyCVXOPT()
    domain = pymoto.VoxelDomain(mesh.width, mesh.height)
    with pymoto.Network() as network:
        moduli = pymoto.MathExpression(f"{beam.VOID} + {1 - beam.VOID} * inp0^3")(densities)
        assembly = pymoto.AssembleStiffness(
            domain, bc=mesh.fixed, poisson_ratio=beam.POISSON_RATIO, plane="stress"
        )
        u = pymoto.LinSolve(symmetric=True, positive_definite=True, solver=backend)(
            assembly(moduli), mesh.forces
        )
        compliance = pymoto.EinSum("i,i->")(u, mesh.forces)
    for iteration in itertools.count():
        network.reset()
        compliance.sensitivity = 1.0
        network.sensitivity()
        x = mesh.updated(x, densities.sensitivity, iteration)
        yield float(compliance.state)
        densities.state = x[mesh.variable]
        network.response()
