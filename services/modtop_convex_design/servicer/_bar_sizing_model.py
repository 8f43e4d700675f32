"""A `BarSizingModel`, checked and turned into a `SizingProblem`."""

import math

import numpy as np
from scipy.sparse import csr_array

from modtop._shared.array_types import Indices, Reals
from modtop.errors import InvalidInput
from modtop.type.v1 import bar_sizing_pb2 as pb
from modtop_convex_design.bar_sizing.problem import (
    AffineMatrix,
    LoadCase,
    SizingProblem,
    SupportCase,
    shared_bounds,
)
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, not_negative, reals, require_at_most, semidefinite, sparse
from modtop_sdp.low_rank import RankOneTerms

_MOST_BARS = _MOST_UNKNOWNS = 1_000_000


def sizing_problem(model: pb.BarSizingModel, call: Call) -> SizingProblem:
    lengths = reals(model.lengths, "model.lengths", [None])
    if not len(lengths) or (lengths <= 0).any():
        raise InvalidInput.at("model.lengths", "needs at least one length, and all must be positive")
    require_at_most(len(lengths), _MOST_BARS, "bars")
    groups = np.arange(len(lengths))
    if model.HasField("groups"):
        groups = np.unique(integers(model.groups, "model.groups", lengths.shape), return_inverse=True)[1]
    budgeted = model.HasField("max_volume")
    settings = [
        _setting(setting, len(lengths), budgeted, f"model.settings[{i}]", call)
        for i, setting in enumerate(model.settings)
    ]
    if budgeted and not any(setting.load_cases for setting in settings):
        raise InvalidInput.at("model.max_volume", "needs a load case, whose compliance is then minimized")
    return SizingProblem(
        lengths, groups, *_bounds(model, groups), settings, model.max_volume if budgeted else None
    )


def _bounds(model: pb.BarSizingModel, groups: Indices) -> tuple[Reals, Reals]:
    lower, upper = np.zeros(len(groups)), np.full(len(groups), np.inf)
    if model.HasField("min_areas"):
        lower = not_negative(model.min_areas, "model.min_areas", groups.shape)
    if model.HasField("max_areas"):
        upper = not_negative(model.max_areas, "model.max_areas", groups.shape)
    lower, upper = shared_bounds(groups, lower, upper)
    if len(crossed := np.flatnonzero(lower > upper)):
        raise InvalidInput.at("model.max_areas", f"leaves bar {crossed[0]} no area that its group can share")
    return lower, upper


def _setting(setting: pb.BarSizingSetting, bars: int, budgeted: bool, path: str, call: Call) -> SupportCase:
    unknowns = setting.stiffness.vectors.columns
    if not unknowns:
        raise InvalidInput.at(f"{path}.stiffness.vectors", "needs a column for each unknown, and has none")
    require_at_most(unknowns, _MOST_UNKNOWNS, "unknowns")
    if not setting.min_frequency and not setting.load_cases:
        raise InvalidInput.at(path, "needs a `min_frequency` or a load case")
    if setting.min_frequency and not setting.HasField("mass"):
        raise InvalidInput.at(f"{path}.mass", "is required with `min_frequency`")
    stiffness = _matrix(setting.stiffness, unknowns, bars, f"{path}.stiffness", call)
    if (stiffness.terms.weights.data < 0).any():
        raise InvalidInput.at(f"{path}.stiffness.weights", "must not be negative")
    mass = _matrix(setting.mass, unknowns, bars, f"{path}.mass", call) if setting.HasField("mass") else None
    cases = [
        _load_case(case, unknowns, budgeted, f"{path}.load_cases[{i}]")
        for i, case in enumerate(setting.load_cases)
    ]
    return SupportCase(stiffness, mass, setting.min_frequency, cases)


def _matrix(matrix: pb.AffineMatrix, unknowns: int, bars: int, path: str, call: Call) -> AffineMatrix:
    vectors = sparse(matrix.vectors, f"{path}.vectors", [None, unknowns])
    weights = sparse(matrix.weights, f"{path}.weights", [vectors.shape[0], bars])
    fixed = csr_array((unknowns, unknowns))
    if matrix.HasField("fixed"):
        fixed = semidefinite(matrix.fixed, f"{path}.fixed", unknowns)
    for part in (vectors, weights):
        part.eliminate_zeros()
    entries = np.diff(vectors.indptr) ** 2.0 @ np.maximum(np.diff(weights.indptr), 1)
    call.require_memory(100 * entries, "the bars' matrices")
    return AffineMatrix(csr_array((fixed + fixed.T) / 2), RankOneTerms(vectors, weights))


def _load_case(case: pb.BarSizingLoadCase, unknowns: int, budgeted: bool, path: str) -> LoadCase:
    loads = reals(case.loads, f"{path}.loads", [unknowns])
    if not loads.any():
        raise InvalidInput.at(f"{path}.loads", "cannot all be zero")
    if not budgeted and not case.HasField("max_compliance"):
        raise InvalidInput.at(f"{path}.max_compliance", "is required, unless `max_volume` is given")
    return LoadCase(loads, case.weight, case.max_compliance or math.inf)
