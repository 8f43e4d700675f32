"""Linear buckling: the factors λ on a load case at which K + λ G(σ) becomes singular.

With the softening S = -G, the inverse factors ν = 1/λ are the largest eigenvalues of S φ = ν K φ. For
φᵀKφ = 1, their derivative is φᵀ(dS - ν dK)φ, where S depends on the displacements through the stress.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from modtop._shared.array_types import Indices, Reals
from modtop_simp.model import Strength
from modtop_simp.responses.interpolation import prestress
from modtop_simp.responses.statics import Partials, Statics
from modtop_simp.solvers.mesh import Mesh
from modtop_simp.solvers.modes import largest_modes
from modtop_simp.solvers.plate import PlateSolver

_POWER = 24
_VOID_PLATE = 1e-7
"""The relative stiffness of void in bending. With less, a thin plate is lost in rounding."""
_LEAST_BLOCKS_COLD, _LEAST_BLOCKS_WARM = 5, 2


class Motion(ABC):
    """A way to buckle. Each element of its `mesh` covers `step` of the design's along each axis.

    The stress softens the first `moving` freedoms of a node, and `element` is the solid's stiffness.
    """

    def __init__(self, design: Mesh, mesh: Mesh, element: Reals, moving: int, strength: Strength) -> None:
        self.mesh, self.element, self.moving = mesh, element, moving
        n, step, axes = design.model.n, design.model.n // mesh.model.n, mesh.axes
        numbers = np.arange(len(mesh.elements)).reshape(mesh.field_shape)
        self.parents: Indices = numbers[:, *np.indices((n,) * axes) // step].ravel()
        self.children = step**axes
        volume, size = strength.element_volume * self.children, strength.element_size * step
        self.slope_products = volume / size**2 * _slope_products(mesh.corners)
        keys = mesh.elements[:, :, None] * mesh.nodes + mesh.elements[:, None]
        keys, self._slots = np.unique(keys.ravel(), return_inverse=True)
        self._pattern = keys % mesh.nodes, np.searchsorted(keys, mesh.nodes * np.arange(mesh.nodes + 1))

    @abstractmethod
    def factored(self, statics: Statics) -> Callable[[Reals], Reals]:
        """From forces [nodes, moving, columns] to displacements [nodes, freedoms, columns]."""

    def softening(self, stresses: Reals) -> scipy.sparse.csr_array:
        """[nodes, nodes]: -∫ ∇N σ ∇N for the stresses [design's elements, axes²]."""
        means = np.column_stack([self.mean(component) for component in stresses.T])
        entries = np.bincount(self._slots, (means @ -self.slope_products).ravel())
        return scipy.sparse.csr_array((entries, *self._pattern))

    def mean(self, values: Reals) -> Reals:
        """The mean in each of its elements of values on the design's."""
        return np.asarray(np.bincount(self.parents, values) / self.children)


class InPlane(Motion):
    """Along the model's own axes, with its own factors."""

    def __init__(self, design: Mesh, strength: Strength) -> None:
        super().__init__(design, design, design.model.element, design.axes, strength)

    def factored(self, statics: Statics) -> Callable[[Reals], Reals]:
        return lambda forces: np.moveaxis(statics.solve(np.moveaxis(forces, 2, 0)), 0, 2)


class Sideways(Motion):
    """Out of the plane, as a plate. Its modes are smooth, so that a coarser mesh can serve."""

    def __init__(self, design: Mesh, strength: Strength, step: int) -> None:
        assert strength.plate_stiffness is not None
        self._plate = PlateSolver(design.model, strength.plate_stiffness, step)
        self._factored = np.empty(0)
        super().__init__(design, self._plate.mesh, self._plate.element, 1, strength)

    def factored(self, statics: Statics) -> Callable[[Reals], Reals]:
        stiffness = _VOID_PLATE + self.mean(statics.densities**statics.penalty)
        if not np.array_equal(stiffness, self._factored):
            self._factored = np.empty(0)
            self._plate.factor(stiffness)
            self._factored = stiffness
        return self._plate.solve


class Modes:
    """The first modes of one case in one motion, from `start` [nodes, moving, count], which may be zero.

    `inverse_factor` is 1/λ of the first, or 0 if nothing buckles. Modes cross as a design changes, so the
    `partials` are those of `norm`, the p-norm of all inverse factors, scaled to the first.
    """

    def __init__(
        self,
        statics: Statics,
        strength: Strength,
        motion: Motion,
        case: int,
        start: NDArray[np.floating],
        tolerance: float,
        negligible: float,
    ) -> None:
        self._statics, self._motion, self._case = statics, motion, case
        self._operator = strength.stress.reshape(-1, strength.stress.shape[2])
        self._stresses = statics.mesh.on_elements(statics.displacements[case]) @ self._operator.T
        self._factors, self._slopes = prestress(statics.densities, statics.penalty)
        matrix = motion.softening(self._factors[:, None] * self._stresses)
        is_cold = np.asarray(~start.any(axis=(0, 1)))
        least_blocks = _LEAST_BLOCKS_COLD if is_cold.all() else _LEAST_BLOCKS_WARM
        is_cold[-1] = True  # which finds modes that are new
        guesses = start.astype(np.float64)
        guesses[..., is_cold] = np.random.default_rng(0).normal(size=(*start.shape[:2], is_cold.sum()))
        values, shapes = largest_modes(
            lambda x: (matrix @ x.reshape(len(x), -1)).reshape(x.shape),
            motion.factored(statics),
            guesses,
            least_blocks,
            tolerance,
            negligible,
        )
        self._values, self._shapes = values[values > 0], shapes[..., values > 0]
        self.inverse_factor = float(self._values.max(initial=0))
        self._powers = (self._values / (self.inverse_factor or 1)) ** _POWER
        self.norm = self.inverse_factor * float(self._powers.sum()) ** (1 / _POWER)
        self.next_start = np.zeros(start.shape, np.float32)
        moving = shapes[:, : motion.moving]
        self.next_start[..., : len(values)] = moving / np.abs(moving).max(axis=(0, 1))

    def add_partials(self, weight: float, partials: Partials) -> None:
        """Add those of `weight` times the inverse factor."""
        statics, motion, mesh = self._statics, self._motion, self._motion.mesh
        energies = np.zeros(len(mesh.elements))
        slopes = np.zeros((len(mesh.elements), len(motion.slope_products)))
        shares = self._powers / self._powers.sum()
        for k in np.flatnonzero(shares > 1e-4):
            factor = weight * self.inverse_factor * shares[k]
            mode = mesh.on_elements(np.ascontiguousarray(self._shapes[..., k]))
            energies += factor * np.einsum("ea,ea->e", mode @ motion.element, mode)
            moving = mode.reshape(*mesh.elements.shape, -1)[..., : motion.moving]
            products = np.einsum("eam,ebm->eab", moving, moving).reshape(len(mode), -1)
            slopes -= factor / self._values[k] * (products @ motion.slope_products.T)
        energies, slopes = (
            energies[motion.parents] / motion.children,
            slopes[motion.parents] / motion.children,
        )
        partials.by_density += self._slopes * np.einsum("ec,ec->e", self._stresses, slopes)
        partials.by_density -= statics.stiffness_slopes * energies
        load = statics.mesh.on_nodes((self._factors[:, None] * slopes) @ self._operator)
        partials.by_displacement[self._case] = load + partials.by_displacement.get(self._case, 0)


class Buckling:
    """`ratios` [motions, cases]: the least allowed factor over the first one, or 0 without `modes`."""

    def __init__(
        self, statics: Statics, least_factor: float, motions: int, modes: dict[tuple[int, int], Modes]
    ) -> None:
        self._elements, self._least_factor, self.modes = len(statics.densities), least_factor, modes
        self.ratios = np.zeros((motions, len(statics.displacements)))
        for at, found in modes.items():
            self.ratios[at] = least_factor * found.inverse_factor

    def partials(self, weights: Reals) -> Partials:
        partials = Partials(np.zeros(self._elements))
        for at, found in self.modes.items():
            if weights[at] and found.inverse_factor:
                found.add_partials(self._least_factor * weights[at], partials)
        return partials


def _slope_products(corners: Indices) -> Reals:
    """[axes², corners²]: the mean of ∂N/∂a ∂N/∂b over a unit element, by Gauss's rule."""
    signs, axes = 2 * corners - 1, corners.shape[1]
    factors = (1 + signs[:, None] * signs / np.sqrt(3)) / 2
    slopes = np.array([signs[:, a] * np.delete(factors, a, axis=2).prod(axis=2) for a in range(axes)])
    return np.asarray(np.einsum("apm,bpn->abmn", slopes, slopes) / len(corners)).reshape(axes**2, -1)
