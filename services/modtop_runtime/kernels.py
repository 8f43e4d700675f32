"""Compiling numerical kernels."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs the first compilation in a process. `modtop run` looks for the line, to explain the wait."""

    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger(__name__).info("compiling kernels")

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _Announcer())


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: _Function | None = None, /, **options: Any) -> Any:
    """`numba.njit`, cached on disk and free of the interpreter lock, keeping the function's type.

    The cache notices changes to the kernel's own file only, not to kernels that it calls in others.
    With `fastmath`, a kernel that another one calls can round differently when freshly compiled than when
    loaded from the cache. Compare a first run with a second before you use it.
    """
    compile_ = numba.njit(**{"cache": True, "nogil": True, "error_model": "numpy", **options})
    return compile_ if function is None else cast(_Function, compile_(function))
