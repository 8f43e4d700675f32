"""Cutting the steps of a staircase into ramps.

A chord across each corner joins the middles of the two runs. On an even slope, however shallow, these
chords form the straight line that the elements stand for.
"""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.continuum.smoothing.staircase import Staircase

_SHARP = 4  # two runs at least this long meet in a true corner
_CREST_SHARE = 0.3  # which turns a square into an octagon


def sharp_corners(stairs: Staircase) -> Flags:
    """The points that are true corners."""
    sharp = np.zeros(len(stairs.points), bool)
    sharp[stairs.corners] = np.minimum(stairs.lengths, stairs.lengths[stairs.last_run]) >= _SHARP
    return sharp & ~stairs.is_hinge


def ramps(stairs: Staircase, held: Flags, slides: Reals) -> Reals:
    """The points on the chords. `held` ones stay, but for `slides` [points, 2] along the border."""
    corners, run, onward = stairs.corners, stairs.run, stairs.next_run
    is_held = np.bincount(run, held & (stairs.stations > 0)) > 0
    ahead = _cuts(stairs, stairs.last_run, onward, is_held)
    behind = _cuts(stairs, onward, stairs.last_run, is_held)[stairs.last_run]
    ahead, behind = (np.where(stairs.is_hinge[corners], cut.clip(0, 0.5), cut) for cut in (ahead, behind))
    bends = stairs.tangents[corners] - stairs.tangents[corners[stairs.last_run]]
    moves = (ahead * behind / (ahead + behind))[:, None] * bends
    stays = held[corners]
    moves[stays] = slides[corners[stays]]
    ahead[stays], behind[stays] = stairs.lengths[stays], stairs.lengths[stairs.last_run[stays]]
    from_start = (1 - stairs.stations / ahead[run]).clip(0)
    from_end = (1 - (stairs.lengths[run] - stairs.stations) / behind[onward[run]]).clip(0)
    moved = from_start[:, None] * moves[run] + from_end[:, None] * moves[onward[run]]
    return np.asarray(stairs.points + np.where(held[:, None], slides, moved))


def _cuts(stairs: Staircase, toward: Indices, away: Indices, is_held: Flags) -> Reals:
    """How far along each run the chord reaches that cuts its corner with the run `toward`."""
    lengths = stairs.lengths
    is_step = (lengths[toward] == 1) & ~stairs.is_crest[toward]
    # A long straight edge that ends in a bend stays straight up to there.
    longest = np.where(is_step, lengths[toward[toward]], np.minimum(lengths[toward] / 2, 1))
    cuts = np.minimum(lengths * np.where(stairs.is_crest, _CREST_SHARE, 0.5), longest)
    crosses_border = stairs.on_border[stairs.corners[away]] & _is_slope(stairs, toward)
    return np.where(is_held, cuts.clip(0, 0.5), np.where(crosses_border, lengths, cuts))


def _is_slope(stairs: Staircase, toward: Indices) -> Flags:
    """Whether each run is followed, on the side `toward`, by a step and by a run of its own kind."""
    lengths, beyond = stairs.lengths, toward[toward]
    is_step = (lengths[toward] == 1) & ~stairs.is_crest[toward] & ~stairs.on_border[stairs.corners[beyond]]
    return np.asarray(is_step & (lengths <= 1.5 * lengths[beyond] + 1))


def slope_offsets(stairs: Staircase, toward: Indices) -> Reals:
    """[runs, 2]: where the slope of the steps on the side `toward` passes each run's other end, from that."""
    lengths = stairs.lengths
    rise = stairs.tangents[stairs.corners[toward]] * (1 if toward is stairs.next_run else -1)
    offsets = 0.5 - lengths / np.maximum(lengths, lengths[toward[toward]])
    return np.asarray((offsets * _is_slope(stairs, toward))[:, None] * rise)
