"""A design for other tools: VTU files for ParaView, and one NPZ file for NumPy.

Files and arrays are named by number, since users' names could hold anything.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from modtop._kinds._scene import Catalogue, Mesh
from modtop._shared.array_types import Reals

MOST_CELLS = 1_000_000  # finer meshes are averaged down; result.json keeps every density


def write_vtu(meshes: Sequence[Mesh], folder: Path) -> None:
    for number, mesh in enumerate(meshes):
        if len(mesh.cells):
            grid = meshio.Mesh(
                _spatial(mesh.points),
                [(mesh.cell_type, mesh.cells)],
                point_data={
                    f"displacement_{k}": _spatial(field) for k, (_, field) in enumerate(mesh.displacements)
                }
                | mesh.point_data,
                cell_data={
                    name: [values.astype(np.uint8) if values.dtype == bool else values]
                    for name, values in mesh.cell_data.items()
                },
            )
            grid.write(folder / ("design.vtu" if len(meshes) == 1 else f"design-{number}.vtu"))


def _spatial(vectors: Reals) -> Reals:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def write_npz(meshes: Sequence[Mesh], catalogue: Catalogue | None, folder: Path) -> None:
    """Keys are `N/points`, `N/cells`, `N/plan` and so on, for mesh or plan number N."""
    arrays: dict[str, Any] = {}
    for number, mesh in enumerate(meshes):
        parts = {"name": np.array(mesh.name), "points": mesh.points, "cells": mesh.cells, **mesh.cell_data}
        parts |= mesh.point_data | mesh.tables
        if mesh.displacements:
            labels, fields = zip(*mesh.displacements, strict=True)
            parts |= {"displacement_labels": np.array(labels), "displacements": np.array(fields)}
        arrays |= {f"{number}/{key}": value for key, value in parts.items()}
    for number, (_, plan) in enumerate(catalogue.plans if catalogue else ()):
        arrays[f"{number}/plan"] = plan
    for number, orientations in enumerate(catalogue.orientations if catalogue else ()):
        arrays[f"{number}/plan_orientations"] = orientations
    if arrays:
        np.savez_compressed(folder / "design.npz", **arrays)
