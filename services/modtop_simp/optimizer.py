"""The optimization loop, as a function from one state to the next."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Reals
from modtop_simp.cells.regions import Regions
from modtop_simp.filters.formulations import Linearization, WarmStarts, formulate
from modtop_simp.filters.projection import grayness
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.settings import Settings
from modtop_simp.solvers.choice import cold_start_period
from modtop_simp.updates import Constraint, Update
from modtop_simp.updates.optimality_criteria import OptimalityCriteria, largest_scale
from modtop_simp.workers import Workers

TOLERANCE = 1e-7
"""The relative error in energy of the analyses that steer the updates."""
SPACE_TOLERANCE = 1e-5
"""The same for a compliance in space, whose steps cost more. A travel can be small beside its energies."""

_LEAST_START = 1e-3
_NEGLIGIBLE = 1e-20
_ROUNDING = 1e-12


@dataclass(frozen=True)
class State:
    """All that the next update depends on. Single precision halves a checkpoint, and loses nothing.

    `change` is the largest change of a variable in the last update. `moves` is empty, or holds each
    variable's own move limit with the sign of its last change.
    """

    iteration: int
    change: float
    variables: NDArray[np.float32]
    moves: NDArray[np.float32]
    warm_starts: WarmStarts


class Optimizer:
    """Minimizes the objective while the mean density stays within `volume_fraction`: (5.27)."""

    def __init__(
        self,
        analysis: SimpAnalysis,
        regions: Regions,
        volume_fraction: float,
        settings: Settings,
        workers: Workers,
    ) -> None:
        self._placement, self.regions, self._settings = analysis.model.placement, regions, settings
        self._volume_fraction = volume_fraction
        model = analysis.model
        self._tolerance = SPACE_TOLERANCE if model.axes == 3 and not model.is_mechanism else TOLERANCE
        self._cold_period = cold_start_period(analysis.equations)
        self._formulation = formulate(analysis, regions, settings, workers)
        self._update: Update = OptimalityCriteria(settings)

    def least_volume(self) -> float:
        """The mean density with nothing but the solid regions, and what a filter spreads around them."""
        solid, ends = self.regions.solid.astype(np.float64), (0, self._settings.max_iterations)
        return max(self._placement.mean(self._formulation.densities(solid, iteration)) for iteration in ends)

    def start(self, densities: Reals) -> State:
        """The state whose variables are the densities [types, n, n], scaled to the volume limit."""
        densities = np.maximum(densities, _LEAST_START)
        variables = rounded_down(self._scaled_to_volume(densities, 0))
        return State(0, 0.0, variables, np.empty(0, np.float32), ())

    def advance(self, state: State) -> tuple[State, Linearization]:
        """The state after one update, and the analysis of the given state that led to it."""
        settings, x = self._settings, state.variables.astype(np.float64)
        line = self._formulation.linearize(x, state.iteration, self._tolerance, state.warm_starts)
        move = np.abs(state.moves) if state.moves.size else settings.move_limit
        lower = self.regions.impose(np.maximum(x - move, settings.least_ratio * x))
        upper = self.regions.impose(np.minimum(x + move, 1))
        slack = self._volume_fraction + _ROUNDING - self._placement.mean(line.densities)
        constraints = [Constraint(slack, line.volume_gradient)]
        new = rounded_down(
            self._update(x, line.objective_gradient, constraints, (lower, upper), state.iteration)
        )
        step = new - state.variables
        moves = self._adapted_moves(state.moves, step)
        is_cold = self._cold_period and (state.iteration + 1) % self._cold_period == 0
        warm_starts = () if is_cold else line.warm_starts
        return State(state.iteration + 1, float(np.abs(step).max()), new, moves, warm_starts), line

    def has_converged(self, state: State) -> bool:
        """Whether the variables have settled, with nothing left to change the problem or to turn black."""
        settings = self._settings
        if state.iteration == 0 or state.change > settings.change_tolerance:
            return False
        if settings.penalty_at(state.iteration - 1) != settings.penalty:
            return False
        if settings.filter == "robust":
            return settings.sharpness(state.iteration) == settings.max_sharpness
        if settings.suppresses_gray:
            return grayness(self._placement, state.variables.astype(np.float64)) <= settings.max_grayness
        return True

    def design(self, state: State) -> Reals:
        """The physical densities, within the volume limit and exact in single precision."""
        x = state.variables.astype(np.float64)
        if self._excess(x, state.iteration) > 0:
            x = self._scaled_to_volume(x, state.iteration)
        return rounded_down(self._formulation.densities(x, state.iteration)).astype(np.float64)

    def _adapted_moves(self, moves: NDArray[np.float32], step: NDArray[np.float32]) -> NDArray[np.float32]:
        """Under the steep robust projection, a variable that turns back is slowed until it stops turning."""
        if self._settings.filter != "robust":
            return moves
        limit = self._settings.move_limit
        move = np.abs(moves) * np.where(moves * step < 0, 0.6, 1.2) if moves.size else limit
        return np.asarray(np.copysign(np.clip(move, limit / 100, limit), step), np.float32)

    def _excess(self, variables: Reals, iteration: int) -> float:
        volume = self._placement.mean(self._formulation.densities(variables, iteration))
        return volume - self._volume_fraction - _ROUNDING

    def _scaled_to_volume(self, variables: Reals, iteration: int) -> Reals:
        def scaled(scale: float) -> Reals:
            return self.regions.impose(np.minimum(scale * variables, 1))

        return scaled(largest_scale(lambda scale: self._excess(scaled(scale), iteration)))


def rounded_down(values: Reals) -> NDArray[np.float32]:
    """The values rounded down to single precision, which keeps a volume limit."""
    rounded = np.where(values < _NEGLIGIBLE, 0, values).astype(np.float32)
    bits = rounded.view(np.int32)
    bits -= (rounded > values) & (bits > 0)  # The next lower number, and far faster than by `nextafter`.
    return rounded
