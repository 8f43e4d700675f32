"""The asyncio client, and calls straight to a solver."""

import asyncio

import numpy as np
import pytest
import scipy.sparse

import modtop
from modtop import errors
from modtop.arrays import to_dict, to_message
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, OptimizeRequest
from modtop.type.v1.array_pb2 import SparseMatrix
from tests.support.problems import CANTILEVER, endless, tie

SMALL = modtop.parse_problem(CANTILEVER.format(elements=4, iterations=3)).modular_continuum


def test_the_asyncio_client(services):
    async def scenario():
        async with modtop.AsyncClient(services.address) as client:
            await client.validate(tie())
            results = await asyncio.gather(*(client.solve(tie()) for _ in range(3)))
            assert [result.objective for result in results] == pytest.approx([4] * 3, rel=1e-5)

            started = asyncio.Event()
            solving = asyncio.create_task(client.solve(endless(), on_event=lambda _: started.set()))
            await started.wait()
            assert (await client.status()).running_jobs >= 1
            job = await client.job((await anext(client.jobs(done=False))).name)
            assert await job.problem() == endless()
            solving.cancel()
            with pytest.raises(errors.Cancelled):
                await job.result(timeout=60)
            await job.delete()
            with pytest.raises(errors.NotFound):
                await job.refresh()

    asyncio.run(scenario())


def test_numpy_in_and_out_of_a_solver(call):
    grid = call(AssembleElementGridRequest(problem=SMALL)).grid
    plans = [np.zeros((2, 3), dtype=int)]
    with modtop.Solver.local("simp") as simp:
        answers = [
            to_dict(
                simp.call(
                    to_message(AnalyzeRequest, model=grid, plans=plans, densities=[d], with_gradient=True)
                )
            )
            for d in (1.0, 0.5)
        ]
        solid, gray = (answer["performance"]["objective"] for answer in answers)
        assert gray == pytest.approx(solid / 0.5**3, rel=1e-6)
        assert answers[0]["gradient"].sum() == pytest.approx(-3 * solid, rel=1e-6)
        with pytest.raises(errors.InvalidInput, match=r"^plans"):
            simp.call(
                to_message(AnalyzeRequest, model=grid, plans=[np.zeros((5, 5), dtype=int)], densities=[1.0])
            )
        with pytest.raises(TypeError, match=r"stream\(\)"):
            simp.call(OptimizeRequest())

        async def optimize():
            fields = {
                "model": to_dict(grid),
                "plans": plans,
                "volume_fraction": 0.5,
                "settings": {"max_iterations": 3},
            }
            async with modtop.AsyncSolver(simp.address) as solver:
                return [
                    to_dict(response)
                    async for response in solver.stream(to_message(OptimizeRequest, **fields))
                ]

        assert asyncio.run(optimize())[-1]["design"]["densities"].shape == (1, 4, 4)


def test_sparse_parts_in_and_out():
    matrix = scipy.sparse.eye_array(3, format="csr")
    parts = {"row_starts": matrix.indptr, "column_indices": matrix.indices, "values": matrix.data}
    message = to_message(SparseMatrix, rows=np.int64(3), columns=3, **parts)
    assert (modtop.arrays.unpack_sparse(message) != matrix).nnz == 0
    with pytest.raises(ValueError, match="no field colums"):
        to_message(SparseMatrix, colums=3)
