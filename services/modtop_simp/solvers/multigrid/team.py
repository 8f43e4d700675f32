"""Threads that share kernels of a tenth of a millisecond.

Waking a sleeping thread takes about as long as such a kernel. So while a team is at work, its helpers wait in
compiled code, and watch a board on which the leader posts the address and arguments of each kernel. Whoever
is free takes the next piece of it, so a helper without a core holds nobody up.
"""

import platform
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from modtop._shared.array_types import Indices
from modtop_runtime.kernels import kernel
from modtop_simp.solvers.cholesky.simd import operation
from modtop_simp.workers import Workers

Task = Callable[[], object]
_Result = TypeVar("_Result")

_POSTED, _TAKEN, _FIRST, _ORDER, _DISMISSED, _DONE = 0, 1, 2, 3, 4, 8
"""The board: pieces posted and taken so far, the current order's first piece and address, and pieces done."""
_ARGUMENTS = 16
"""An order is a kernel's address, this many arguments, the number of pieces, and their bounds."""
_PIECES = 1 + _ARGUMENTS
_IS_X86 = platform.machine() in ("x86_64", "AMD64")
_SPINS = 10_000 if _IS_X86 else 300_000
"""Some tenths of a millisecond. A thread that gave way sooner would lose its core to other programs."""
_WORD = ir.IntType(64)


class Team:
    def __init__(self, workers: Workers) -> None:
        self.threads, self._workers = workers.threads, workers
        self._board = np.zeros(2 * _DONE, np.int64)

    def task(self, function: Callable[..., None], costs: Indices, *arguments: NDArray[Any] | int) -> Task:
        """A call of `function(thread, start, stop, *arguments)` on ranges that cover items of these costs.

        The function is compiled here, with each array as a pointer to its first entry. Its results must not
        depend on the ranges.
        """
        pieces = 1 if self.threads == 1 else self.threads * min(max(len(costs) // (32 * self.threads), 1), 4)
        inner = 1 + np.searchsorted(np.cumsum(costs), np.arange(1, pieces) * costs.sum() / pieces)
        assert all(a.flags.c_contiguous for a in arguments if isinstance(a, np.ndarray))
        kinds = tuple(a.dtype if isinstance(a, np.ndarray) else None for a in arguments)
        words = [a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments]
        padding = [0] * (_ARGUMENTS - len(words))
        order = np.array(
            [_compiled(function, kinds).address, *words, *padding, pieces, 0, *inner, len(costs)]
        )
        task = partial(_lead, self._board, order)
        task.__dict__["arrays"] = arguments  # They must live as long as their addresses.
        return task

    def at_work(self, work: Callable[[], _Result]) -> _Result:
        """Call `work`, with the helpers standing by for its tasks."""
        self._board[_DISMISSED], results = 0, []

        def take_part(thread: int) -> None:
            if thread:
                _help(self._board, thread)
                return
            try:
                results.append(work())
            finally:
                self._board[_DISMISSED] = 1

        self._workers.map(take_part, range(self.threads))
        return results[0]


@cache
def _compiled(function: Callable[..., None], kinds: tuple[np.dtype[Any] | None, ...]) -> Any:
    given = [types.int64 if kind is None else types.CPointer(numba.from_dtype(kind)) for kind in kinds]
    signature = types.void(types.int64, types.int64, types.int64, *given)
    return numba.cfunc(signature, cache=True, error_model="numpy", _nrt=False)(function)


def _generate_call(builder: Any, board: Any, thread: Any, piece: Any) -> None:
    """Every kernel gets all the words of its order. In C's convention, it may ignore the last ones."""
    order = builder.inttoptr(builder.load(builder.gep(board, [_WORD(_ORDER)])), _WORD.as_pointer())
    address, *arguments = (builder.load(builder.gep(order, [_WORD(k)])) for k in range(_PIECES))
    bounds = [builder.load(builder.gep(order, [builder.add(piece, _WORD(_PIECES + k))])) for k in (1, 2)]
    prototype = ir.FunctionType(ir.VoidType(), [_WORD] * (3 + _ARGUMENTS))
    builder.call(builder.inttoptr(address, prototype.as_pointer()), [thread, *bounds, *arguments])


def _generate_swap(builder: Any, board: Any, at: Any, old: Any, new: Any) -> Any:
    return builder.extract_value(builder.cmpxchg(builder.gep(board, [at]), old, new, "seq_cst"), 1)


def _generate_yield(builder: Any, _: Any) -> None:
    prototype = ir.FunctionType(ir.IntType(32), [])
    builder.call(cgutils.get_or_insert_function(builder.module, prototype, "sched_yield"), [])


def _generate_pause(builder: Any, _: Any) -> None:
    if _IS_X86:
        prototype = ir.FunctionType(ir.VoidType(), [])
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, "llvm.x86.sse2.pause"), [])


_pause = operation(types.none, _generate_pause)
_call = operation(types.none, _generate_call)
_swap = operation(types.boolean, _generate_swap)
_give_way = operation(types.none, _generate_yield)
_read = operation(types.int64, lambda b, board, at: b.load_atomic(b.gep(board, [at]), "seq_cst", 8))
_add = operation(types.int64, lambda b, board, at, n: b.atomic_rmw("add", b.gep(board, [at]), n, "seq_cst"))


@kernel(_nrt=False)
def _lead(board: Indices, order: Indices) -> None:
    """Post an order, and work or wait until all of it is done."""
    board[_FIRST], board[_ORDER] = board[_POSTED], order.ctypes.data
    _add(board, _POSTED, order[_PIECES])
    idle = 0
    while _read(board, _DONE) < board[_POSTED]:
        idle = _take_piece(board, 0, idle)


@kernel(_nrt=False)
def _help(board: Indices, thread: int) -> None:
    idle = 0
    while not _read(board, _DISMISSED):
        idle = _take_piece(board, thread, idle)


@kernel(_nrt=False, inline="always")
def _take_piece(board: Indices, thread: int, idle: int) -> int:
    """Do the next piece if there is one. Gives the number of vain tries in a row."""
    taken = _read(board, _TAKEN)
    if taken < _read(board, _POSTED) and _swap(board, _TAKEN, taken, taken + 1):
        _call(board, thread, taken - board[_FIRST])
        _add(board, _DONE, 1)
        return 0
    _pause(board)
    if idle > _SPINS:
        _give_way(board)
    return idle + 1
