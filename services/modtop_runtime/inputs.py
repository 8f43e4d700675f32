"""Checks and converts the arrays and limits of a request. In a `shape`, None stands for any length."""

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Indices, Reals
from modtop.arrays import unpack, unpack_sparse
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1.array_pb2 import Array, SparseMatrix

if TYPE_CHECKING:
    import scipy.sparse

Shape = Sequence[int | None]

_ASYMMETRY = 1e-9


def reals(array: Array, field: str, shape: Shape | None = None) -> Reals:
    """The array as finite float64."""
    values = _unpacked(array, field, shape).astype(np.float64, copy=False)
    _require_finite(values, field)
    return values


def not_negative(array: Array, field: str, shape: Shape | None = None) -> Reals:
    """`reals` that are at least 0."""
    if ((values := reals(array, field, shape)) < 0).any():
        raise InvalidInput.at(field, "entries cannot be negative")
    return values


def positive(array: Array, field: str, shape: Shape | None = None) -> Reals:
    """`reals` that are above 0."""
    if ((values := reals(array, field, shape)) <= 0).any():
        raise InvalidInput.at(field, "entries must be positive")
    return values


def integers(
    array: Array, field: str, shape: Shape | None = None, low: int = 0, high: int | None = None
) -> Indices:
    """The array as int64, with `low` <= entry < `high`."""
    values = _unpacked(array, field, shape)
    if values.size and values.dtype.kind == "f":
        raise InvalidInput.at(field, "must hold integers")
    values = values.astype(np.int64, copy=False)
    outside = values < low if high is None else (values < low) | (values >= high)
    if outside.any():
        allowed = f"at least {low}" if high is None else f"from {low} to {high - 1}"
        raise InvalidInput.at(field, f"entries must be {allowed}, not {values[outside][0]}")
    return values


def sparse(matrix: SparseMatrix, field: str, shape: Shape | None = None) -> "scipy.sparse.csr_array":
    """The matrix in compressed rows of finite float64."""
    _require_shape((matrix.rows, matrix.columns), field, shape)
    try:
        rows = unpack_sparse(matrix)
    except ValueError as error:
        raise InvalidInput.at(field, str(error)) from None
    _require_finite(rows.data, field)
    return rows


def semidefinite(matrix: SparseMatrix, field: str, order: int) -> "scipy.sparse.csr_array":
    """A `sparse` matrix that is symmetric up to rounding. Of its sign, only the diagonal is checked."""
    rows = sparse(matrix, field, (order, order))
    if abs(rows - rows.T).max() > _ASYMMETRY * abs(rows).max() or (rows.diagonal() < 0).any():
        raise InvalidInput.at(field, "must be symmetric and positive semidefinite")
    return rows


def deadline(request: Any) -> float:
    """When the request's `time_limit` runs out, on the monotonic clock. Infinite without one."""
    if not request.HasField("time_limit"):
        return math.inf
    return time.monotonic() + float(request.time_limit.seconds + request.time_limit.nanos / 1e9)


def require_at_most(count: int, most: int, what: str) -> None:
    """Refuse a number of `what`, a plural, as too large."""
    if count > most:
        raise TooLarge(f"{count:,} {what} are past the limit of {most:,}")


def _unpacked(array: Array, field: str, shape: Shape | None) -> NDArray[Any]:
    try:
        values = unpack(array)
    except ValueError as error:
        raise InvalidInput.at(field, str(error)) from None
    _require_shape(values.shape, field, shape)
    return values


def _require_shape(actual: Sequence[int], field: str, shape: Shape | None) -> None:
    if shape is None:
        return
    if len(actual) != len(shape) or any(n not in (None, m) for m, n in zip(actual, shape, strict=True)):
        wanted = ", ".join("any" if n is None else str(n) for n in shape)
        raise InvalidInput.at(field, f"needs the shape [{wanted}], not {list(actual)}")


def _require_finite(values: Reals, field: str) -> None:
    if not np.isfinite(values).all():
        raise InvalidInput.at(field, "entries must be finite")
