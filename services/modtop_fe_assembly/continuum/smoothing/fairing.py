"""Fairing: a batten is laid along the ramps, and tied to them more tightly wherever it strays.

Its points p minimize Σ |p[i-1] - 2·p[i] + p[i+1]|² + Σ w[i]·|p[i] - ramp[i]|², which is Whittaker's smoother.
A weight w evens out the ramps over about w^(-1/4) points.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from modtop._shared.array_types import Flags, Reals
from modtop_fe_assembly.continuum.smoothing.staircase import Staircase

_LONGEST_REACH = 24  # points
_TIGHTENING = 4.0
_ROUNDS = 12
_HELD_WEIGHT = 1e8
# How far the batten may stray from the ramps. Steps near 45° leave a sawtooth of ±0.354 on them.
_SLACK, _SLACK_IF_NARROW, _SLACK_AT_HINGES, _SLACK_IF_STRAIGHT = 0.4, 0.25, 0.1, 0.03
_MOST_DRIFT = 0.2  # the same, in the mean over a stretch
_STRAIGHT = 12  # the length from which a run without ramps is a straight edge
_NECK = 4  # the widest wall or gap that counts as a neck
_MOST_OFFSET = 0.25


def faired(stairs: Staircase, ramps: Reals, held: Flags, kinks: Flags) -> Reals:
    """The batten's points. It passes through the `held` ones, and may have corners at `kinks`.

    Each loop keeps its area, as far as its free points can see to that.
    """
    count, bent = len(ramps), np.flatnonzero(~kinks)
    identity = sparse.eye_array(count, format="csr")
    curvature = identity[stairs.before[bent]] - 2 * identity[bent] + identity[stairs.after[bent]]
    bending = (curvature.T @ curvature).tocsc()
    inward, outward = _slack(stairs, ramps)
    reach = np.minimum(np.bincount(stairs.loop) / 16, _LONGEST_REACH)[stairs.loop]
    weights = np.where(held, _HELD_WEIGHT, reach**-4.0)
    for _ in range(_ROUNDS):
        solve = splu(bending + sparse.diags_array(weights, format="csc"), "NATURAL", 0).solve
        moves = -solve(bending @ ramps)
        moves -= solve(weights[:, None] * moves)  # Tukey's twicing gives back what bends have shrunk
        moves[held] = 0
        normals = _normals(stairs, ramps + moves)
        strays = (moves * normals).sum(axis=1)
        is_far = (strays > outward) | (-strays > inward) | (abs(_blurred(stairs, strays, 4)) > _MOST_DRIFT)
        if not is_far.any():
            break
        weights[~held] *= _TIGHTENING ** np.minimum(3 * _blurred(stairs, is_far, 3), 1)[~held]
    points = ramps + moves + (strays.clip(-inward, outward) - strays)[:, None] * normals
    is_tight = held | (np.minimum(inward, outward) <= _SLACK_AT_HINGES)
    return _with_areas(stairs, points, ~is_tight * (1 - 2 * _blurred(stairs, is_tight, 3)).clip(0) ** 2)


def _slack(stairs: Staircase, ramps: Reals) -> tuple[Reals, Reals]:
    """How far each point may move from its ramp into the solid, and out of it."""
    run, walls, gaps = stairs.run, stairs.widths(of_solid=True), stairs.widths(of_solid=False)
    offsets = ((ramps - stairs.points) * stairs.normals).sum(axis=1)
    is_level = offsets == 0
    is_straight = is_level & (np.bincount(run, is_level)[run] >= 2 * _STRAIGHT)
    is_straight &= _blurred(stairs, is_straight, 3) > 0.95
    slacks = []
    for widths, bulges in ((walls, ~stairs.turns_left), (gaps, stairs.turns_left)):
        slack = np.where(widths == 1, _SLACK_IF_NARROW, _SLACK)
        # A wall is thinnest at the crest of a hollow, and a gap at that of a bulge.
        is_neck = (stairs.is_crest & bulges)[run] & (widths <= _NECK) & (stairs.stations > 0)
        slack[is_neck] = np.minimum(slack, abs(offsets) + _SLACK_IF_STRAIGHT)[is_neck]
        slack[stairs.is_hinge] = _SLACK_AT_HINGES
        slack[is_straight] = _SLACK_IF_STRAIGHT
        slacks.append(slack)
    return slacks[0], slacks[1]


def _with_areas(stairs: Staircase, points: Reals, freedom: Reals) -> Reals:
    """Each loop offset along its normals, in proportion to `freedom`, until it has its stepped area."""
    normals, offsets = _normals(stairs, points), np.zeros(stairs.loop[-1] + 1)
    spacing = np.linalg.norm(points[stairs.after] - points[stairs.before], axis=1) / 2
    lengths, wanted = np.bincount(stairs.loop, freedom * spacing), stairs.areas(stairs.points)
    moved = points
    for _ in range(4):
        offsets += (wanted - stairs.areas(moved)) / np.maximum(lengths, 1)
        offsets = offsets.clip(-_MOST_OFFSET, _MOST_OFFSET)
        moved = points + (freedom * offsets[stairs.loop])[:, None] * normals
    return moved


def _normals(stairs: Staircase, points: Reals) -> Reals:
    x, y = (points[stairs.after] - points[stairs.before]).T
    return np.asarray(np.column_stack([y, -x]) / np.hypot(x, y).clip(1e-12)[:, None])


def _blurred(stairs: Staircase, given: Reals | Flags, passes: int) -> Reals:
    """A weighted mean along the loops, over 2^passes points to either side."""
    values, after, before = given.astype(np.float64), stairs.after, stairs.before
    for _ in range(passes):
        values = (values[before] + 2 * values + values[after]) / 4
        after, before = after[after], before[before]
    return values
