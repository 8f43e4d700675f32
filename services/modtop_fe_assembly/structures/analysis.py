"""Static and modal analysis, which copes with mechanisms and finds them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.structures.bars import Bars
from modtop_fe_assembly.structures.structure import HostStructure
from modtop_runtime.sparse import symmetric_factors

# Weak springs, as a share of each node's own stiffness, make a mechanism's matrix regular.
_GROUNDING = 1e-13
# A motion with less than this share of its nodes' own stiffness is a mechanism.
_LOOSE = 1e-14
_REFINEMENTS = 4
_UNBALANCED = 1e-3
_SHIFT = 1e-8
_MOST_DENSE = 300
# An optimum has many modes at nearly one frequency. Telling them apart more finely takes long.
_ACCURACY = 1e-5


@dataclass(frozen=True)
class Modes:
    """`frequencies` [modes] in cycles per time, rising, and `shapes` [modes, freedoms] of unit modal mass."""

    frequencies: Reals
    shapes: Reals


class LinearAnalysis:
    """A structure on its supports. `stiffness` and `mass` [freedoms, freedoms] are those of its bars."""

    def __init__(
        self,
        structure: HostStructure,
        held: Indices,
        stiffness: csr_array | None = None,
        mass: csr_array | None = None,
    ) -> None:
        self.structure, self._bar_mass = structure, mass
        self.whole_stiffness = structure.stiffness if stiffness is None else structure.stiffness + stiffness
        self._held, basis = held, structure.basis(held)
        own = self.whole_stiffness.diagonal().reshape(-1, structure.axes).sum(axis=1)
        sizes = (basis * basis).T @ np.repeat(own, structure.axes)
        typical = _finite(own).max() or 1.0
        # The unknowns are scaled so that each node's own stiffness is one.
        self._basis = csr_array(basis @ scipy.sparse.diags_array(np.where(sizes > 0, sizes, typical) ** -0.5))
        self._stiffness = csr_array(self._basis.T @ self.whole_stiffness @ self._basis)

    @classmethod
    def with_bars(cls, structure: HostStructure, held: Indices, bars: Bars, areas: Reals) -> "LinearAnalysis":
        return cls(structure, held, bars.stiffness().at(areas), bars.mass().at(areas))

    @property
    def unknowns(self) -> int:
        return int(self._basis.shape[1])

    @cached_property
    def whole_mass(self) -> csr_array:
        return self.structure.mass if self._bar_mass is None else self.structure.mass + self._bar_mass

    def moving_nodes(self) -> Indices:
        """The nodes that can move without straining anything: inverse iteration from a random motion."""
        if not self.unknowns:
            return np.empty(0, np.int64)
        motion = np.random.default_rng(0).normal(size=self.unknowns)
        for _ in range(_REFINEMENTS):
            motion = self._factors.solve(motion)
            motion /= np.linalg.norm(motion)
        if motion @ (self._stiffness @ motion) > _LOOSE:
            return np.empty(0, np.int64)
        moved = abs(self._basis).sign() @ (np.abs(motion) > 1e-6 * np.abs(motion).max())
        moved = moved.reshape(-1, self.structure.width)
        shifted = moved[:, : self.structure.axes]
        return np.flatnonzero((shifted if shifted.any() else moved).any(axis=1))

    def displacements(self, loads: Reals) -> Reals:
        """[cases, freedoms] under loads of that shape, which must not drive a mechanism.

        Iterative refinement takes the force of the weak springs away again.
        """
        forces = self._basis.T @ loads.T
        motions = np.zeros_like(forces)
        for _ in range(_REFINEMENTS if forces.size else 0):
            motions += self._factors.solve(forces - self._stiffness @ motions)
        return _finite((self._basis @ motions).T)

    def reactions(self, loads: Reals, motions: Reals) -> Reals:
        """[cases, freedoms]: the supports' forces K·u − f, along x, y and z."""
        axes, reactions = self.structure.node_axes, np.zeros_like(loads)
        reactions[:, self._held] = axes.to_own(motions @ self.whole_stiffness - loads)[:, self._held]
        return axes.to_global(reactions)

    def weight(self, gravity: Reals) -> Reals:
        """[freedoms]: the loads of an acceleration [axes] on all masses."""
        acceleration = np.zeros((len(self.structure.points), self.structure.width))
        acceleration[:, : self.structure.axes] = gravity
        return np.asarray(self.whole_mass @ acceleration.ravel())

    def unbalanced_nodes(self, loads: Reals, motions: Reals) -> Indices:
        """The nodes at which the weak springs carry a part of the loads."""
        free, to_own = ~np.isin(np.arange(loads.shape[1]), self._held), self.structure.node_axes.to_own
        loads, left = to_own(loads), np.abs(to_own(loads - motions @ self.whole_stiffness)) * free
        freedoms = np.flatnonzero(
            (left > _UNBALANCED * np.abs(loads * free).max(axis=1, keepdims=True)).any(axis=0)
        )
        return np.unique(freedoms // self.structure.width)

    def total_mass(self) -> float:
        return float(self.whole_mass[:: self.structure.width, :: self.structure.width].sum())

    def modes(self, count: int) -> Modes:
        """The lowest modes: fewer than `count` if fewer motions have mass. A mechanism's frequency is 0."""
        mass = csr_array(self._basis.T @ self.whole_mass @ self._basis)
        heavy = np.flatnonzero(mass.diagonal() > 0)
        if not (count := min(count, len(heavy))):
            return Modes(np.empty(0), np.empty((0, self.structure.freedoms)))
        unit = _finite(mass.diagonal()[heavy]).mean()
        mass = mass / unit
        factors = _factored(self._stiffness + _SHIFT * mass)
        if len(heavy) <= max(_MOST_DENSE, 4 * count):
            shapes = _by_flexibility(factors, mass, heavy, count)
        else:
            shapes = _by_lanczos(factors, self._stiffness, mass, count)
        shapes /= np.sqrt((shapes * (mass @ shapes)).sum(axis=0))
        squares = (shapes * (self._stiffness @ shapes)).sum(axis=0)
        squares[squares < _LOOSE * (shapes**2).sum(axis=0)] = 0
        order = np.argsort(squares, kind="stable")[:count]
        motions = (self._basis @ shapes[:, order]).T / np.sqrt(unit)
        signs = np.sign(motions[np.arange(len(order)), np.abs(motions).argmax(axis=1)])
        return Modes(np.sqrt(squares[order] / unit) / (2 * np.pi), motions * signs[:, None])

    @cached_property
    def _factors(self) -> SuperLU:
        return _factored(self._stiffness)


def mean_bandwidth(pairs: Indices, nodes: int) -> float:
    """In a good order, how many nodes back a node's first neighbor lies on average, plus one."""
    graph = csr_array((np.ones(len(pairs)), pairs.T), shape=(nodes, nodes))
    position, firsts = np.argsort(reverse_cuthill_mckee(graph)), np.arange(nodes)
    np.minimum.at(firsts, position[pairs].max(axis=1), position[pairs].min(axis=1))
    return 1 + float((np.arange(nodes) - firsts).mean())


def _finite(values: Reals) -> Reals:
    """SciPy's sparse products overflow without a word."""
    if not np.isfinite(values).all():
        raise OverflowError("an array is not finite")
    return values


def _factored(matrix: csr_array) -> SuperLU:
    grounded = (matrix + _GROUNDING * scipy.sparse.eye_array(matrix.shape[0])).tocsc()
    return symmetric_factors(grounded)


def _by_flexibility(factors: SuperLU, mass: csr_array, heavy: Indices, count: int) -> Reals:
    """With M = R Rᵀ, the modes are K⁻¹ R times the leading eigenvectors of Rᵀ K⁻¹ R."""
    roots = np.zeros((mass.shape[0], len(heavy)))
    roots[heavy] = np.linalg.cholesky(mass[heavy][:, heavy].toarray())
    responses = factors.solve(roots)
    return np.asarray(responses @ np.linalg.eigh(roots.T @ responses)[1][:, : -count - 1 : -1])


def _by_lanczos(factors: SuperLU, stiffness: csr_array, mass: csr_array, count: int) -> Reals:
    """A few modes more than wanted, so that none of a repeated frequency is missed."""
    inverse = LinearOperator(mass.shape, factors.solve, dtype=np.float64)
    start = np.random.default_rng(0).normal(size=mass.shape[0])
    return np.asarray(
        eigsh(stiffness, count + 4, mass, sigma=-_SHIFT, OPinv=inverse, v0=start, tol=_ACCURACY)[1]
    )
