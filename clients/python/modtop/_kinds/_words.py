"""The phrases that the summaries, pictures and reports of all kinds share."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal

import numpy as np

from modtop._shared.array_types import Reals

MOST_CASES = 5  # load cases or modes in a summary
_LEAST_PERCENT = Decimal("0.0001")


@dataclass(frozen=True)
class Terms:
    """What a problem's `objective` measures, if anything, and what its bound holds for."""

    objective: str
    design: str = "design"


def percent(share: float) -> str:
    """Rounded up to two digits, so that "at most" stays true."""
    rounded = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{100 * share:.6g}")
    return f"{max(rounded, _LEAST_PERCENT).normalize():f}%" if share else "0%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(numbers: Sequence[int], most: int) -> str:
    rest = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return ", ".join(map(str, numbers[:most])) + rest or "none"


def largest_motion(displacements: Reals) -> str:
    """For `displacements` [nodes, axes]."""
    return f"largest displacement {np.linalg.norm(displacements, axis=1).max():.4g}"


def structure_label(name: str, index: int) -> str:
    return name or f"structure {index}"


def case_label(name: str, index: int) -> str:
    return name or f"load case {index}"
