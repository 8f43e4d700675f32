"""Plans of corner colors."""

import numpy as np

from modtop.arrays import unpack
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_truss.annealing import first_plans
from modtop_coordinator.pipelines.modular_truss.lower_level import LowerLevel, Plan
from modtop_coordinator.pipelines.modular_truss.search import Search


class ColorSearch(Search):
    """Colors that neither the problem nor a set of modules names are all alike."""

    def __init__(self, job: Job, problem: ModularTrussProblem, lower: LowerLevel, given: Plan) -> None:
        colors = lower.ground.layout.colors
        if colors == 1 and not problem.non_modular:
            given = np.zeros_like(given)
        super().__init__(job, problem, lower, given, colors)
        self._swappable = np.arange(0) if self.stocked else np.setdiff1d(np.arange(colors), given)

    def key(self, plan: Plan) -> bytes:
        found, first = np.unique(plan, return_index=True)
        swapped = [color for color in found[np.argsort(first)].tolist() if color in self._swappable]
        names = np.arange(self.choices, dtype=np.uint8)
        names[swapped] = self._swappable[: len(swapped)]
        return names[plan].tobytes()

    def values_at(self, plan: Plan, position: int) -> list[int]:
        unused = [color for color in self._swappable.tolist() if color not in plan]
        return [color for color in range(self.choices) if color not in unused[1:]]

    def single_module_plans(self) -> list[Plan]:
        return [np.full(len(self.given), color) for color in range(self.choices if self.stocked else 1)]

    def branching_order(self) -> list[int]:
        load_path, families = np.sqrt(self.non_modular_forces[0]), self.lower.ground.layout.families
        corners = [unpack(family.corners) for family in families]
        weights = [(load_path + load_path.mean())[unpack(family.bars)].sum(axis=1) for family in families]
        is_open, order = self.given < 0, []
        while is_open.any():
            scores = np.zeros(len(is_open))
            for sites, weight in zip(corners, weights, strict=True):
                urgency = weight / np.maximum(is_open[sites].sum(axis=1), 1) ** 2
                scores += np.bincount(sites.ravel(), np.repeat(urgency, sites.shape[1]), len(is_open))
            order.append(int(np.argmax(np.where(is_open, scores, -1))))
            is_open[order[-1]] = False
        return order

    async def first_plans(self) -> list[Plan]:
        return await first_plans(self)
