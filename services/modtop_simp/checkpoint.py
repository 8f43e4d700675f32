"""An optimizer's state as bytes.

Format 1 is a little-endian header (iteration, change, the numbers of variables, moves and warm starts,
and the size of one warm start) and then, deflated, all those 32-bit floats in that order, byte plane by
byte plane.
"""

import math
import struct
import zlib

import numpy as np

from modtop_simp.optimizer import State

FORMAT_VERSION = 1
_HEADER = struct.Struct("<IdQQBQ")
_MOST_WARM_STARTS = 3


def encode(state: State) -> bytes:
    """The state in the current format."""
    arrays = [state.variables, state.moves, *state.warm_starts]
    warm_size = state.warm_starts[0].size if state.warm_starts else 0
    sizes = state.variables.size, state.moves.size, len(state.warm_starts), warm_size
    planes = np.concatenate([array.ravel() for array in arrays], dtype="<f4").view(np.uint8).reshape(-1, 4).T
    return _HEADER.pack(state.iteration, state.change, *sizes) + zlib.compress(planes.tobytes(), 1)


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
