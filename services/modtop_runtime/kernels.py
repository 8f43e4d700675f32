"""Compiling numerical kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: _Function | None = None, /, **options: Any) -> Any:
    """`numba.njit`, cached on disk and free of the interpreter lock, keeping the function's type.

    The cache notices changes to the kernel's own file only, not to kernels that it calls in others.
    """
    compile_ = numba.njit(**{"cache": True, "nogil": True, "error_model": "numpy", **options})
    return compile_ if function is None else cast(_Function, compile_(function))
