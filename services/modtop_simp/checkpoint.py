"""An optimizer's state as bytes.

Format 1 is a little-endian header (iteration, change, the numbers of variables, moves and warm starts,
and the size of one warm start) and then, deflated, all those 32-bit floats in that order, byte plane by
byte plane.

Format 2 is for runs under limits. Its header has the iteration, the change, the best merit, the use of the
limits, and the number of floats. Those follow in the same way: a flag for the best design and one for each
block of modes that a run may hold; the variables and moves; each kind's scale and multipliers; and then the
best design and the modes whose flags are set. Kinds and modes are in sorted order.
"""

import math
import struct
import zlib

import numpy as np

from modtop_simp.limited_optimizer import LimitedState
from modtop_simp.optimizer import State
from modtop_simp.responses.limits import ModeStarts

FORMAT_VERSION, LIMITED_FORMAT_VERSION = 1, 2
_LIMITED_HEADER = struct.Struct("<IdddQ")
_HEADER = struct.Struct("<IdQQBQ")
_MOST_WARM_STARTS = 3


def encode(state: State) -> bytes:
    """The state in format 1."""
    arrays = [state.variables, state.moves, *state.warm_starts]
    warm_size = state.warm_starts[0].size if state.warm_starts else 0
    sizes = state.variables.size, state.moves.size, len(state.warm_starts), warm_size
    return _HEADER.pack(state.iteration, state.change, *sizes) + _deflate(arrays)


def decode(data: bytes, shape: tuple[int, ...], warm_shape: tuple[int, ...]) -> State:
    """The state of a run with variables and warm starts of these shapes. Raises ValueError if it is none."""
    if len(data) < _HEADER.size:
        raise ValueError("is cut short")
    iteration, change, size, moves, warm_starts, warm_size = _HEADER.unpack_from(data)
    warm_fits = warm_starts == 0 or (warm_starts <= _MOST_WARM_STARTS and warm_size == math.prod(warm_shape))
    if size != math.prod(shape) or moves not in (0, size) or not warm_fits:
        raise ValueError("comes from a run with another model or other plans")
    values = _inflate(data[_HEADER.size :], size + moves + warm_starts * warm_size)
    variables, limits, warm = np.split(values, [size, size + moves])
    if not (np.isfinite(values).all() and variables.min() >= 0 and variables.max() <= 1 and 0 <= change <= 1):
        raise ValueError("is damaged")
    limits = limits.reshape(shape) if moves else limits
    return State(iteration, change, variables.reshape(shape), limits, tuple(warm.reshape(-1, *warm_shape)))


def encode_limited(state: LimitedState, possible_modes: ModeStarts) -> bytes:
    """The state in format 2."""
    flags = np.array([state.best.size > 0, *(at in state.modes for at in sorted(possible_modes))], np.float32)
    arrays = [flags, state.variables, state.moves]
    for kind in sorted(state.multipliers):
        arrays += [state.scales[kind], state.multipliers[kind]]
    arrays += [state.best, *(state.modes[at] for at in sorted(state.modes))]
    figures = state.iteration, state.change, state.best_merit, state.limit_use
    return _LIMITED_HEADER.pack(*figures, sum(array.size for array in arrays)) + _deflate(arrays)


def decode_limited(data: bytes, like: LimitedState, possible_modes: ModeStarts) -> LimitedState:
    """A state of the run that begins `like` this. Raises ValueError if it is none."""
    if len(data) < _LIMITED_HEADER.size:
        raise ValueError("is cut short")
    iteration, change, best_merit, limit_use, count = _LIMITED_HEADER.unpack_from(data)
    mismatch, shape = ValueError("comes from a run with another model or other plans"), like.variables.shape
    parts = [
        *3 * [like.variables],
        *like.multipliers.values(),
        *like.scales.values(),
        *possible_modes.values(),
    ]
    if count > 1 + len(possible_modes) + sum(part.size for part in parts):
        raise mismatch
    rest = values = _inflate(data[_LIMITED_HEADER.size :], count)

    def take(*shape: int) -> np.typing.NDArray[np.float32]:
        nonlocal rest
        if len(rest) < math.prod(shape):
            raise mismatch
        taken, rest = np.split(rest, [math.prod(shape)])
        return taken.reshape(shape)

    has_best, *has_modes = take(1 + len(possible_modes))
    variables, moves, scales, multipliers = take(*shape), take(*shape), {}, {}
    for kind in sorted(like.multipliers):
        scales[kind], multipliers[kind] = take(1), take(*like.multipliers[kind].shape)
    best = take(*shape) if has_best else take(0)
    present = [at for at, flag in zip(sorted(possible_modes), has_modes, strict=True) if flag]
    modes = {at: take(*possible_modes[at].shape) for at in present}
    if len(rest):
        raise mismatch
    shares = np.concatenate([variables.ravel(), best.ravel(), np.abs(moves).ravel(), [change]])
    is_sound = np.isfinite(values).all() and ((shares >= 0) & (shares <= 1)).all() and moves.all()
    if not is_sound or any(part.min() < 0 for part in (*scales.values(), *multipliers.values())):
        raise ValueError("is damaged")
    return LimitedState(
        iteration, change, variables, moves, multipliers, scales, modes, best, best_merit, limit_use
    )


def _deflate(arrays: list[np.typing.NDArray[np.float32]]) -> bytes:
    planes = np.concatenate([array.ravel() for array in arrays], dtype="<f4").view(np.uint8).reshape(-1, 4).T
    return zlib.compress(planes.tobytes(), 1)


def _inflate(data: bytes, count: int) -> np.typing.NDArray[np.float32]:
    stream = zlib.decompressobj()
    try:
        planes = stream.decompress(data, 4 * count + 1)
    except zlib.error:
        raise ValueError("is damaged") from None
    if len(planes) != 4 * count or not stream.eof or stream.unused_data:
        raise ValueError("is damaged")
    interleaved = np.frombuffer(planes, np.uint8).reshape(4, -1).T.tobytes()
    return np.frombuffer(interleaved, "<f4").astype(np.float32)
