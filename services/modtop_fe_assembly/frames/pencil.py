"""A frame's stiffness and loads as polynomials in its variables."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.frames.elements import Members
from modtop_fe_assembly.frames.frame import Frame


@dataclass(frozen=True)
class Pencil:
    """K(a) = Σ law(a)·b·bᵀ over the rows b, as in (3.14), and f(a) = forces + a @ forces_per_size (3.15)."""

    strains: scipy.sparse.csr_array  # [rows, unknowns]
    laws: Reals  # [rows, 4]: by powers of the row's variable
    variables: Indices  # [rows]: -1 for a constant one
    volumes: Reals  # [variables]: for a unit of size
    forces: list[Reals]  # [unknowns] for each load case
    forces_per_size: list[scipy.sparse.csr_array]  # [variables, unknowns] for each load case


def pencil_of(frame: Frame) -> Pencil:
    structure, sized = frame.structure, np.flatnonzero(frame.variables >= 0)
    variables = structure.by_row(frame.variables, -1).astype(np.int64)
    constant = np.outer(structure.stiffnesses(frame.fixed_sizes), [1, 0, 0, 0])
    laws = np.where(variables[:, None] < 0, constant, structure.laws)
    kept = laws.any(axis=1) & (np.diff(structure.strains.indptr) > 0)
    shape = frame.variables.max() + 1, len(frame.variables)
    gather = scipy.sparse.csr_array((np.ones(len(sized)), (frame.variables[sized], sized)), shape=shape)
    span_variables, span_laws, span_forces = _span_freedoms(frame)
    strains = scipy.sparse.block_diag([structure.strains[kept], scipy.sparse.eye_array(len(span_laws))])
    forces, forces_per_size = [], []
    for loading, on_spans in zip(frame.loadings, span_forces.T, strict=True):
        forces.append(np.append(structure.unheld(loading.at(frame.fixed_sizes)), on_spans))
        per_size = scipy.sparse.csr_array(gather @ loading.per_size @ structure.basis)
        per_size.resize(shape[0], strains.shape[1])
        forces_per_size.append(per_size)
    return Pencil(
        strains=scipy.sparse.csr_array(strains),
        laws=np.vstack([laws[kept], span_laws]),
        variables=np.append(variables[kept], span_variables),
        volumes=gather @ structure.elements.shares.sum(axis=1),
        forces=forces,
        forces_per_size=forces_per_size,
    )


def _span_freedoms(frame: Frame) -> tuple[Indices, Reals, Reals]:
    """The variables, laws and forces [freedoms, cases] of freedoms that stand for the loaded spans.

    A compliance such as ∫M₀²/(E·I) is that of a lone spring E·I under the force √∫M₀². As a part of the
    pencil it is bounded like the rest, and it keeps a loaded member from vanishing. The members of one
    variable share their section, and so their springs. The fixed members share a constant one.
    """
    members, squares = frame.structure.elements, np.stack([each.squares for each in frame.loadings], axis=2)
    if not isinstance(members, Members):
        return np.empty(0, np.int64), np.empty((0, 4)), np.empty((0, len(frame.loadings)))
    sized, count = frame.variables >= 0, frame.variables.max() + 1
    sums, laws = np.zeros((count, *squares.shape[1:])), np.zeros((count, 3, 4))
    np.add.at(sums, frame.variables[sized], squares[sized])
    laws[frame.variables[sized]] = members.rigidities[sized]
    of_fixed = [loading.span_compliance(frame.fixed_sizes) for loading in frame.loadings]
    totals = np.vstack([sums.reshape(3 * count, -1), of_fixed])
    variables, loaded = np.append(np.arange(count).repeat(3), -1), totals.any(axis=1)
    return variables[loaded], np.vstack([laws.reshape(-1, 4), [1, 0, 0, 0]])[loaded], np.sqrt(totals[loaded])
