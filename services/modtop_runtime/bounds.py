"""A lower bound beside the objective of a design, which no true bound exceeds."""

ROUNDING = 1e-6
"""The share of an objective by which rounding, in it and in the design's constraints, may lower it."""

CONTRADICTION = (
    "The bound came out above the objective of a design, which a true bound cannot. It is withdrawn, so the "
    "design is not proved optimal. The likely cause is numbers that are too far apart in size."
)


def contradicts(bound: float, objective: float, slack: float = 0.0) -> bool:
    """Whether the bound is above the objective by more than rounding and `slack`. It then proves nothing."""
    return bound > objective + ROUNDING * abs(objective) + slack


def checked_bound(bound: float, objective: float, slack: float = 0.0) -> float:
    """The bound to report for an objective that is never negative: 0 if the design contradicts it."""
    return 0.0 if contradicts(bound, objective, slack) else min(bound, objective)
