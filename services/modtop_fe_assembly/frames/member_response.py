"""The forces in plane members, and their shapes between the nodes."""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_fe_assembly.frames.elements import CURVATURE, STRETCH, SWAY, Members
from modtop_fe_assembly.frames.spans import BENDING, ClampedSpan

_STATIONS = np.linspace(0, 1, 17)


@dataclass(frozen=True)
class MemberResponse:
    tensions: Reals
    """[members]: the mean along each."""
    end_moments: Reals
    """[members, 2]: from the nodes, counterclockwise."""
    largest_tensions: Reals
    largest_moments: Reals
    """[members] each: the largest absolute values along a member."""
    displacements: Reals
    """[members, stations, 2]: along x and y, at evenly spaced points."""


def member_response(
    members: Members, sizes: Reals, spans: dict[int, ClampedSpan], motion: Reals, stresses: Reals
) -> MemberResponse:
    """For the `motion` [freedoms], and the forces [members, modes] in the members' rows.

    The ends' motion gives the moment M = c + s·(2t − 1) at the share t of the length, which bends a member
    off its chord by L²/(E·I)·t·(t − 1)·(c/2 + s·(2t − 1)/6). A loaded member adds its clamped span.
    """
    t, flexibilities = _STATIONS, members.flexibilities(sizes)
    curving, swaying = stresses[:, CURVATURE, None], stresses[:, SWAY, None]
    end_moments = swaying + curving * [-1, 1]
    tensions = stresses[:, STRETCH]
    largest_tensions, largest_moments = abs(tensions), abs(end_moments).max(axis=1)
    offsets = np.zeros((len(sizes), len(t), 2))
    scales = (members.lengths**2 * flexibilities[:, BENDING])[:, None]
    offsets[..., 1] = scales * t * (t - 1) * (curving / 2 + swaying * (2 * t - 1) / 6)
    for member, span in spans.items():
        largest_tensions[member] = abs(tensions[member] + span.tension(span.tension.x)).max()
        largest_moments[member] = span.largest_moment(-end_moments[member, 0], end_moments[member, 1])
        end_moments[member] += span.moment([0, span.length]) * [-1, 1]
        offsets[member] += span.displacements(t, flexibilities[member])
    end_moments[members.hinged] = 0
    first, last = (motion[members.freedoms[:, None, k : k + 2]] for k in (0, 3))
    displacements = (1 - t)[:, None] * first + t[:, None] * last + offsets @ members.axes
    return MemberResponse(tensions, end_moments, largest_tensions, largest_moments, displacements)
