"""Families of cross-sections with one parameter, the area a."""

import math
from dataclasses import dataclass

from modtop_fe_assembly.shells.section import SHEAR_CORRECTION


@dataclass(frozen=True)
class Family:
    """I = quadratic·a² + cubic·a³, which is (3.12).

    The shear area is shear_factor·a, and the depth is depth·a^depth_power.
    """

    quadratic: float = 0.0
    cubic: float = 0.0
    shear_factor: float = SHEAR_CORRECTION
    depth: float = math.nan
    depth_power: float = 0.5


def rectangle(width: float) -> Family:
    return Family(cubic=1 / 12 / width / width, depth=1 / width, depth_power=1)


def i_shape(depth: float, width: float, flange: float, web: float) -> Family:
    """An I of these proportions, bent about its strong axis."""
    width, flange, web = width / depth, flange / depth, web / depth
    clear = 1 - 2 * flange
    area = 2 * width * flange + web * clear
    inertia = (width * 2 * flange * (1 + clear + clear**2) + web * clear**3) / 12
    return Family(quadratic=inertia / area**2, shear_factor=web / area, depth=area**-0.5)


def i_shape_across(depth: float, width: float, flange: float, web: float) -> float:
    """I / a² of that I, bent about its web's line."""
    width, flange, web = width / depth, flange / depth, web / depth
    clear = 1 - 2 * flange
    return (2 * flange * width**3 + clear * web**3) / 12 / (2 * width * flange + web * clear) ** 2


def tube(wall_ratio: float, poisson_ratio: float) -> Family:
    """A round tube whose wall is this share of its outer radius. The shear factor is Cowper's."""
    bore = (1 - wall_ratio) ** 2
    area = math.pi * wall_ratio * (2 - wall_ratio)
    resistance = (7 + 6 * poisson_ratio) * (1 + bore) ** 2 + (20 + 12 * poisson_ratio) * bore
    return Family(
        quadratic=(1 + bore) / (4 * area),
        shear_factor=6 * (1 + poisson_ratio) * (1 + bore) ** 2 / resistance,
        depth=2 * area**-0.5,
    )
