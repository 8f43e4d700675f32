"""All limits of a model, and how much of each a design uses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_simp.model import Model
from modtop_simp.responses.buckling import Buckling, InPlane, Modes, Motion, Sideways
from modtop_simp.responses.displacement import Displacement
from modtop_simp.responses.equilibrium import Equilibrium, SimpAnalysis
from modtop_simp.responses.statics import Partials, Statics
from modtop_simp.responses.stress import MeanStress, Stress, von_mises_operator
from modtop_simp.responses.work import Compliance
from modtop_simp.solvers.interface import EXACT
from modtop_simp.solvers.mesh import Mesh, NodalSolver

ModeStarts = dict[tuple[int, int], NDArray[np.float32]]
"""For some pairs of a motion and a case, the modes to start from."""

_EXACT_MODES = 1e-4
_FAR_FROM_BUCKLING = 0.1
"""A ratio that stays below this, even for reversed loads, is only estimated."""


class Limit(Protocol):
    """Values of one kind, each divided by its limit."""

    @property
    def ratios(self) -> Reals: ...

    def partials(self, weights: Reals) -> Partials:
        """Those of the sum of `weights` times `ratios`."""
        ...


@dataclass(frozen=True)
class Margins:
    """Factors on each kind of ratio, and on the stress in spots: (structure, elements, their factors)."""

    factors: Mapping[str, float] = field(default_factory=dict)
    spots: Sequence[tuple[int, Indices, Reals]] = ()


class Limits:
    """`shapes` has the shape of the ratios for each kind of limit that the model sets.

    The plate's elements are `plate_step` of the model's wide.
    """

    def __init__(self, analysis: SimpAnalysis, margins: Margins | None = None, plate_step: int = 1) -> None:
        margins = margins or Margins()
        self.analysis, model = analysis, analysis.model
        self.mesh = Mesh(model)
        self._solver = NodalSolver(self.mesh, analysis.equations)
        self._compliances, self._displacements = np.full((2, *analysis.equations.weights.shape), np.inf)
        for index, structure in enumerate(model.structures):
            for k, case in enumerate(structure.load_cases):
                self._compliances[index, k] = case.max_compliance
                self._displacements[index, k] = case.max_displacement
        self._compliances /= margins.factors.get("compliance", 1)
        self._displacements /= margins.factors.get("displacement", 1)
        self._buckling_margin = margins.factors.get("buckling", 1)
        self.cases = self._compliances.shape[1]
        self.motions: list[Motion] = []
        self.shapes: dict[str, tuple[int, ...]] = {}
        if (strength := model.strength) and strength.max_stress < math.inf:
            self._von_mises = von_mises_operator(strength.stress) / strength.max_stress
            self._stress_margins = margins.factors.get("stress", 1) * _spot_factors(self.mesh, margins)
            self.shapes["stress"] = self.cases, len(self.mesh.elements)
        for kind, limits in (("displacement", self._displacements), ("compliance", self._compliances)):
            if np.isfinite(limits).any():
                self.shapes[kind] = limits.shape
        if strength and strength.min_buckling_factor:
            self.motions.append(InPlane(self.mesh, strength))
            if strength.plate_stiffness is not None:
                self.motions.append(Sideways(self.mesh, strength, plate_step))
            self.shapes["buckling"] = len(self.motions), self.cases

    def statics(
        self, equilibrium: Equilibrium, densities: Reals, penalty: float, tolerance: float = EXACT
    ) -> Statics:
        """The equilibrium of the densities [types, n, n] on the whole mesh."""
        return Statics(self.mesh, self._solver, equilibrium, densities, penalty, tolerance)

    def cold_starts(self, count: int) -> ModeStarts:
        """For `count` modes of every motion in every case."""
        return {
            (index, case): np.zeros((motion.mesh.nodes, motion.moving, count), np.float32)
            for index, motion in enumerate(self.motions)
            for case in range(self.cases)
        }

    def measure(
        self, statics: Statics, starts: ModeStarts, mode_tolerance: float, is_solid: bool = False
    ) -> dict[str, Limit]:
        """Each kind of limit. Buckling is analyzed where there is a start for it.

        In a design that `is_solid`, stresses are averaged.
        """
        found: dict[str, Limit] = {}
        if "stress" in self.shapes:
            found["stress"] = (MeanStress if is_solid else Stress)(
                statics, self._von_mises, self._stress_margins
            )
        if "displacement" in self.shapes:
            found["displacement"] = Displacement(statics, self._displacements)
        if "compliance" in self.shapes:
            found["compliance"] = Compliance(statics, self._compliances)
        if self.motions and (strength := self.analysis.model.strength):
            least_factor = self._buckling_margin * strength.min_buckling_factor
            far = _FAR_FROM_BUCKLING / least_factor
            modes = {
                (index, case): Modes(statics, strength, self.motions[index], case, start, mode_tolerance, far)
                for (index, case), start in starts.items()
            }
            found["buckling"] = Buckling(statics, least_factor, len(self.motions), modes)
        return found

    def use(self, equilibrium: Equilibrium, densities: Reals, penalty: float) -> dict[str, float]:
        """The largest ratio of each kind."""
        statics, is_solid = (
            self.statics(equilibrium, densities, penalty),
            bool(np.isin(densities, (0, 1)).all()),
        )
        found = self.measure(statics, self.cold_starts(3), _EXACT_MODES, is_solid)
        return {kind: float(limit.ratios.max()) for kind, limit in found.items()}

    def unlimited_cases(self) -> Flags:
        """[structures, cases]: those whose loads no limit obliges a design to carry."""
        is_limited = np.isfinite(np.minimum(self._compliances, self._displacements)) | (
            "stress" in self.shapes
        )
        return np.asarray((self.analysis.equations.weights > 0) & ~is_limited)


def mode_count(model: Model) -> int:
    """How many buckling modes of a case an optimization follows."""
    return min(4 + 2 * len(model.structures), 24)


def limit_bytes(model: Model) -> float:
    """The peak bytes that the limits add to an analysis. It takes the plate to be as fine as the model."""
    if not (model.has_limits or model.has_weight):
        return 0.0
    elements, axes = model.elements, model.axes
    cases, freedoms = max(len(structure.load_cases) for structure in model.structures), len(model.element)
    doubles = 30 * math.prod(model.shape) + elements * (8 * freedoms + cases * (20 * axes + freedoms))
    if (strength := model.strength) and strength.min_buckling_factor:
        doubles += elements * (4 * 4**axes + mode_count(model) * axes * (20 + 3 * cases))
        if strength.plate_stiffness is not None:
            doubles += elements * (100 + 30 * math.ceil(math.log2(elements + 1)))
    return 8.0 * doubles


def _spot_factors(mesh: Mesh, margins: Margins) -> Reals:
    """[elements]."""
    positions, factors = mesh.positions(), np.ones(len(mesh.elements))
    for index, elements, values in margins.spots:
        own = mesh.element_structures == index
        table = np.ones(positions[own].max(axis=0) + 1)
        inside = ((elements >= 0) & (elements < table.shape)).all(axis=1)
        np.multiply.at(table, tuple(elements[inside].T), values[inside])
        factors[own] *= table[*positions[own].T]
    return factors
