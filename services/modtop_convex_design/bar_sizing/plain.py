"""A sizing problem without a frequency limit as a plain layout, and a layout's volumes as a design."""

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.bar_sizing.problem import AffineMatrix, SizingProblem
from modtop_convex_design.bar_sizing.rounding import Design
from modtop_convex_design.layout.problem import Layout, LayoutCase, scaled_rows

# The layout's Newton matrix has a row for each unknown of each load case, and the semidefinite program's has
# one for each group. Beyond a size at which neither costs much, the layout's may be this many times larger.
_SMALL, _MOST_ROWS_PER_GROUP = 1000, 2
# The bars grow by these shares if rounding has left a compliance just above its limit.
_GROWTH = (0.0, 1e-9, 1e-7, 1e-6)


def layout_of(problem: SizingProblem) -> Layout | None:
    """None where the semidefinite program is needed, or faster.

    The layout's groups are the problem's, and a last one for all springs.
    """
    if any(
        s.min_frequency or scipy.sparse.triu(s.stiffness.fixed, 1).count_nonzero() for s in problem.settings
    ):
        return None
    lengths = np.bincount(problem.groups, problem.lengths).astype(float)
    if sum(len(case.loads) for case in problem.load_cases) > max(_SMALL, _MOST_ROWS_PER_GROUP * len(lengths)):
        return None
    cases, is_strained = [], np.zeros(len(lengths) + 1, bool)
    for setting in problem.settings:
        strains, groups = _strains(setting.stiffness, problem.groups, lengths)
        is_strained[groups] = True
        cases += [
            LayoutCase(strains, groups, c.loads, c.weight, c.max_compliance) for c in setting.load_cases
        ]
    least = np.bincount(problem.groups, problem.lengths * problem.min_areas)
    most = np.bincount(problem.groups, problem.lengths * problem.max_areas)
    lower, upper = (np.where(is_strained, np.append(volumes, 1), 0) for volumes in (least, most))
    if not (lower < upper).any():
        return None
    mean_lengths = np.append(lengths / np.bincount(problem.groups), 1)
    fixed_volume = float(least[(lower == upper)[:-1]].sum())
    return Layout(cases, mean_lengths, lower, upper, fixed_volume, problem.max_volume)


def design_of(problem: SizingProblem, layout: Layout, volumes: Reals) -> Design | None:
    """The volumes as areas, with all of a `max_volume` spent, if they pass the problem's own check."""
    added = np.where(layout.free, np.maximum(volumes - layout.lower, 0), 0)[:-1]
    added_areas = (added / np.bincount(problem.groups, problem.lengths))[problem.groups]
    if problem.max_volume is None:
        factors = [1 + share for share in _GROWTH]
    else:
        factors = [(problem.max_volume - layout.least_volume) / float(added.sum())]
    for factor in factors:
        areas = np.minimum(problem.min_areas + factor * added_areas, problem.max_areas)
        if (objective := problem.objective(areas)) is not None:
            return Design(areas, objective)
    return None


def _strains(stiffness: AffineMatrix, groups: Indices, lengths: Reals) -> tuple[csr_array, Indices]:
    """A row for each term of each bar and for each spring, and the rows' groups."""
    vectors, weights = stiffness.terms.vectors, stiffness.terms.weights.tocoo()
    moving = np.diff(vectors.indptr)[weights.row] > 0
    terms, owners = weights.row[moving], groups[weights.col[moving]]
    bars = scaled_rows(vectors[terms], np.sqrt(weights.data[moving] / lengths[owners]))
    held = np.flatnonzero((springs := stiffness.fixed.diagonal()) > 0)
    ground = csr_array(
        (np.sqrt(springs[held]), (np.arange(len(held)), held)), shape=(len(held), len(springs))
    )
    rows = csr_array(scipy.sparse.vstack([bars, ground], format="csr"))
    return rows, np.append(owners, np.full(len(held), len(lengths)))
