import numpy as np
import pytest
import scipy.sparse

from modtop.arrays import pack, pack_sparse, to_message, unpack, unpack_sparse
from modtop.errors import InvalidInput
from modtop.type.v1 import array_pb2
from modtop_runtime import inputs


@pytest.mark.parametrize("dtype", ["f8", ">f8", "f4", "f2", "i8", "i4", "i1", "u4", "u1", "?"])
@pytest.mark.parametrize("shape", [(), (0, 3), (2, 3, 4)])
def test_values_and_shape_survive(dtype, shape):
    array = np.random.default_rng(0).integers(0, 100, shape).astype(dtype).T
    back = unpack(pack(array))
    assert back.shape == array.shape
    assert (back == array).all()
    assert back.flags.writeable


def test_bytes_are_little_endian_rows():
    message = pack(np.array([[1, 2], [3, 4]], dtype=">i4", order="F"))
    assert message.data_type == array_pb2.DATA_TYPE_INT32
    assert message.data == bytes([1, 0, 0, 0, 2, 0, 0, 0, 3, 0, 0, 0, 4, 0, 0, 0])


def test_complex_numbers_are_refused():
    with pytest.raises(TypeError):
        pack([1j])


def test_sparse_matrices_survive():
    matrix = scipy.sparse.random_array((7, 5), density=0.4, format="csc", rng=0)
    assert (unpack_sparse(pack_sparse(matrix)) != matrix).nnz == 0


@pytest.mark.parametrize(
    ("part", "values", "cause"),
    [
        ("row_starts", [0, 3, 2], "must rise"),
        ("row_starts", [0, 2], "rows \\+ 1"),
        ("column_indices", [0, 2], "from 0 to 1"),
        ("column_indices", [0.0, 1.0], "integers"),
        ("values", [1.0, np.inf], "finite"),
    ],
)
def test_a_malformed_sparse_matrix_names_its_field(part, values, cause):
    message = pack_sparse(scipy.sparse.eye_array(2))
    getattr(message, part).CopyFrom(pack(values))
    with pytest.raises(InvalidInput, match=f"^stiffness: .*{cause}"):
        inputs.sparse(message, "stiffness")


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (array_pb2.Array(), "missing"),
        (array_pb2.Array(data_type=array_pb2.DATA_TYPE_INT32, shape=[2**31, 2**31]), "bytes of data"),
        (pack([[1, 2]]), r"shape \[any\]"),
        (pack([1.0]), "integers"),
        (pack([0, 4]), "from 0 to 3, not 4"),
    ],
)
def test_a_malformed_array_names_its_field(message, cause):
    with pytest.raises(InvalidInput, match=f"^plan: .*{cause}"):
        inputs.integers(message, "plan", [None], 0, 4)


def test_sparse_parts_in_and_out():
    matrix = scipy.sparse.eye_array(3, format="csr")
    parts = {"row_starts": matrix.indptr, "column_indices": matrix.indices, "values": matrix.data}
    message = to_message(array_pb2.SparseMatrix, rows=np.int64(3), columns=3, **parts)
    assert (unpack_sparse(message) != matrix).nnz == 0
    with pytest.raises(ValueError, match="no field colums"):
        to_message(array_pb2.SparseMatrix, colums=3)
