"""A request for the least compliance, as a checked and scaled sizing problem."""

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Reals
from modtop.errors import InvalidInput, TooLarge
from modtop.polynomial_opt.v1.compliance_pb2 import MinimizeComplianceRequest
from modtop.type.v1.stiffness_pencil_pb2 import PencilLoadCase
from modtop_polynomial_opt.sizing.pencil import Loads, Sizing, in_shares
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, not_negative, reals, sparse

_MOST = {"rows": 100_000, "freedoms": 10_000, "variables": 5_000}


def read_limits(request: MinimizeComplianceRequest) -> tuple[Reals, Reals, Reals]:
    """For each variable: the size that takes all the volume, the least size and the largest."""
    volumes = reals(request.pencil.volumes, "pencil.volumes", [None])
    if not len(volumes) or volumes.min() <= 0:
        raise InvalidInput.at("pencil.volumes", "needs at least one entry, and all must be positive")
    least, largest = np.zeros(len(volumes)), np.full(len(volumes), np.inf)
    if request.HasField("min_sizes"):
        least = not_negative(request.min_sizes, "min_sizes", volumes.shape)
    if request.HasField("max_sizes"):
        largest = reals(request.max_sizes, "max_sizes", volumes.shape)
    if largest.min() <= 0 or (largest < least).any():
        raise InvalidInput.at("max_sizes", "entries must be positive, and at least those of `min_sizes`")
    return request.max_volume / volumes, least, largest


def read_sizing(request: MinimizeComplianceRequest, call: Call) -> Sizing:
    """The problem in shares of the volume, not yet normalized."""
    pencil, (units, least, largest) = request.pencil, read_limits(request)
    rows, freedoms = pencil.strains.rows, pencil.strains.columns
    for name, count in zip(_MOST, (rows, freedoms, len(units)), strict=True):
        if count > _MOST[name]:
            raise TooLarge(f"a pencil of {count:,} {name} is past the limit of {_MOST[name]:,}")
    call.require_memory(32 * freedoms * (rows + freedoms), "the pencil's analysis")
    strains = sparse(pencil.strains, "pencil.strains")
    if not strains.count_nonzero():
        raise InvalidInput.at("pencil.strains", "has no entry but zeros")
    laws = not_negative(pencil.laws, "pencil.laws", [rows, 4])
    variables = integers(pencil.variables, "pencil.variables", [rows], -1, len(units))
    if laws[variables < 0, 1:].any():
        raise InvalidInput.at("pencil.laws", "a row whose variable is -1 can have a constant term only")
    loads = [
        _loads(case, len(units), freedoms, f"pencil.load_cases[{i}]")
        for i, case in enumerate(pencil.load_cases)
    ]
    return in_shares(strains, laws, variables, loads, units, least, largest)


def _loads(case: PencilLoadCase, variables: int, freedoms: int, path: str) -> Loads:
    per_size = scipy.sparse.csr_array((variables, freedoms))
    if case.HasField("forces_per_size"):
        per_size = sparse(case.forces_per_size, f"{path}.forces_per_size", (variables, freedoms))
    return Loads(case.weight, reals(case.forces, f"{path}.forces", [freedoms]), per_size)
