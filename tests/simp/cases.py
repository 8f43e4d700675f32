"""Requests for the simp service, and a small dense finite-element code to check its answers."""

import numpy as np

from modtop.arrays import pack, unpack
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, OptimizeRequest
from modtop.type.v1.element_grid_pb2 import ElementGrid, GridLoadCase, GridStructure, GridVector
from modtop_runtime.call import Call
from modtop_simp.servicer._model import read_model
from modtop_simp.solvers.equations import Equations
from tests.support.continua import square_stiffness
from tests.support.messages import filled

ROOMY = Call(threads=1, memory=10**10)


def vector(*entries):
    """From entries (i, j, axis, value)."""
    table = np.array(entries, float).reshape(-1, 4)
    return GridVector(freedoms=pack(table[:, :3].astype(int)), values=pack(table[:, 3]))


def case(*forces, outputs=None, weight=1):
    return GridLoadCase(weight=weight, forces=vector(*forces), outputs=outputs and vector(*outputs))


def structure(plan, fixed, *cases, **fields):
    plan, fixed = np.array(plan), pack(np.array(fixed, int).reshape(-1, 3))
    return plan, GridStructure(rows=len(plan), columns=plan.shape[1], fixed=fixed, load_cases=cases, **fields)


def model(n, *structures, modulus=1.0):
    """The `model` and `plans` of a request."""
    plans, messages = zip(*structures, strict=True)
    grid = ElementGrid(
        elements_per_side=n, element_stiffness=pack(modulus * square_stiffness()), structures=messages
    )
    return {"model": grid, "plans": [pack(plan) for plan in plans]}


def clamped(rows, i=0):
    return [(i, j, axis) for j in rows for axis in (0, 1)]


def cantilever(n, plan, force=1.0, **fields):
    height, width = n * len(plan), n * len(plan[0])
    return structure(plan, clamped(range(height + 1)), case((width, height // 2, 1, -force)), **fields)


def half_mbb(n, plan):
    height, width = n * len(plan), n * len(plan[0])
    return structure(plan, [*((0, j, 0) for j in range(height + 1)), (width, 0, 1)], case((0, height, 1, -1)))


def inverter(n, plan):
    size = n * len(plan)
    springs = vector((0, size // 2, 0, 1), (size, size // 2, 0, 0.05))
    push = case((0, size // 2, 0, 1), outputs=[(size, size // 2, 0, -1)])
    return structure(plan, clamped([0, 1, size - 1, size]), push, springs=springs)


def everything(n):
    """Two weighted structures with a hole, and with supports, springs, loads and outputs anywhere."""
    half = n // 2
    frame = structure(
        [[0, 1, 2, 0], [1, -1, 0, 2], [2, 2, 1, 0]],
        [(0, 0, 0), (0, 0, 1), (4 * n, 0, 1), (half, n + half, 0), (2 * n, half, 1)],
        case((2 * n, 3 * n, 1, -1), (half, n // 3, 1, 3), (3 * n + half, 2 * n + half, 0, 0.5), (0, 0, 1, 9)),
        case((n + half, 3 * n, 0, -2), outputs=[(4 * n - 1, 1, 1, 1), (3 * n, n, 0, -0.5)], weight=0.5),
        springs=vector((3 * n, n, 0, 0.3), (3 * n + half, half, 1, 2), (3 * n + half, half, 1, 1)),
        weight=2,
    )
    return model(n, frame, cantilever(n, [[1, 0, 1]], force=0.1, weight=0.7))


def turned(fields, seed=0):
    """The same with its modules in random orientations."""
    random = np.random.default_rng(seed)
    return fields | {"orientations": [pack(random.integers(8, size=plan.shape)) for plan in fields["plans"]]}


def optimization(fields, volume_fraction=0.4, **others):
    return filled(OptimizeRequest(**fields, volume_fraction=volume_fraction, **others))


def analysis(fields, densities, **others):
    return filled(AnalyzeRequest(**fields, densities=pack(np.array(densities, float)), **others))


def equations(fields):
    request = optimization(fields)
    return Equations(read_model(request, ROOMY))


def dense_objectives(request):
    """Each structure's objectives, by the pseudoinverse of a matrix that is assembled element by element."""
    n, stiffness = request.model.elements_per_side, unpack(request.model.element_stiffness)
    densities, void = unpack(request.densities), request.settings.void_stiffness
    objectives = []
    for index, message in enumerate(request.model.structures):
        plan = unpack(request.plans[index])
        turns = unpack(request.orientations[index]) if request.orientations else 0 * plan
        shape = message.columns * n + 1, message.rows * n + 1, 2
        numbers = np.arange(np.prod(shape)).reshape(shape)

        def dense(sparse, shape=shape):
            values = np.zeros(shape)
            if sparse.HasField("values"):
                np.add.at(values, tuple(unpack(sparse.freedoms).T), unpack(sparse.values))
            return values.ravel()

        matrix = np.diag(dense(message.springs))
        for i, j in np.ndindex(shape[0] - 1, shape[1] - 1):
            if (module := plan[-1 - j // n, i // n]) >= 0:
                own = numbers[[i, i + 1, i + 1, i], [j, j, j + 1, j + 1]].ravel()
                turn = turns[-1 - j // n, i // n]
                laid = np.rot90(np.fliplr(densities[module]) if turn > 3 else densities[module], turn)
                scale = void + (1 - void) * laid[-1 - j % n, i % n] ** request.settings.penalty
                matrix[np.ix_(own, own)] += scale * stiffness
        fixed = numbers[tuple(unpack(message.fixed).T)]
        matrix[fixed] = matrix[:, fixed] = 0
        flexibility = np.linalg.pinv(matrix, 1e-11, hermitian=True)
        observed = [
            -dense(c.outputs) if c.HasField("outputs") else dense(c.forces) for c in message.load_cases
        ]
        objectives.append(
            [a @ flexibility @ dense(c.forces) for a, c in zip(observed, message.load_cases, strict=True)]
        )
    return objectives
