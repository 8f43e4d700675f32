"""What trusses, reinforced beams and the analyses share: their messages, checked and converted."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from modtop._shared.array_types import Indices, Reals
from modtop._shared.tables import pairs
from modtop.arrays import pack, pack_sparse
from modtop.errors import InvalidInput, Violations
from modtop.type.v1 import structure_pb2 as pb
from modtop.type.v1.bar_sizing_pb2 import AffineMatrix
from modtop.type.v1.mechanics_pb2 import IndexRow, Material, Point, Spring
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_fe_assembly.shells.laminate import Ply
from modtop_fe_assembly.structures.analysis import LinearAnalysis, mean_bandwidth
from modtop_fe_assembly.structures.bars import Bars, RankOneSum
from modtop_fe_assembly.structures.structure import HostStructure
from modtop_runtime.call import Call

MOST_NODES, MOST_BARS = 100_000, 1_000_000
_MOST_NAMED = 6
_BYTES_PER_BAR, _BYTES_PER_ENTRY = 3000, 40


def bandwidth_within_memory(call: Call, pairs: Indices, nodes: int, width: int) -> int:
    """The mean bandwidth in freedoms, for nodes that are coupled in `pairs`, if the factors fit."""
    bandwidth = round(width * mean_bandwidth(pairs, nodes))
    call.require_memory(
        _BYTES_PER_BAR * len(pairs) + _BYTES_PER_ENTRY * nodes * width * bandwidth, "the analysis"
    )
    return bandwidth


def require_lengths(points: Reals, ends: Indices, path: str) -> None:
    lengths = np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)
    if len(short := np.flatnonzero(lengths <= 1e-9 * np.ptp(points, axis=0).max())):
        first = short[0]
        raise InvalidInput.at(
            f"{path}[{first}]", f"has both ends at {mechanics.spelt(points[ends[first, 0]])}"
        )


def bars_of(
    structure: HostStructure, ends: Indices, material: Material, bar_mass: pb.BarMass.ValueType
) -> Bars:
    lumped = bar_mass == pb.BAR_MASS_LUMPED
    return Bars(structure.points, ends, structure.width, material.youngs_modulus, material.density, lumped)


def plies_of(plies: Sequence[pb.Ply], path: str) -> list[Ply]:
    found = Violations()
    for i, ply in enumerate(plies):
        if abs(ply.nu12) >= (most := (ply.e1 / ply.e2) ** 0.5):
            found.add(
                f"{path}[{i}].nu12", f"must be below √(e1 / e2) = {most:.4g} in size, or the ply is unstable"
            )
    found.raise_if_any()
    return [Ply(p.thickness, p.angle, p.e1, p.e2, p.g12, p.nu12, p.nu23, p.density) for p in plies]


def nodal_masses(masses: Sequence[pb.PointMass], nodes: Nodes, path: str) -> Reals:
    """[nodes]."""
    entries = mechanics.spread(masses, lambda mass, _: np.array([mass.mass]), nodes, 1, path)
    return mechanics.dense(entries, len(nodes.points))


def nodal_springs(springs: Sequence[Spring], nodes: Nodes, path: str) -> Reals:
    """[nodes, axes]."""
    entries = mechanics.nodal_springs(springs, nodes, mechanics.SPACE[: nodes.axes], path)
    return mechanics.dense(entries, nodes.points.size).reshape(nodes.points.shape)


def refuse_mechanism(analysis: LinearAnalysis, path: str, advice: str) -> None:
    if len(moving := analysis.moving_nodes()):
        raise InvalidInput.at(
            path, f"{named_nodes(analysis.structure.points, moving)} can move freely: {advice}"
        )


def named_nodes(points: Reals, nodes: Indices) -> str:
    named = ", ".join(f"{node} at {mechanics.spelt(points[node])}" for node in nodes[:_MOST_NAMED])
    more = f" and {len(nodes) - _MOST_NAMED:,} more" if len(nodes) > _MOST_NAMED else ""
    return f"{'node' if len(nodes) == 1 else 'nodes'} {named}{more}"


def affine_matrix(fixed: csr_array, bars: RankOneSum, basis: csr_array) -> AffineMatrix:
    reduced = bars.within(basis)
    return AffineMatrix(
        fixed=pack_sparse(basis.T @ fixed @ basis),
        vectors=pack_sparse(reduced.vectors),
        weights=pack_sparse(reduced.weights),
    )


def vibration_modes(analysis: LinearAnalysis, count: int) -> list[pb.VibrationMode]:
    modes = analysis.modes(count)
    shapes = analysis.structure.translations(modes.shapes)
    return [
        pb.VibrationMode(frequency=f, shape=pack(shape))
        for f, shape in zip(modes.frequencies, shapes, strict=True)
    ]


def point_table(points: Sequence[Point], axes: int, path: str) -> Reals:
    rows = [mechanics.vector(point.coordinates, axes, f"{path}[{i}]") for i, point in enumerate(points)]
    return np.array(rows).reshape(-1, axes)


def bar_table(bars: Sequence[IndexRow], points: Reals, path: str) -> Indices:
    for i, bar in enumerate(bars):
        if len(bar.values) != 2 or not all(0 <= node < len(points) for node in bar.values):
            raise InvalidInput.at(f"{path}[{i}]", f"needs two nodes from 0 to {len(points) - 1}")
    ends = pairs(bars)
    if len(ends):
        require_lengths(points, ends, path)
    return ends
