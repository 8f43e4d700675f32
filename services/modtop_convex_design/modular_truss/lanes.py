"""Eight numbers that kernels treat as one, so that eight plans share every instruction.

Trusses with the same bars and different areas have the same sparsity. Their fronts are too small
for BLAS, but side by side they fill the processor's vector registers whatever the pattern. Numba
does not vectorize such code by itself, so this module gives it LLVM's vector type, which LLVM
splits to fit any processor. `load`, `store` and `splat` exist inside kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from modtop._shared.array_types import Reals

LANES = 8
Lanes = Any
"""Inside a kernel: `LANES` floats with +, -, *, /, min and max."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BYTES = 8 * LANES


def lane_array(*shape: int) -> Reals:
    """Zeros of shape [*shape, LANES], each row of lanes within one cache line."""
    size = int(np.prod(shape)) * LANES
    padded = np.zeros(size + LANES)
    start = -padded.ctypes.data % _BYTES // 8
    return padded[start : start + size].reshape(*shape, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES_TYPE = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]], inbounds=True)


def _holds_lanes(array: Any) -> bool:
    return bool(isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C")


def _load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return (_LANES_TYPE(array, types.intp), emit) if _holds_lanes(array) else None


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES_TYPE), emit) if _holds_lanes(array) else None


def _splat(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES_TYPE(types.float64), emit


load: Callable[[Reals, Any], Lanes] = intrinsic(_load)
"""`load(array, row)` is the row of a C-ordered array [rows, LANES]. Nothing checks the index."""
store: Callable[[Reals, Any, Lanes], None] = intrinsic(_store)
"""`store(array, row, value)` overwrites that row."""
splat: Callable[[Any], Lanes] = intrinsic(_splat)
"""`splat(number)` has the number in every lane."""


def _define(function: Callable[..., Any], instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Make `function` of two `Lanes` compile to `instruction(builder, left, right)`."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return instruction(builder, *arguments)

        return _LANES_TYPE(_LANES_TYPE, _LANES_TYPE), emit

    compiled = intrinsic(typed)

    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: compiled(left, right)) if left == right == _LANES_TYPE else None

    overload(function, strict=False)(choose)


_FUSED = ("contract",)
for _function in (operator.add, operator.iadd):
    _define(_function, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
for _function in (operator.sub, operator.isub):
    _define(_function, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
