"""Vectors of 8 doubles or 16 singles for kernels, which the compiler fits to the processor's registers.

Every lane is computed alike and without regard to the others, and sums have a fixed order. Arrays
are contiguous, and are addressed as if flat, without a check of their bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature, templates
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import NDArray

from modtop._shared.array_types import Reals

LANES = 8
SINGLE_LANES = 16
Floats = NDArray[Any]
"""An array of either precision, or a pointer to one."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SINGLES = ir.VectorType(ir.FloatType(), SINGLE_LANES)
_HALF = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class Vector(Protocol):
    def __add__(self, other: "Vector") -> "Vector": ...
    def __sub__(self, other: "Vector") -> "Vector": ...
    def __mul__(self, other: "Vector") -> "Vector": ...


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_vector, _singles = _VectorType("modtop_simp_vector"), _VectorType("modtop_simp_singles")
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR if kind == _vector else _SINGLES)
)


def _define(function: Any, instruction: str) -> None:
    cases = [signature(kind, kind, kind) for kind in (_vector, _singles)]
    templates.infer_global(function)(type(instruction, (templates.ConcreteTemplate,), {"cases": cases}))
    lower_builtin(function, _VectorType, _VectorType)(
        lambda _context, builder, _signature, values: getattr(builder, instruction)(*values)
    )


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), f"f{_name}")
    _define(getattr(operator, f"i{_name}"), f"f{_name}")


def aligned(count: int) -> Reals:
    """Room for `count` vectors, flat, each within one cache line."""
    room = np.empty((count + 1) * LANES)
    start = -(room.ctypes.data // room.itemsize) % LANES
    return room[start : start + count * LANES]


def _like_first(first: Any) -> Any:
    """The vector in the precision of a number, an array or a vector."""
    return _singles if getattr(first, "dtype", first) in (types.float32, _singles) else _vector


def operation(result: Any, generate: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels, whose code is `generate(builder, *arguments)`. Arrays arrive as pointers.

    Without a `result` type, it gives a vector in the precision of its first argument.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True):
            if isinstance(kind, types.Array):
                arguments.append(context.make_array(kind)(context, builder, value).data)
            elif isinstance(kind, types.Integer):
                arguments.append(context.cast(builder, value, kind, types.int64))
            else:
                arguments.append(value)
        generated = generate(builder, *arguments)
        return context.get_dummy_value() if result is types.none else generated

    def declare(_context: Any, *values: Any) -> Any:
        return signature(result or _like_first(values[0]), types.StarArgTuple.from_types(values)), lower

    return cast(Callable[..., Any], intrinsic(declare))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), arguments)


def _vector_of(number: Any) -> Any:
    return _SINGLES if number == ir.FloatType() else _VECTOR


def _address(builder: Any, array: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(array, [at]), _vector_of(array.type.pointee).as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _broadcast(builder: Any, value: Any) -> Any:
    lanes = _vector_of(value.type).count
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, _INDEX(0))
    return _shuffle(builder, first, first, [0] * lanes)


def _load(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(_address(builder, array, at), align=4)


def _first_lanes(builder: Any, count: Any) -> Any:
    counts = _broadcast(builder, builder.trunc(count, _INDEX))
    return builder.icmp_signed("<", ir.Constant(counts.type, list(range(LANES))), counts)


def _load_first(builder: Any, array: Any, at: Any, count: Any) -> Any:
    where = _address(builder, array, at), _INDEX(8), _first_lanes(builder, count)
    return _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, *where, ir.Constant(_VECTOR, None))


def _store(builder: Any, array: Any, at: Any, value: Any) -> None:
    builder.store(value, _address(builder, array, at), align=4)


def _store_first(builder: Any, array: Any, at: Any, count: Any, value: Any) -> None:
    where = _address(builder, array, at), _INDEX(8), _first_lanes(builder, count)
    _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), value, *where)


def _load_like(builder: Any, like: Any, array: Any, at: Any) -> Any:
    if like.type == array.type:
        return _load(builder, array, at)
    narrow = builder.bitcast(builder.gep(array, [at]), _HALF.as_pointer())
    return builder.fpext(builder.load(narrow, align=4), _VECTOR)


def _store_rounded(builder: Any, array: Any, at: Any, value: Any) -> None:
    narrow = builder.bitcast(builder.gep(array, [at]), _HALF.as_pointer())
    builder.store(builder.fptrunc(value, _HALF), narrow, align=4)


def _shifted(builder: Any, before: Any, a: Any) -> Any:
    return _shuffle(builder, before, a, list(range(a.type.count - 1, 2 * a.type.count - 1)))


def _absolute(builder: Any, a: Any) -> Any:
    return _call(builder, "llvm.fabs.v8f64", _VECTOR, a)


def _prefetch(builder: Any, array: Any, at: Any) -> None:
    for_reading, to_keep, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
    address = builder.bitcast(_address(builder, array, at), _VECTOR.as_pointer())
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, to_keep, as_data)


def _transpose(builder: Any, array: Any, at: Any) -> None:
    starts = [builder.add(at, at.type(LANES * row)) for row in range(LANES)]
    rows = [_load(builder, array, start) for start in starts]
    for bit in (1, 2, 4):
        low = [lane - bit + LANES if lane & bit else lane for lane in range(LANES)]
        high = [lane + bit for lane in low]
        rows = [
            _shuffle(builder, rows[k & ~bit], rows[k | bit], high if k & bit else low) for k in range(LANES)
        ]
    for start, row in zip(starts, rows, strict=True):
        _store(builder, array, start, row)


def _plus_product(builder: Any, c: Any, a: Any, b: Any) -> Any:
    return _call(
        builder, "llvm.fmuladd.v8f64" if a.type == _VECTOR else "llvm.fmuladd.v16f32", a.type, a, b, c
    )


def _reciprocal_root(builder: Any, a: Any) -> Any:
    return builder.fdiv(ir.Constant(_VECTOR, [1.0] * LANES), _call(builder, "llvm.sqrt.v8f64", _VECTOR, a))


def _total(builder: Any, a: Any) -> Any:
    if a.type == _SINGLES:
        low, high = (_shuffle(builder, a, a, list(range(k, k + LANES))) for k in (0, LANES))
        a = builder.fpext(builder.fadd(low, high), _VECTOR)
    for distance in (4, 2, 1):
        a = builder.fadd(a, _shuffle(builder, a, a, [lane ^ distance for lane in range(LANES)]))
    return builder.extract_element(a, _INDEX(0))


broadcast: Callable[[float], Vector] = operation(None, _broadcast)
load: Callable[[Floats, int], Vector] = operation(None, _load)
load_first: Callable[[Reals, int, int], Vector] = operation(_vector, _load_first)
"""`load_first(array, at, count)` reads only the first `count` lanes, and leaves zeros in the others."""
store: Callable[[Floats, int, Vector], None] = operation(types.none, _store)
store_first: Callable[[Reals, int, int, Vector], None] = operation(types.none, _store_first)
load_like: Callable[[Floats, Floats, int], Vector] = operation(None, _load_like)
"""`load_like(like, array, at)` loads in the precision of the array `like`, which is the same or higher."""
store_rounded: Callable[[Floats, int, Vector], None] = operation(types.none, _store_rounded)
"""Stores a vector of doubles as singles."""
address: Callable[[Floats, int], int] = operation(
    types.int64, lambda builder, array, at: builder.ptrtoint(builder.gep(array, [at]), ir.IntType(64))
)
lanes_of: Callable[[Floats], int] = operation(
    types.int64, lambda _, array: ir.IntType(64)(_vector_of(array.type.pointee).count)
)
zeros_like: Callable[[Floats], Vector] = operation(
    None, lambda _, array: ir.Constant(_vector_of(array.type.pointee), None)
)
shifted: Callable[[Vector, Vector], Vector] = operation(None, _shifted)
"""`shifted(before, a)` moves a up by one lane, and fills the first with the last of `before`."""
absolute: Callable[[Vector], Vector] = operation(_vector, _absolute)
prefetch: Callable[[Reals, int], None] = operation(types.none, _prefetch)
"""Asks for an entry to be brought into the cache. It may lie outside the array."""
transpose: Callable[[Reals, int], None] = operation(types.none, _transpose)
"""Transposes eight consecutive vectors in place."""
plus: Callable[[Vector, Vector], Vector] = operation(_vector, lambda builder, a, b: builder.fadd(a, b))
times: Callable[[Vector, Vector], Vector] = operation(_vector, lambda builder, a, b: builder.fmul(a, b))
plus_product: Callable[[Vector, Vector, Vector], Vector] = operation(None, _plus_product)
"""`plus_product(c, a, b)` is c + a·b."""
minus_product: Callable[[Vector, Vector, Vector], Vector] = operation(
    None, lambda builder, c, a, b: _plus_product(builder, c, builder.fneg(a), b)
)
reciprocal_root: Callable[[Vector], Vector] = operation(_vector, _reciprocal_root)
total: Callable[[Vector], float] = operation(types.float64, _total)
