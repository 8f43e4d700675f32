"""Requests for the simp service in space, and a plain finite-element code to check its answers."""

import itertools

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from modtop._shared.orientations import matrices
from modtop.arrays import pack, unpack
from modtop.type.v1.element_grid_pb2 import ElementGrid, GridLoadCase, GridStructure, GridVector

CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])


def cube_stiffness(nu=0.3):
    """The trilinear unit cube of unit modulus, by Gauss quadrature of λ (div u)² + 2μ ε:ε."""
    lame, shear, signs = nu / (1 + nu) / (1 - 2 * nu), 0.5 / (1 + nu), 2 * CORNERS - 1
    factors = (1 + signs[:, None] * signs / np.sqrt(3)) / 2
    slopes = signs * factors.prod(axis=2, keepdims=True) / factors
    products = np.einsum("gai,gbj->aibj", slopes, slopes) / 8
    laplacian = np.einsum("akbk,ij->aibj", products, np.eye(3))
    return (lame * products + shear * (products.swapaxes(1, 3) + laplacian)).reshape(24, 24)


def vector(*entries):
    """From entries (i, j, k, axis, value)."""
    table = np.array(entries, float).reshape(-1, 5)
    return GridVector(freedoms=pack(table[:, :4].astype(int)), values=pack(table[:, 4]))


def case(*forces, outputs=None, weight=1):
    return GridLoadCase(weight=weight, forces=vector(*forces), outputs=outputs and vector(*outputs))


def structure(plan, fixed, *cases, **fields):
    plan, fixed = np.array(plan), pack(np.array(fixed, int).reshape(-1, 4))
    sizes = dict(zip(("layers", "rows", "columns"), plan.shape, strict=True))
    return plan, GridStructure(**sizes, fixed=fixed, load_cases=cases, **fields)


def model(n, *structures, nu=0.3):
    """The `model` and `plans` of a request."""
    plans, messages = zip(*structures, strict=True)
    grid = ElementGrid(elements_per_side=n, element_stiffness=pack(cube_stiffness(nu)), structures=messages)
    return {"model": grid, "plans": [pack(plan) for plan in plans]}


def clamped(height, depth, i=0):
    return [(i, *rest) for rest in itertools.product(range(height + 1), range(depth + 1), range(3))]


def cantilever(n, plan, axis=1, **fields):
    """Clamped at x = 0, with a unit force on the lower edge of its far end."""
    depth, height, width = n * np.array(np.shape(plan))
    load = case(*((width, 0, k, axis, -1 / (depth + 1)) for k in range(depth + 1)))
    return structure(plan, clamped(height, depth), load, **fields)


def everything(n):
    """Two weighted structures with a gap, and with supports, springs, loads and outputs anywhere."""
    half = n // 2
    frame = structure(
        [[[0, 1, 2], [1, 2, 0]], [[2, -1, -1], [0, 0, 1]]],
        [*clamped(1, 1), (3 * n, 0, 0, 1), (3 * n, 1, half, 2), (half, n + half, 2 * n - 1, 0)],
        case((2 * n, 2 * n, 1, 1, -1), (half, n // 3, n + half, 2, 3), (0, 0, 0, 1, 9)),
        case((n + half, n, 2 * n, 0, -2), outputs=[(3 * n - 1, 1, 1, 1, 1), (0, n, n, 2, -0.5)], weight=0.5),
        springs=vector((3 * n, n, n, 0, 0.3), (n + 1, half, half, 1, 0.1), (1, 2 * n, half, 2, 1e30)),
        weight=2,
    )
    return model(n, frame, cantilever(n, [[[1]], [[0]]], weight=0.7))


def turned(fields, seed=0):
    """The same with its modules in random orientations."""
    random = np.random.default_rng(seed)
    return fields | {"orientations": [pack(random.integers(48, size=plan.shape)) for plan in fields["plans"]]}


def elements(request, index):
    """Each element (i, j, k) of a structure, and its entry in the modules' tables."""
    n, plan = request.model.elements_per_side, unpack(request.plans[index])
    turns = unpack(request.orientations[index]) if request.orientations else 0 * plan
    for element in np.ndindex(*n * np.array(plan.shape[::-1])):
        (column, row, layer), local = np.divmod(element, n)
        if (module := plan[layer, -1 - row, column]) >= 0:
            from_center = matrices(3)[turns[layer, -1 - row, column]].T @ (2 * local + 1 - n)
            i, j, k = (from_center + n - 1) // 2
            yield element, (module, k, n - 1 - j, i)


def plain_solutions(request, index):
    """A structure's objectives and displacements [cases, i, j, k, axis], assembled element by element."""
    message, stiffness = request.model.structures[index], unpack(request.model.element_stiffness)
    densities, void = unpack(request.densities), request.settings.void_stiffness
    shape = (
        *request.model.elements_per_side * np.array([message.columns, message.rows, message.layers]) + 1,
        3,
    )
    numbers = np.arange(np.prod(shape)).reshape(shape)

    def dense(sparse):
        values = np.zeros(shape)
        if sparse.HasField("values"):
            np.add.at(values, tuple(unpack(sparse.freedoms).T), unpack(sparse.values))
        return values.ravel()

    matrix = np.diag(dense(message.springs))
    for element, entry in elements(request, index):
        own = numbers[*(element + CORNERS).T].ravel()
        matrix[np.ix_(own, own)] += (
            void + (1 - void) * densities[entry] ** request.settings.penalty
        ) * stiffness
    free = np.setdiff1d(np.flatnonzero(matrix.diagonal()), numbers[*unpack(message.fixed).T])
    factors = scipy.sparse.linalg.splu(scipy.sparse.csc_array(matrix[np.ix_(free, free)]))
    u = np.zeros((len(message.load_cases), numbers.size))
    u[:, free] = [factors.solve(dense(c.forces)[free]) for c in message.load_cases]
    observed = [-dense(c.outputs) if c.HasField("outputs") else dense(c.forces) for c in message.load_cases]
    return (observed * u).sum(axis=1), u.reshape(-1, *shape)
