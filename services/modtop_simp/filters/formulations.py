"""Each filter with all that follows from it: the physical densities, and the gradients by the variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.cells.regions import Regions
from modtop_simp.filters.projection import project
from modtop_simp.filters.smoothing import DensityFilter, SensitivityFilter
from modtop_simp.responses.connectivity import LooseFraction
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.objective import Objective
from modtop_simp.responses.volume import VolumeFraction
from modtop_simp.settings import Settings
from modtop_simp.solvers.interface import WarmStart
from modtop_simp.workers import Workers

WarmStarts = tuple[WarmStart, ...]

_MAXIMUM_STEEPNESS = 30.0
"""The smooth maximum of the robust designs' objectives, in reciprocal multiples of their size."""


@dataclass(frozen=True)
class Linearization:
    """An objective, the physical densities, and the gradients by the design variables.

    `objective_gradient` is in multiples of `Equations.unit`, and `volume_gradient` that of the mean density.
    """

    objective: float
    densities: Reals
    objective_gradient: Reals
    volume_gradient: Reals
    steps: int
    warm_starts: WarmStarts


class Formulation(Protocol):
    """A filter with all that follows from it. Variables are [types, n, n], with the regions imposed."""

    def densities(self, variables: Reals, iteration: int) -> Reals:
        """The physical densities."""
        ...

    def linearize(
        self, variables: Reals, iteration: int, tolerance: float, warm: WarmStarts
    ) -> Linearization:
        """Analyze the design, from the warm starts of the previous linearization if there are any."""
        ...


def formulate(analysis: SimpAnalysis, regions: Regions, settings: Settings, workers: Workers) -> Formulation:
    """The formulation that the settings name."""
    model, radius = analysis.model, settings.filter_radius
    if settings.filter == "sensitivity":
        return FilteredGradient(analysis, settings, SensitivityFilter(model, radius, workers))
    return FilteredDensities(analysis, settings, DensityFilter(model, radius, workers), regions)


@dataclass(frozen=True)
class FilteredGradient:
    """The variables are the densities, and the gradient is smoothed."""

    analysis: SimpAnalysis
    settings: Settings
    filter: SensitivityFilter

    def densities(self, variables: Reals, iteration: int) -> Reals:
        return variables

    def linearize(
        self, variables: Reals, iteration: int, tolerance: float, warm: WarmStarts
    ) -> Linearization:
        penalty = self.settings.penalty_at(iteration)
        objective = Objective(self.analysis.equilibrium(variables, penalty, tolerance, _nth(warm, 0)))
        gradient = self.filter(variables, -objective.stiffness_slopes, objective.energies)
        placement = self.analysis.model.placement
        if self.settings.one_piece_modules:
            by_type = _loose_penalty_gradient(self.analysis, variables, objective.value)
            by_instance = placement.scatter((by_type.T / placement.instances).T)
            gradient += self.filter(variables, np.ones_like(variables), by_instance)
        volume = VolumeFraction(placement, variables)
        return Linearization(
            objective.value, variables, gradient, volume.gradient, objective.steps, _warm([objective])
        )


@dataclass(frozen=True)
class FilteredDensities:
    """The densities are the filtered variables, projected under the robust filter.

    The robust objective is a smooth maximum over the eroded, nominal and dilated designs; for
    compliance the eroded one is always the worst. Material is counted on the dilated design, which
    makes thin gaps as costly as filled ones.
    """

    analysis: SimpAnalysis
    settings: Settings
    filter: DensityFilter
    regions: Regions

    def densities(self, variables: Reals, iteration: int) -> Reals:
        return self._project(self.filter(variables), iteration, 0)[0]

    def linearize(
        self, variables: Reals, iteration: int, tolerance: float, warm: WarmStarts
    ) -> Linearization:
        model, filtered = self.analysis.model, self.filter(variables)
        erosion = self.settings.erosion if self.settings.filter == "robust" else 0.0
        shifts = (erosion, 0.0, -erosion) if erosion else (0.0,)
        designs = {shift: self._project(filtered, iteration, shift) for shift in shifts}
        analyzed = list(designs.values())[: 3 if model.is_mechanism else 1]
        penalty = self.settings.penalty_at(iteration)
        responses = [
            Objective(self.analysis.equilibrium(densities, penalty, tolerance, _nth(warm, k)))
            for k, (densities, _) in enumerate(analyzed)
        ]
        objective, weights = smooth_maximum(np.array([response.value for response in responses]))
        gradient = np.zeros_like(filtered)
        for weight, response, (_, slopes) in zip(weights, responses, analyzed, strict=True):
            gradient += weight * slopes * response.gradient
        nominal, (dilated, dilated_slopes) = designs[0.0][0], designs[-erosion]
        if self.settings.one_piece_modules:
            gradient += designs[0.0][1] * _loose_penalty_gradient(self.analysis, nominal, objective)
        volume = VolumeFraction(model.placement, dilated)
        ratio = model.placement.mean(nominal) / (volume.value or 1)
        if self.settings.filter == "density" and ratio == 1:
            volume_gradient = self._linear_volume_gradient
        else:
            volume_gradient = self.filter.transposed(ratio * dilated_slopes * volume.gradient)
        steps = sum(response.steps for response in responses)
        gradient = self.filter.transposed(gradient)
        return Linearization(objective, nominal, gradient, volume_gradient, steps, _warm(responses))

    @cached_property
    def _linear_volume_gradient(self) -> Reals:
        """Without a projection, it is the same for all designs."""
        free = self.regions.free.astype(np.float64)
        return self.filter.transposed(free * VolumeFraction(self.analysis.model.placement, free).gradient)

    def _project(self, filtered: Reals, iteration: int, shift: float) -> tuple[Reals, Reals]:
        """The densities for a cut at 0.5 + shift, and their slopes by the filtered variables."""
        densities, slopes = filtered, np.ones_like(filtered)
        if self.settings.filter == "robust":
            densities, slopes = project(filtered, self.settings.sharpness(iteration), 0.5 + shift)
        return self.regions.impose(densities), slopes * self.regions.free


def smooth_maximum(values: Reals) -> tuple[float, Reals]:
    """s/k · log mean exp(k·values/s) with s = |values|₂, and its gradient."""
    size = np.hypot.reduce(np.abs(values))
    if len(values) == 1 or size == 0:
        return float(values[0]), np.full(len(values), 1 / len(values))
    relative = values / size
    terms = np.exp(_MAXIMUM_STEEPNESS * relative)
    maximum, shares = np.log(terms.mean()) / _MAXIMUM_STEEPNESS, terms / terms.sum()
    return float(size * maximum), shares + (maximum - shares @ relative) * relative


def _loose_penalty_gradient(analysis: SimpAnalysis, densities: Reals, objective: float) -> Reals:
    """Each percent of the material that hangs loose in its module counts as a percent of the objective."""
    placement = analysis.model.placement
    weight = abs(objective) / analysis.equations.unit / (placement.mean(densities) or 1)
    return weight * LooseFraction(placement, densities).gradient


def _nth(warm: WarmStarts, index: int) -> WarmStart | None:
    return warm[index] if index < len(warm) else None


def _warm(responses: list[Objective]) -> WarmStarts:
    return tuple(response.warm_start for response in responses if response.warm_start is not None)
