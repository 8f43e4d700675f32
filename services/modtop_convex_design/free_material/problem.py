"""Problem (5.12) on several structures at once, in the scaled form (5.49): a solid's trace is 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.free_material.analysis import PlaneStructure, TensorAnalysis
from modtop_convex_design.free_material.optimize import GroupedDesign, Limits, Mirror


@dataclass(frozen=True)
class MaterialModel:
    structure: PlaneStructure
    volumes: Reals  # [elements]
    caps: Reals  # [elements]: the largest trace
    mirrors: list[Indices]  # [elements] each: the images in a reflection that the structure may have
    smoothing: sparse.csr_array | None  # [elements, elements]


class MaterialProblem:
    """The models share one budget of material. Their elements are numbered in turn."""

    def __init__(
        self, models: Sequence[MaterialModel], volume_fraction: float, min_eigenvalue: float
    ) -> None:
        volumes = np.concatenate([model.volumes for model in models])
        caps = np.concatenate([model.caps for model in models])
        self.limits = Limits(volumes, caps, volume_fraction * volumes.sum(), min_eigenvalue)
        self._analysis = TensorAnalysis([model.structure for model in models])
        self._mirrors = _joint_mirrors(models)
        parts = [model.smoothing for model in models if model.smoothing is not None]
        self._smoothing = sparse.block_diag(parts, format="csr") if len(parts) == len(models) else None

    def grouped(self, groups: Indices) -> GroupedDesign:
        """The modular problem (5.22) for the `groups` [elements], held to the symmetries that it has."""
        design = GroupedDesign(self._analysis, self.limits, groups)
        design.keep_symmetries(self._mirrors)
        return design

    def smoothed(self, tensors: Reals) -> Reals | None:
        """[elements, 3, 3] without checkerboards, by (5.16). None unless each model has its smoothing."""
        if self._smoothing is None:
            return None
        return np.asarray(self._smoothing @ tensors.reshape(-1, 9)).reshape(-1, 3, 3)


def _joint_mirrors(models: Sequence[MaterialModel]) -> list[Mirror]:
    """Each model's mirrors, with elements numbered through all models."""
    firsts = np.cumsum([0, *(len(model.volumes) for model in models)])
    return [
        Mirror(firsts[i] + np.arange(len(images)), firsts[i] + images)
        for i, model in enumerate(models)
        for images in model.mirrors
    ]
