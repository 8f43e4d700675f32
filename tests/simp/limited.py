"""Requests with limits for the simp service, on the grids that fe-assembly makes of problems."""

import numpy as np

from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest
from modtop_fe_assembly.servicer.modular_continuum import assemble_element_grid
from modtop_simp.responses.limits import Limits
from modtop_simp.servicer._analysis import make_analysis
from modtop_simp.servicer._model import read_model
from modtop_simp.workers import Workers
from tests.simp.cases import ROOMY, optimization
from tests.support.continua import problem
from tests.support.messages import filled


def on_grid(*structures, plans=None, **changes):
    """The `model` and `plans` of a request. By default every cell has a module of its own."""
    given = filled(problem(*structures, **changes)).modular_continuum
    assembled = assemble_element_grid(AssembleElementGridRequest(problem=given), ROOMY)
    if plans is None:
        cells = unpack(assembled.layouts[0].states) > 0
        plans = [np.where(cells, cells.cumsum().reshape(cells.shape) - 1, -1)]
    return {"model": assembled.grid, "plans": [pack(np.array(plan)) for plan in plans]}


def limits_of(fields, method=None, **options):
    model = read_model(optimization(fields), ROOMY)
    return Limits(make_analysis(model, method, 1e-9, Workers(1), ROOMY), **options)


def cantilever(columns=3, rows=2, **case):
    """Clamped on its left, with a unit load on the middle half of its right."""
    load = {"between": [[columns, rows / 4], [columns, 3 * rows / 4]], "force": [0, -1]}
    return {
        "columns": columns,
        "rows": rows,
        "supports": [{"between": [[0, 0], [0, rows]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [load]} | case],
    }
