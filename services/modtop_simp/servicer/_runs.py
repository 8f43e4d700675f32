"""The two kinds of optimization behind one face: their first states, checkpoints and progress."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from modtop.errors import InvalidInput
from modtop.simp.v1.simp_pb2 import Checkpoint, Margins, OptimizeRequest, Progress
from modtop_simp import checkpoint
from modtop_simp.cells.regions import Regions
from modtop_simp.filters.projection import grayness
from modtop_simp.limited_optimizer import LimitedOptimizer, LimitedState
from modtop_simp.optimizer import Optimizer, State
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.limits import Limits
from modtop_simp.servicer._limits import read_margins, read_volume_fraction
from modtop_simp.servicer._model import read_densities
from modtop_simp.settings import Settings
from modtop_simp.solvers.choice import warm_start_size
from modtop_simp.workers import Workers

_HALF = 0.5


class Run(ABC):
    """An optimizer, and the format of its checkpoints."""

    format_version: ClassVar[int]
    optimizer: Any
    limits: Limits | None = None

    def __init__(self, analysis: SimpAnalysis) -> None:
        self._analysis, self._model = analysis, analysis.model

    def first_state(self, request: OptimizeRequest) -> State | LimitedState:
        model, origin = self._model, request.WhichOneof("origin")
        state: State | LimitedState
        if origin is None:
            state = self.optimizer.start(np.full(model.shape, request.volume_fraction or _HALF))
        elif origin == "start":
            state = self.optimizer.start(
                read_densities(request.start, "start", model.n, model.shape[0], model.axes)
            )
        elif origin == "checkpoint":
            state = self._read(request.checkpoint, origin)
        elif self.limits:
            state = self.optimizer.restart(self._read(request.restart, origin))
        else:
            raise InvalidInput.at("restart", "applies to a model with limits or own weight")
        return state

    def advance(self, state: State | LimitedState) -> tuple[State | LimitedState, Progress]:
        following, found = self.optimizer.advance(state)
        return following, Progress(
            iteration=state.iteration,
            objective=found.objective,
            volume_fraction=self._model.placement.mean(found.densities),
            change=state.change,
            grayness=grayness(self._model.placement, found.densities),
            solver_steps=found.steps,
            limit_use=following.limit_use if self.limits else 0,
        )

    def checkpoint(self, state: State | LimitedState) -> Checkpoint:
        return Checkpoint(
            format_version=self.format_version, iteration=state.iteration, state=self._encode(state)
        )

    def _read(self, message: Checkpoint, field: str) -> State | LimitedState:
        if message.format_version > checkpoint.LIMITED_FORMAT_VERSION:
            known = f"this release reads up to version {checkpoint.LIMITED_FORMAT_VERSION}"
            raise InvalidInput.at(f"{field}.format_version", known)
        if message.format_version != self.format_version:
            raise InvalidInput.at(
                f"{field}.format_version", f"this model needs version {self.format_version}"
            )
        try:
            return self._decode(message.state)
        except ValueError as error:
            raise InvalidInput.at(f"{field}.state", str(error)) from None

    @abstractmethod
    def _encode(self, state: Any) -> bytes: ...

    @abstractmethod
    def _decode(self, data: bytes) -> State | LimitedState: ...


class _PlainRun(Run):
    format_version = checkpoint.FORMAT_VERSION

    def __init__(self, analysis: SimpAnalysis, optimizer: Optimizer) -> None:
        super().__init__(analysis)
        self.optimizer = optimizer

    def _encode(self, state: State) -> bytes:
        return checkpoint.encode(state)

    def _decode(self, data: bytes) -> State:
        warm_shape = self._analysis.equations.columns, warm_start_size(self._model)
        return checkpoint.decode(data, self._model.shape, warm_shape)


class _LimitedRun(Run):
    format_version = checkpoint.LIMITED_FORMAT_VERSION

    def __init__(self, analysis: SimpAnalysis, optimizer: LimitedOptimizer) -> None:
        super().__init__(analysis)
        self.optimizer, self.limits = optimizer, optimizer.limits

    def _encode(self, state: LimitedState) -> bytes:
        return checkpoint.encode_limited(state, self.optimizer.cold_modes())

    def _decode(self, data: bytes) -> LimitedState:
        like = self.optimizer.start(np.full(self._model.shape, _HALF))
        return checkpoint.decode_limited(data, like, self.optimizer.cold_modes())


def make_run(
    analysis: SimpAnalysis,
    regions: Regions,
    volume_fraction: float,
    settings: Settings,
    workers: Workers,
    margins: Margins | None = None,
) -> Run:
    """Optimality criteria, unless the model has limits or own weight."""
    model = analysis.model
    limit = read_volume_fraction(volume_fraction, model)
    if not (model.has_limits or model.has_weight):
        return _PlainRun(analysis, Optimizer(analysis, regions, volume_fraction, settings, workers))
    kept = read_margins(margins or Margins(), model)
    return _LimitedRun(analysis, LimitedOptimizer(analysis, regions, limit, settings, workers, kept))
