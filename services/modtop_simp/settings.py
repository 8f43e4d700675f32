"""The settings of the method. `modtop.type.v1.SimpSettings` documents each, with its default."""

import math
from dataclasses import dataclass
from typing import Literal

_SHARPENING_SHARE = 0.75


@dataclass(frozen=True)
class Settings:
    """The settings, and the values that they give to the parameters that change during a run."""

    filter: Literal["sensitivity", "density", "robust"]
    filter_radius: float
    penalty: float
    void_stiffness: float
    move_limit: float
    damping: float
    gray_start: int
    gray_growth: float
    max_gray_exponent: float
    max_iterations: int
    change_tolerance: float
    max_grayness: float
    erosion: float
    max_sharpness: float
    least_ratio: float
    start_penalty: float
    penalty_ramp: int
    one_piece_modules: bool = False
    start_sharpness: float = 1.0

    @property
    def suppresses_gray(self) -> bool:
        """Whether the gray exponent ever exceeds 1."""
        return self.filter == "sensitivity" and self.max_gray_exponent > 1 and self.gray_growth > 1

    def penalty_at(self, iteration: int) -> float:
        """The penalty p after `iteration` updates."""
        return self.penalty + (self.start_penalty - self.penalty) * max(1 - iteration / self.penalty_ramp, 0)

    def gray_exponent(self, iteration: int) -> float:
        """The exponent q of the update that follows `iteration` others."""
        if not self.suppresses_gray:
            return 1.0
        growth = max(iteration + 2 - self.gray_start, 0) * math.log(self.gray_growth)
        return math.exp(min(growth, math.log(self.max_gray_exponent)))

    def sharpness(self, iteration: int) -> float:
        """The steepness β of the robust projection after `iteration` updates."""
        if (share := iteration / (_SHARPENING_SHARE * self.max_iterations)) >= 1:
            return self.max_sharpness
        return self.start_sharpness * math.pow(self.max_sharpness / self.start_sharpness, share)
