"""One analysis of `LANES` designs, whose bars yield at the stress limits.

A bar that has yielded counts with a secant modulus e < 1. For a strain ε and e = min(1, limit / |ε|),
twice its energy density is ψ(ε) = e·ε² + e·(1 - e)·ε², an elastic part and a plastic one. For any
displacements u, the compliance of areas a is at least 2·f·u - Σ a·length·ψ(ε).
"""

from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.lanes import LANES, lane_array, load, splat, store
from modtop_convex_design.modular_truss.truss import Truss
from modtop_runtime.kernels import kernel

ELASTIC, FORCE, PLASTIC, NEED = range(4)
"""The measures of a bar. The first three are weighted sums over the load cases of length times
e·ε², force² and e·(1 - e)·ε². The last is the area that its forces need under the limits."""

_SOFTEST = 1e-4


class Verdict(NamedTuple):
    """What one analysis shows of a plan. The objective is infinite if its forces give no design.

    `slack` is how far the objective may be below a true bound, for constraints that are only nearly met.
    """

    objective: float
    bound: float
    overload: float
    infeasible: bool
    slack: float = 0.0


class LaneAnalysis:
    """Set `areas` [bars, LANES] and `run`, then read `work` [LANES] and `measures` [4, bars, LANES].

    Each run takes its secant moduli from the strains of the run before, as if the limits were lower
    by the factors `caution` [LANES]. `forces` has [cases, bars, LANES] for each structure.
    """

    def __init__(self, truss: Truss) -> None:
        self._truss = truss
        bars = len(truss.lengths)
        self.areas, self.measures, self.work = lane_array(bars), lane_array(4, bars), np.zeros(LANES)
        self.caution = np.ones(LANES)
        self.forces = [lane_array(len(s.loads), len(s.lengths)) for s in truss.structures]
        self._pulls = [lane_array(len(s.loads), len(s.lengths)) for s in truss.structures]
        self._stiffnesses = lane_array(bars)
        self._loads = [s.loads.take(s.stiffness.order, axis=1) for s in truss.structures]
        self._displacements = [lane_array(s.loads.shape[1]) for s in truss.structures]

    def restart(self, lane: int) -> None:
        """Forget what has yielded in a lane."""
        self.caution[lane] = 1
        for pulls in self._pulls if self._truss.limited else ():
            pulls[:, :, lane] = 0

    def squared_forces(self, lane: int) -> Reals:
        """(length·area)²·ψ of each bar, summed over the cases: (length·force)² unless it has yielded."""
        energies = self.measures[ELASTIC, :, lane] + self.measures[PLASTIC, :, lane]
        return energies * self._truss.lengths * self.areas[:, lane] ** 2

    def run(self) -> None:
        truss = self._truss
        self.work = np.zeros(LANES)
        for m, (structure, span) in enumerate(zip(truss.structures, truss.spans, strict=True)):
            areas, stiffnesses, motion = self.areas[span], self._stiffnesses[span], self._displacements[m]
            matrix = structure.stiffness.bars
            for k, weight in enumerate(structure.weights):
                if k == 0 or truss.limited:
                    pulls = self._pulls[m][k]
                    if (
                        _update_stiffnesses(areas, pulls, self.caution, structure.lengths, stiffnesses)
                        or k == 0
                    ):
                        structure.stiffness.factorize(stiffnesses)
                structure.stiffness.solve(self._loads[m][k], motion)
                self.work += weight * _work(self._loads[m][k], motion)
                _elongations(matrix.indptr, matrix.indices, matrix.data, motion, self.forces[m][k])
                _measure(
                    (weight, 1 / truss.tension, -1 / truss.compression, float(k > 0)),
                    structure.lengths,
                    areas,
                    stiffnesses,
                    self.forces[m][k],
                    self._pulls[m][k],
                    self.measures,
                    span.start,
                )


@kernel
def _update_stiffnesses(
    areas: Reals, pulls: Reals, caution: Reals, lengths: Reals, stiffnesses: Reals
) -> bool:
    """Write e·area / length, and tell whether that changed anything.

    A pull is the last area times |ε| / limit, so e anticipates the change of area.
    """
    change = splat(0.0)
    for bar in range(len(lengths)):
        area, old = load(areas, bar), load(stiffnesses, bar)
        secant = max(area / max(load(pulls, bar) * load(caution, 0), area), splat(_SOFTEST))
        new = secant * area * splat(1 / lengths[bar])
        store(stiffnesses, bar, new)
        change = max(change, max(new, old) - min(new, old))
    changes = np.empty(LANES)
    store(changes, 0, change)
    return bool(changes.any())


@kernel
def _work(loads: Reals, displacements: Reals) -> Reals:
    work = np.zeros(LANES)
    for freedom in range(len(loads)):
        if loads[freedom]:
            store(work, 0, load(work, 0) + splat(loads[freedom]) * load(displacements, freedom))
    return work


@kernel
def _elongations(
    starts: Indices, freedoms: Indices, cosines: Reals, displacements: Reals, out: Reals
) -> None:
    for bar in range(len(starts) - 1):
        total = splat(0.0)
        for entry in range(np.uint64(starts[bar]), np.uint64(starts[bar + 1])):
            total += splat(cosines[entry]) * load(displacements, freedoms[entry])
        store(out, bar, total)


@kernel
def _measure(
    case: tuple[float, float, float, float],
    lengths: Reals,
    areas: Reals,
    stiffnesses: Reals,
    forces: Reals,
    pulls: Reals,
    measures: Reals,
    first: int,
) -> None:
    """Turn the elongations in `forces` into forces, and add the case to the measures from bar `first` on.

    `case` is its weight, the signed inverses of both limits, and 0 to overwrite the measures or 1 to add.
    """
    weight, per_tension, per_compression, kept = case[0], splat(case[1]), splat(case[2]), splat(case[3])
    one, bars = splat(1.0), measures.shape[1]
    for bar in range(len(lengths)):
        strain, force = (
            load(forces, bar) * splat(1 / lengths[bar]),
            load(forces, bar) * load(stiffnesses, bar),
        )
        share, row = splat(weight * lengths[bar]), first + bar
        store(forces, bar, force)
        elastic = share * strain * strain
        store(measures, FORCE * bars + row, kept * load(measures, FORCE * bars + row) + share * force * force)
        if case[1] or case[2]:
            usage = max(strain * per_tension, strain * per_compression)
            secant = one / max(usage, one)
            need = max(force * per_tension, force * per_compression)
            elastic = elastic * secant
            store(pulls, bar, usage * load(areas, bar))
            store(
                measures,
                PLASTIC * bars + row,
                kept * load(measures, PLASTIC * bars + row) + elastic * (one - secant),
            )
            store(measures, NEED * bars + row, max(kept * load(measures, NEED * bars + row), need))
        store(measures, ELASTIC * bars + row, kept * load(measures, ELASTIC * bars + row) + elastic)
