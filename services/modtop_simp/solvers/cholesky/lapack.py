"""BLAS and LAPACK for compiled kernels, on column-major blocks given by address and stride.

The routines are SciPy's. They are linked by name, so kernels that call them can be cached on disk.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

PLAIN, TRANSPOSED, LOWER, RIGHT, NON_UNIT = (ord(letter) for letter in "NTLRN")


def _routine(library: str, name: str, arguments: str) -> Callable[..., int]:
    """A Fortran routine that takes its arguments as one tuple, and returns its `info` or 0.

    `arguments` has a letter for each: a `c`haracter, an `i`nteger, a `d`ouble, the address of an
    `a`rray, or the `s`tatus, which comes last and is not passed.
    """
    symbol = f"modtop_simp_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    kinds = {"c": types.uint8, "i": types.int32, "d": types.float64}
    pointer = ir.IntType(8).as_pointer()

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        status = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        given = cgutils.unpack_tuple(builder, values[0])
        passed = []
        for letter, value, kind in zip(arguments.rstrip("s"), given, signature.args[0], strict=True):
            if letter == "a":
                passed.append(builder.inttoptr(value, pointer))
            else:
                slot = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, kinds[letter]))
                passed.append(builder.bitcast(slot, pointer))
        if arguments.endswith("s"):
            passed.append(builder.bitcast(status, pointer))
        prototype = ir.FunctionType(ir.VoidType(), [pointer] * len(passed))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), passed)
        return builder.load(status)

    def declare(_context: Any, values: Any) -> Any:
        return types.int32(values), generate

    return cast(Callable[..., int], intrinsic(declare))


gemm = _routine("blas", "dgemm", "cciiidaiaidai")
syrk = _routine("blas", "dsyrk", "cciidaidai")
trsm = _routine("blas", "dtrsm", "cccciidaiai")
potrf = _routine("lapack", "dpotrf", "ciais")
