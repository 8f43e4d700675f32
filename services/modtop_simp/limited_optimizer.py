"""The optimization loop under limits and own weight, as a function from one state to the next.

The variables are filtered and projected, every limit joins the objective in an augmented Lagrangian, and
moving asymptotes take the step. Under the robust filter the eroded design is analyzed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Flags, Reals
from modtop_simp.cells.regions import Regions
from modtop_simp.filters.projection import project
from modtop_simp.filters.smoothing import DensityFilter
from modtop_simp.optimizer import rounded_down
from modtop_simp.responses.buckling import Buckling
from modtop_simp.responses.connectivity import LooseFraction
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.limits import Limit, Limits, Margins, ModeStarts, mode_count
from modtop_simp.responses.statics import Statics
from modtop_simp.responses.volume import VolumeFraction
from modtop_simp.responses.work import Compliance, Work
from modtop_simp.settings import Settings
from modtop_simp.solvers.mesh import Mesh
from modtop_simp.solvers.plate import plate_step
from modtop_simp.updates import Constraint
from modtop_simp.updates.augmented_lagrangian import AugmentedTerm
from modtop_simp.updates.moving_asymptotes import FIRST_DISTANCE, asymptote_step, moved_asymptotes
from modtop_simp.updates.optimality_criteria import largest_scale
from modtop_simp.workers import Workers

Singles = NDArray[np.float32]

_TOLERANCES, _MODE_TOLERANCE = {2: 1e-9, 3: 1e-6}, 3e-3
_PENALTIES, _STRESS_PENALTIES = (20.0, 150.0), (15.0, 20_000.0)
"""From the first iteration to the last. Those of the stress are for all elements together."""
_FINISHING_SHARPNESS = 8.0
_REVIEW = 10
"""Every so many iterations, all ways to buckle are analyzed and the nominal design is measured."""
_DORMANT_BELOW = 0.5
_FAR = 1.5
"""A kind of limit with this much slack in its logarithm is out of a step's reach."""
_RESTART_DISTANCE = 0.05
_SLACKEST = 30.0
"""A case without a limit may be this many times as compliant as in the full solid."""
_STIFFNESS_SHARE, _LEAST_BINDING = 0.4, 0.25
_COST_OF_EXCESS, _COST_OF_GRAY = 2.0, 8.0


@dataclass(frozen=True)
class LimitedState:
    """All that the next update depends on.

    `moves` has the distance of each variable's asymptotes, with the sign of its last change. `scales` turn
    the ratios of the eroded design into those of the nominal one. `best` is empty, or holds the variables
    with the least `best_merit` since the problem has stopped changing.
    """

    iteration: int
    change: float
    variables: Singles
    moves: Singles
    multipliers: dict[str, Singles]
    scales: dict[str, Singles]
    modes: ModeStarts
    best: Singles
    best_merit: float = math.inf
    limit_use: float = 0.0


@dataclass(frozen=True)
class Analyzed:
    """What an iteration found. `limit_use` is the largest share of any limit."""

    objective: float
    densities: Reals
    steps: int
    limit_use: float


class LimitedOptimizer:
    """Minimizes the volume or, given a `volume_fraction`, the objective."""

    def __init__(
        self,
        analysis: SimpAnalysis,
        regions: Regions,
        volume_fraction: float | None,
        settings: Settings,
        workers: Workers,
        margins: Margins,
    ) -> None:
        model = analysis.model
        self._analysis, self._placement, self._settings = analysis, model.placement, settings
        self._volume_fraction = volume_fraction
        self._filter = DensityFilter(model, settings.filter_radius, workers)
        self._erosion = settings.erosion if settings.filter == "robust" else 0.0
        self.limits = Limits(analysis, margins, plate_step(model.n, settings.filter_radius))
        self._shapes, self.regions = dict(self.limits.shapes), regions
        if volume_fraction is None or "stress" in self._shapes:
            self.regions = replace(regions, solid=regions.solid | _loaded(self.limits.mesh) & ~regions.void)
        self._load_paths: Reals | None = None
        if volume_fraction is None and (unlimited := self.limits.unlimited_cases()).any():
            solid = Compliance(
                self._statics(regions.impose(np.ones(model.shape)), 1), np.ones(unlimited.shape)
            )
            self._load_paths = np.where(unlimited & (solid.ratios > 0), _SLACKEST * solid.ratios, np.inf)
            self._shapes["load paths"] = unlimited.shape

    def least_volume(self) -> float:
        """The mean density with nothing but the solid regions, and what the filter spreads around them."""
        solid, ends = self.regions.solid.astype(np.float64), (0, self._settings.max_iterations)
        return max(self._placement.mean(self._densities(solid, iteration)) for iteration in ends)

    def start(self, densities: Reals) -> LimitedState:
        """The state whose variables are the densities [types, n, n], scaled to any volume limit."""
        variables = self.regions.impose(np.maximum(densities, 1e-3))
        if self._volume_fraction is not None:
            variables = self._scaled_to_volume(variables, 0)
        return LimitedState(
            iteration=0,
            change=0.0,
            variables=rounded_down(variables),
            moves=np.full(variables.shape, FIRST_DISTANCE / self._settings.start_sharpness, np.float32),
            multipliers={kind: np.zeros(shape, np.float32) for kind, shape in self._shapes.items()},
            scales={kind: np.ones(1, np.float32) for kind in self._shapes},
            modes={},
            best=np.empty(0, np.float32),
        )

    def restart(self, last: LimitedState) -> LimitedState:
        """The first state of another run from the end of one."""
        moves = np.full(last.moves.shape, _RESTART_DISTANCE, np.float32)
        return replace(last, iteration=0, moves=moves, best=np.empty(0, np.float32), best_merit=math.inf)

    def cold_modes(self) -> ModeStarts:
        """The shapes of all modes that a state may hold, as zeros."""
        return self.limits.cold_starts(mode_count(self._analysis.model))

    def advance(self, state: LimitedState) -> tuple[LimitedState, Analyzed]:
        """The state after one update, and the analysis of the given state that led to it."""
        x, iteration = state.variables.astype(np.float64), state.iteration
        filtered, penalty = self._filter(x), self._settings.penalty_at(iteration)
        nominal = self._project(filtered, iteration, 0)[0]
        analyzed, slopes = self._project(filtered, iteration, self._erosion)
        is_review = iteration % _REVIEW == 0
        starts = self.cold_modes() | state.modes if is_review else state.modes
        nominal_limits = self._measure(nominal, penalty, starts)[1] if is_review and self._erosion else None
        statics, limits = self._measure(analyzed, penalty, starts)
        scales = state.scales if nominal_limits is None else _calibrated(state, nominal_limits, limits)
        ratios = {kind: scales[kind] * limit.ratios for kind, limit in limits.items()}
        terms = {
            kind: AugmentedTerm(
                ratios[kind], state.multipliers[kind].astype(np.float64), self._penalty(kind, iteration)
            )
            for kind in limits
        }
        near = [kind for kind, term in terms.items() if term.slack < _FAR]
        partials = [limits[kind].partials(scales[kind] * terms[kind].weights) for kind in near]
        work = Work(statics)
        *gradients, work_gradient = (
            self._filter.transposed(slopes * gradient)
            for gradient in statics.gradients([*partials, work.partials()])
        )
        constraints = [
            terms[kind].constraint(gradient) for kind, gradient in zip(near, gradients, strict=True)
        ]
        # A travel may pass through zero, so the gradient sets the scale too.
        work_gradient /= max(abs(work.value), float(np.abs(x * work_gradient).sum()) / (2 * penalty)) or 1
        volume, volume_gradient = self._placement.mean(nominal), self._volume_gradient(filtered, iteration)
        if self._volume_fraction is None:
            objective, overfill = volume, 1.0
            objective_gradient = volume_gradient + self._stiffness_share(iteration) * work_gradient
        else:
            objective, objective_gradient = work.value, work_gradient
            overfill = max(volume, 1e-9) / self._volume_fraction
            constraints.append(Constraint(1 / overfill - 1, volume_gradient))
        objective_gradient += self._penalty_gradient(filtered, state)
        new, moves = self._stepped(state, objective_gradient, constraints)
        use = max((float(own.max()) for own in ratios.values()), default=0.0)
        following = replace(
            state,
            iteration=iteration + 1,
            change=float(np.abs(new - state.variables).max()),
            variables=new,
            moves=moves,
            multipliers={kind: term.next_multipliers.astype(np.float32) for kind, term in terms.items()},
            scales=scales,
            modes=_awake(limits.get("buckling"), ratios.get("buckling")),
            limit_use=use,
        )
        merit = objective + abs(objective) * _COST_OF_EXCESS * (max(use - 1, 0) + max(overfill - 1, 0))
        if self._is_final(iteration) and merit < state.best_merit:
            following = replace(following, best=state.variables, best_merit=merit)
        return following, Analyzed(objective, nominal, statics.steps, use)

    def has_converged(self, state: LimitedState) -> bool:
        """Whether the variables have settled within the limits, with nothing left to change the problem."""
        has_settled = state.change <= self._settings.change_tolerance and state.limit_use <= 1.001
        return has_settled and state.iteration > _REVIEW and self._is_final(state.iteration - 1)

    def design(self, state: LimitedState) -> Reals:
        """The best physical densities, within any volume limit and exact in single precision."""
        x = (state.best if state.best.size else state.variables).astype(np.float64)
        if self._excess(x, state.iteration) > 0:
            x = self._scaled_to_volume(x, state.iteration)
        return rounded_down(self._densities(x, state.iteration)).astype(np.float64)

    def _statics(self, densities: Reals, penalty: float) -> Statics:
        tolerance = _TOLERANCES[self._analysis.model.axes]
        equilibrium = self._analysis.equilibrium(densities, penalty, tolerance)
        return self.limits.statics(equilibrium, densities, penalty, tolerance)

    def _measure(
        self, densities: Reals, penalty: float, starts: ModeStarts
    ) -> tuple[Statics, dict[str, Limit]]:
        statics = self._statics(densities, penalty)
        limits = self.limits.measure(statics, starts, _MODE_TOLERANCE)
        if self._load_paths is not None:
            limits["load paths"] = Compliance(statics, self._load_paths)
        return statics, limits

    def _stepped(
        self, state: LimitedState, objective_gradient: Reals, constraints: list[Constraint]
    ) -> tuple[Singles, Singles]:
        """The next variables and moves. The steeper the projection, the shorter the step."""
        x, moves = state.variables.astype(np.float64), state.moves.astype(np.float64)
        sharpness = self._settings.sharpness(state.iteration) if self._settings.filter == "robust" else 1
        move = self._settings.move_limit * min(2, 8 / sharpness)
        lower, upper = (self.regions.impose(np.clip(x + step, 0, 1)) - x for step in (-move, move))
        step = asymptote_step(objective_gradient, constraints, np.abs(moves), (lower, upper))
        new = rounded_down(self.regions.impose(np.clip(x + step, 0, 1)))
        return new, moved_asymptotes(moves, step).astype(np.float32)

    def _penalty(self, kind: str, iteration: int) -> float:
        first, last = _STRESS_PENALTIES if kind == "stress" else _PENALTIES
        penalty = first * math.pow(last / first, self._progress(iteration))
        return penalty / len(self.limits.mesh.elements) if kind == "stress" else penalty

    def _progress(self, iteration: int) -> float:
        """From 0 to 1. A run that starts sharp goes on from a design that has taken shape, and one that ends
        soft leaves it to another to finish."""
        settings, done = self._settings, 0.0
        if settings.start_sharpness > 1:
            done = math.log(2 * settings.start_sharpness) / math.log(2 * settings.max_sharpness)
        reach = min(math.log(settings.max_sharpness) / math.log(_FINISHING_SHARPNESS), 1)
        return reach * (done + (1 - done) * iteration / settings.max_iterations)

    def _stiffness_share(self, iteration: int) -> float:
        """Stress and buckling alone hardly part gray into solid and void, so compliance counts at first."""
        is_needed = self._analysis.model.strength is not None
        return _STIFFNESS_SHARE * max(1 - 2 * self._progress(iteration), 0) if is_needed else 0.0

    def _penalty_gradient(self, filtered: Reals, state: LimitedState) -> Reals:
        """That of what cannot be made, as a share of the volume.

        That is what hangs loose in a module that must be one piece, and more and more the mean of ρ(1 - ρ).
        Relaxed stresses favor gray, so it counts the most where their limit binds.
        """
        densities, slopes = self._project(filtered, state.iteration, 0)
        volume, gradient = VolumeFraction(self._placement, densities), np.zeros_like(filtered)
        if self._settings.filter == "robust":
            binding = np.clip(
                2 * np.sum(state.multipliers.get("stress", 0), dtype=np.float64), _LEAST_BINDING, 1
            )
            cost = _COST_OF_GRAY * binding * self._progress(state.iteration) ** 2
            gradient += cost * (1 - 2 * densities) * volume.gradient
        if self._settings.one_piece_modules:
            gradient += LooseFraction(self._placement, densities).gradient
        return self._filter.transposed(slopes * gradient / max(volume.value, 1e-9))

    def _is_final(self, iteration: int) -> bool:
        settings = self._settings
        is_sharp = settings.filter != "robust" or settings.sharpness(iteration) == settings.max_sharpness
        return is_sharp and settings.penalty_at(iteration) == settings.penalty

    def _volume_gradient(self, filtered: Reals, iteration: int) -> Reals:
        """That of the logarithm of the dilated volume, in which thin gaps cost as much as filled ones."""
        dilated, slopes = self._project(filtered, iteration, -self._erosion)
        volume = VolumeFraction(self._placement, dilated)
        return self._filter.transposed(slopes * volume.gradient / max(volume.value, 1e-9))

    def _densities(self, variables: Reals, iteration: int) -> Reals:
        return self._project(self._filter(variables), iteration, 0)[0]

    def _project(self, filtered: Reals, iteration: int, shift: float) -> tuple[Reals, Reals]:
        densities, slopes = filtered, np.ones_like(filtered)
        if self._settings.filter == "robust":
            densities, slopes = project(filtered, self._settings.sharpness(iteration), 0.5 + shift)
        return self.regions.impose(densities), slopes * self.regions.free

    def _excess(self, variables: Reals, iteration: int) -> float:
        return (
            self._placement.mean(self._densities(variables, iteration)) - (self._volume_fraction or 1) - 1e-12
        )

    def _scaled_to_volume(self, variables: Reals, iteration: int) -> Reals:
        def scaled(scale: float) -> Reals:
            return self.regions.impose(np.minimum(scale * variables, 1))

        return scaled(largest_scale(lambda scale: self._excess(scaled(scale), iteration)))


def _loaded(mesh: Mesh) -> Flags:
    """[types, n, n]: the elements at the nodes that forces act on."""
    is_loaded = np.zeros(mesh.nodes, bool)
    for index, structure in enumerate(mesh.model.structures):
        for case in structure.load_cases:
            is_loaded[mesh.nodes_at(index, case.forces.freedoms[:, :-1])[1]] = True
    touched = np.asarray(is_loaded[mesh.elements].any(axis=1)).reshape(mesh.field_shape)
    return mesh.model.placement.gather(touched.astype(np.float64)) > 0


def _calibrated(
    state: LimitedState, nominal: dict[str, Limit], eroded: dict[str, Limit]
) -> dict[str, Singles]:
    """The scales, moved toward the quotient of the largest ratios of the two designs."""
    scales = {}
    for kind, former in state.scales.items():
        worst = eroded[kind].ratios.max()
        quotient = np.clip(nominal[kind].ratios.max() / worst, 0.05, 2) if worst > 0 else 1.0
        scales[kind] = np.asarray(np.sqrt(former * quotient), np.float32)
    return scales


def _awake(buckling: Limit | None, ratios: Reals | None) -> ModeStarts:
    """The modes that are near their limit. The others wait for the next review."""
    if not isinstance(buckling, Buckling) or ratios is None:
        return {}
    return {at: modes.next_start for at, modes in buckling.modes.items() if ratios[at] > _DORMANT_BELOW}
