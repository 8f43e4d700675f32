"""What a modular design may use, and the designs that a sweep calls for."""

import itertools
from dataclasses import dataclass

from modtop._shared.orientations import allowed_count
from modtop.type.v1.modular_continuum_pb2 import ColorSweep
from modtop.type.v1.modular_truss_pb2 import TrussSweep
from modtop.type.v1.orientations_pb2 import ORIENTATIONS_FIXED, Orientations


@dataclass(frozen=True, order=True)
class Allowance:
    """0 colors or types set no limit. In sorted order, each follows all that it admits."""

    non_modular: bool = False
    orientations: Orientations.ValueType = ORIENTATIONS_FIXED
    colors: int = 0
    types: int = 0
    axes: int = 2

    def admits(self, other: "Allowance") -> bool:
        """Whether every design for another allowance of the same job also keeps this one."""
        within = (
            other.orientations <= self.orientations
            and other.colors <= self.colors
            and other.types <= self.types
        )
        return self.non_modular or (within and not other.non_modular)

    def __str__(self) -> str:
        if self.non_modular:
            return "non-modular design"
        limits = [
            f"{count} {noun}" for count, noun in ((self.colors, "colors"), (self.types, "types")) if count
        ]
        if (ways := allowed_count(self.orientations, self.axes)) > 1:
            limits[-1] += f" in {ways} orientations"
        return f"design with {' and '.join(limits)}"


def other_allowances(main: Allowance, sweep: ColorSweep | TrussSweep) -> list[Allowance]:
    """Those of the sweep, without the main one."""
    if main.non_modular:
        return []
    orientations = [setting or ORIENTATIONS_FIXED for setting in sweep.orientations] or [main.orientations]
    ranges = itertools.product(
        orientations, sweep.colors or [main.colors], sweep.module_types or [main.types]
    )
    allowances = {Allowance(False, *values, main.axes) for values in ranges}
    if sweep.non_modular:
        allowances.add(Allowance(True, max(main.orientations, *orientations), axes=main.axes))
    return sorted(allowances - {main})
