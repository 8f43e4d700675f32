"""An analysis of plane frames that shares nothing with the services: textbook elements on a fine mesh.

Loads along members are lumped at the fine nodes, so the error falls with the square of the mesh size.
"""

import itertools

import numpy as np
import scipy.linalg


def fine_compliance(fields, sizes, spread_weight=False, parts=8):
    """The first load case's compliance for the fields of a file, extrapolated from two meshes.

    Loads along members must begin and end at multiples of a member's length over `parts`.
    """
    coarse, fine = (_compliance(fields, sizes, spread_weight, n) for n in (parts, 2 * parts))
    finest = _compliance(fields, sizes, spread_weight, 4 * parts)
    return (64 * finest - 20 * fine + coarse) / 45


def _compliance(fields, sizes, spread_weight, parts):
    nodes, case, material = np.array(fields["nodes"], float), fields["load_cases"][0], fields["material"]
    hinges = {(hinge["member"], hinge["node"]) for hinge in fields.get("hinges", [])}
    size = 3 * len(nodes) + 3 * (parts - 1) * len(sizes) + len(hinges)
    stiffness, forces, fresh = np.zeros((size, size)), np.zeros(size), itertools.count(3 * len(nodes))
    for member, (ends, area) in enumerate(zip(fields["members"], sizes, strict=True)):
        first, last = ([3 * n, 3 * n + 1, next(fresh) if (member, n) in hinges else 3 * n + 2] for n in ends)
        chain = [first, *([next(fresh) for _ in range(3)] for _ in range(parts - 1)), last]
        step = (nodes[ends[1]] - nodes[ends[0]]) / parts
        length, block = np.linalg.norm(step), _element(fields, step, area, parts)
        weight = material.get("density", 0) * area * length * np.array([*case.get("gravity", [0, 0]), 0])
        for k, (here, there) in enumerate(itertools.pairwise(chain)):
            stiffness[np.ix_(here + there, here + there)] += block
            load = length * sum(_intensity(load, nodes[ends[0]] + (k + 0.5) * step) for load in case["loads"])
            forces[here + there] += np.tile(load, 2) / 2
            forces[here + there if spread_weight else first + last] += np.tile(weight, 2) / 2
    for load in (load for load in case["loads"] if "at" in load):
        node = fields["nodes"].index(load["at"])
        forces[3 * node : 3 * node + 3] += _total(load)
    held = list(np.eye(size)[stiffness.diagonal() == 0])
    for support in fields["supports"]:
        own = np.eye(size)[3 * fields["nodes"].index(support["at"]) :][:3]
        held += [own[["x", "y", "rz"].index(way)] for way in support.get("fix", [])]
        held += [support["normal"] @ own[:2]] if "normal" in support else []
    free = scipy.linalg.null_space(np.array(held))
    return forces @ free @ np.linalg.solve(free.T @ stiffness @ free, free.T @ forces)


def _total(load):
    return np.array([*load.get("force", [0, 0]), *load.get("moment", [0])], float)


def _intensity(load, point):
    if "along" not in load:
        return np.zeros(3)
    length = np.linalg.norm(np.subtract(*load["along"]))
    is_on = np.linalg.norm(load["along"] - point, axis=1).sum() < length * (1 + 1e-12)
    return is_on * _total(load) / length


def _element(fields, step, area, parts):
    """Przemieniecki's beam with the shear parameter φ."""
    young, law, h = fields["material"]["youngs_modulus"], fields["section"]["inertia"], np.linalg.norm(step)
    inertia, phi = law.get("quadratic", 0) * area**2 + law.get("cubic", 0) * area**3, 0
    if "frozen_shear_parameter" in fields:
        phi = fields["frozen_shear_parameter"] * parts**2
    elif fields.get("theory") == "timoshenko":
        phi = 12 * inertia * 2.6 / (5 / 6 * area * h**2)
    bending = [
        [12, 6 * h, -12, 6 * h],
        [6 * h, (4 + phi) * h * h, -6 * h, (2 - phi) * h * h],
        [-12, -6 * h, 12, -6 * h],
        [6 * h, (2 - phi) * h * h, -6 * h, (4 + phi) * h * h],
    ]
    local, (c, s) = np.zeros((6, 6)), step / h
    local[np.ix_([0, 3], [0, 3])] = young * area / h * np.array([[1, -1], [-1, 1]])
    local[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = young * inertia / (h**3 * (1 + phi)) * np.array(bending)
    turn = np.kron(np.eye(2), [[c, s, 0], [-s, c, 0], [0, 0, 1]])
    return turn.T @ local @ turn
