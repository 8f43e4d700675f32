"""Cells whose whole module hangs loose. Leaving them empty is better than changing all its instances."""

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.rigid_motions import around_nodes, count_bodies
from modtop_simp.cells.cell import split_into_cells
from modtop_simp.making.assembly import Assembly
from modtop_simp.making.connectivity import loaded_pieces

_IDLE_SHARE = 0.05
"""A loose piece is idle if its elements bear less than this share of the mean strain energy."""


def without_loose_cells(assembly: Assembly, solid: Flags, needed: Flags, energies: Reals) -> list[Indices]:
    """The plans, with those cells empty whose solid all lies in idle pieces.

    `energies` [cells, n, n] are those of the gray design, and the `needed` [cells] stay in any case.
    Every type keeps an instance, and no plan falls apart.
    """
    model, cells = assembly.model, assembly.model.placement
    least = _IDLE_SHARE * abs(energies).sum() / max(assembly.volume(solid), 1)
    plans, instances = [structure.plan.copy() for structure in model.structures], cells.instances.copy()
    for index, (structure, plan) in enumerate(zip(model.structures, plans, strict=True)):
        labels, own = (
            ndimage.label(assembly.picture(index, solid))[0],
            np.flatnonzero(cells.structure == index),
        )
        blocks = split_into_cells(labels[assembly.inner], model.n)
        by_cell = blocks[*cells.places[own].T[::-1]].reshape(len(own), -1)
        is_working = np.bincount(by_cell.ravel(), abs(energies[own]).ravel() - least) >= 0
        is_working[loaded_pieces(structure, labels)], is_working[0] = True, False
        is_loose = by_cell.any(axis=1) & ~is_working[by_cell].any(axis=1) & ~needed[own]
        acted_on = np.vstack([structure.fixed, *(vector.freedoms for vector in structure.actions)])
        numbers = cells.tables(np.arange(len(cells)) + 1, empty=0)[index]
        bodies = count_bodies(plan >= 0)
        for cell in np.setdiff1d(own[is_loose], around_nodes(numbers, acted_on, model.n) - 1):
            at, module = tuple(cells.places[cell, ::-1]), cells.type[cell]
            plan[at] = -1
            if instances[module] > 1 and count_bodies(plan >= 0) <= bodies:
                instances[module] -= 1
            else:
                plan[at] = module
    return plans
