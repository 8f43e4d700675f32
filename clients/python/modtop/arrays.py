"""NumPy arrays and SciPy sparse matrices to and from their messages."""

import math
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass
from numpy.typing import ArrayLike, NDArray

from modtop.type.v1 import array_pb2
from modtop.type.v1.array_pb2 import Array, SparseMatrix

if TYPE_CHECKING:
    import scipy.sparse

__all__ = ["pack", "pack_sparse", "to_dict", "to_message", "unpack", "unpack_sparse"]

_Message = TypeVar("_Message", bound=Message)

_DTYPES: dict[array_pb2.DataType.ValueType, np.dtype[Any]] = {
    array_pb2.DATA_TYPE_FLOAT64: np.dtype("<f8"),
    array_pb2.DATA_TYPE_FLOAT32: np.dtype("<f4"),
    array_pb2.DATA_TYPE_INT64: np.dtype("<i8"),
    array_pb2.DATA_TYPE_INT32: np.dtype("<i4"),
    array_pb2.DATA_TYPE_UINT8: np.dtype("u1"),
}
_NARROWEST_FIRST = sorted(_DTYPES, key=lambda key: (_DTYPES[key].kind == "f", _DTYPES[key].itemsize))
_MOST_AXES = 8


def pack(values: ArrayLike) -> Array:
    """The message for an array, in the narrowest wire type that holds the array's own type."""
    array = np.asarray(values)
    for data_type in _NARROWEST_FIRST:
        if np.can_cast(array.dtype, _DTYPES[data_type]):
            data = array.astype(_DTYPES[data_type], copy=False).tobytes()
            return Array(data_type=data_type, shape=array.shape, data=data)
    raise TypeError(f"an array of {array.dtype} cannot be sent")


def unpack(message: Array) -> NDArray[Any]:
    """A new, writable array. Raises ValueError if the message's parts do not fit together."""
    if message.data_type not in _DTYPES:
        raise ValueError("the array is missing, or its data_type is")
    if len(message.shape) > _MOST_AXES:
        raise ValueError(f"the array has {len(message.shape)} axes; at most {_MOST_AXES} are allowed")
    dtype, shape, data = _DTYPES[message.data_type], tuple(message.shape), message.data
    if len(data) != (needed := math.prod(shape) * dtype.itemsize):
        raise ValueError(f"the shape {list(shape)} needs {needed} bytes of data, not {len(data)}")
    return np.frombuffer(data, dtype).reshape(shape).astype(dtype.newbyteorder("="))


def pack_sparse(matrix: "scipy.sparse.sparray | scipy.sparse.spmatrix") -> SparseMatrix:
    """The message for a sparse matrix in any of SciPy's formats."""
    rows = matrix.tocsr()
    return SparseMatrix(
        rows=rows.shape[0],
        columns=rows.shape[1],
        row_starts=pack(rows.indptr),
        column_indices=pack(rows.indices),
        values=pack(rows.data),
    )


def unpack_sparse(message: SparseMatrix) -> "scipy.sparse.csr_array":
    """A new matrix of float64. Raises ValueError if the message's parts do not fit together."""
    import scipy.sparse

    starts, columns, values = map(unpack, (message.row_starts, message.column_indices, message.values))
    if "f" in (starts.dtype.kind, columns.dtype.kind):
        raise ValueError("row_starts and column_indices must be integers")
    if starts.shape != (message.rows + 1,) or columns.ndim != 1 or values.shape != columns.shape:
        raise ValueError("row_starts needs rows + 1 entries, and column_indices as many as values")
    if starts[0] != 0 or starts[-1] != len(columns) or (starts[1:] < starts[:-1]).any():
        raise ValueError("row_starts must rise from 0 to the number of entries")
    if ((columns < 0) | (columns >= message.columns)).any():
        raise ValueError(f"column_indices must be from 0 to {message.columns - 1}")
    parts = (values.astype(np.float64, copy=False), columns, starts)
    matrix = scipy.sparse.csr_array(parts, shape=(message.rows, message.columns))
    matrix.sum_duplicates()
    return matrix


def to_message(message_type: type[_Message], /, **fields: Any) -> _Message:
    """Build a message, packing the NumPy and SciPy values given for its arrays and matrices.

    A dict stands for a nested message, and is treated in the same way.
    """
    descriptor: Any = message_type.DESCRIPTOR
    if unknown := fields.keys() - descriptor.fields_by_name.keys():
        raise ValueError(f"{descriptor.name} has no field {', '.join(sorted(unknown))}")
    return message_type(
        **{name: _packed(descriptor.fields_by_name[name], value) for name, value in fields.items()}
    )


def _packed(field: Any, value: Any) -> Any:
    def one(entry: Any) -> Any:
        if isinstance(entry, Message):
            return entry
        if field.message_type is Array.DESCRIPTOR:
            return pack(entry)
        if field.message_type is SparseMatrix.DESCRIPTOR:
            return pack_sparse(entry)
        if field.message_type and isinstance(entry, dict):
            return to_message(GetMessageClass(field.message_type), **entry)
        return entry.item() if isinstance(entry, np.generic) else entry

    return None if value is None else [one(entry) for entry in value] if field.is_repeated else one(value)


def to_dict(message: Message) -> dict[str, Any]:
    """A message as nested dicts and lists, with NumPy arrays and SciPy matrices. What is unset is None."""
    descriptor: Any = message.DESCRIPTOR
    return {field.name: _unpacked(message, field) for field in descriptor.fields}


def _unpacked(message: Message, field: Any) -> Any:
    def one(entry: Any) -> Any:
        if isinstance(entry, Array):
            return unpack(entry)
        if isinstance(entry, SparseMatrix):
            return unpack_sparse(entry)
        return to_dict(entry) if isinstance(entry, Message) else entry

    value = getattr(message, field.name)
    if field.is_repeated:
        return [one(entry) for entry in value]
    return None if field.has_presence and not message.HasField(field.name) else one(value)
