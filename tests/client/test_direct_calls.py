"""Calls straight to a solver."""

import asyncio

import numpy as np
import pytest

import modtop
from modtop import errors
from modtop.arrays import to_dict, to_message
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, OptimizeRequest
from tests.support.problems import CANTILEVER

SMALL = modtop.parse_problem(CANTILEVER.format(elements=4, iterations=3)).modular_continuum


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
