"""Binary glTF 2.0: each mesh is stored once, and a node stands for each of its places."""

import json
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from modtop._kinds._meshes import Body

_FLOAT, _UNSIGNED_INT = 5126, 5125
_ARRAY_BUFFER, _ELEMENT_ARRAY_BUFFER = 34962, 34963


def write_glb(path: Path, name: str, bodies: Sequence[Body], meters_per_unit: float) -> None:
    """Without normals, for which viewers shade each triangle flat."""
    binary = bytearray()
    lists: dict[str, list[Any]] = {
        key: [] for key in ("bufferViews", "accessors", "materials", "meshes", "nodes")
    }

    def stored(data: bytes, target: int, **accessor: object) -> int:
        number = len(lists["accessors"])
        view = {"buffer": 0, "byteOffset": len(binary), "byteLength": len(data), "target": target}
        lists["bufferViews"].append(view)
        lists["accessors"].append({"bufferView": number, **accessor})
        binary.extend(data)
        return number

    for number, body in enumerate(bodies):
        vertices, triangles = (meters_per_unit * body.mesh[0]).astype("<f4"), body.mesh[1].astype("<u4")
        bounds = {"min": vertices.min(axis=0).tolist(), "max": vertices.max(axis=0).tolist()}
        positions = stored(
            vertices.tobytes(),
            _ARRAY_BUFFER,
            componentType=_FLOAT,
            count=len(vertices),
            type="VEC3",
            **bounds,
        )
        indices = stored(
            triangles.tobytes(),
            _ELEMENT_ARRAY_BUFFER,
            componentType=_UNSIGNED_INT,
            count=triangles.size,
            type="SCALAR",
        )
        linear = [*(channel**2.2 for channel in to_rgb(body.color)), 1]
        lists["materials"].append({"pbrMetallicRoughness": {"baseColorFactor": linear, "metallicFactor": 0}})
        primitive = {"attributes": {"POSITION": positions}, "indices": indices, "material": number}
        lists["meshes"].append({"name": body.name, "primitives": [primitive]})
        for k, motion in enumerate(body.motions * [1, 1, 1, meters_per_unit]):
            by_columns = np.vstack([motion, [0, 0, 0, 1]]).T.ravel().tolist()
            lists["nodes"].append({"name": f"{body.name}.{k}", "mesh": number, "matrix": by_columns})
    document = {
        "asset": {"version": "2.0", "generator": "modtop"},
        "scene": 0,
        "scenes": [{"name": name, "nodes": list(range(len(lists["nodes"])))}],
        "buffers": [{"byteLength": len(binary)}],
        **lists,
    }
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    chunks = (
        struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(binary), b"BIN") + binary
    )
    path.write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks)
