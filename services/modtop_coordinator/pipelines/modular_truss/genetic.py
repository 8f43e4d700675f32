"""The genetic algorithm of Tyburec's thesis, section 4.3.3."""

import math

import numpy as np

from modtop.arrays import pack, unpack
from modtop.tiling.v1.corner_colors_pb2 import BreedColorsRequest, BreedColorsResponse
from modtop_coordinator.pipelines.modular_truss.lower_level import Solved, Trial
from modtop_coordinator.pipelines.modular_truss.search import ROUGH, Search


async def evolve(search: Search) -> None:
    """Breed generations that keep their best plan.

    For n free corners the default is about 3.6·√n plans (equation 4.21) and 8.8·√n generations, which
    matches the thesis's runs on both beams.
    """
    root = math.sqrt(len(search.free))
    size = search.settings.population or min(max(round(3.6 * root), 4), 1024)
    generations = search.settings.rounds or 5 * round(1.76 * root)
    population: list[Solved] = []
    while await search.goes_on(search.rounds / generations, generations):
        request = BreedColorsRequest(
            colors=search.choices,
            given_colors=pack(search.given),
            parents=pack(np.array([member.plan for member in population])) if population else None,
            children=size - len(population[:1]),
            seed=search.seed(),
        )
        children = unpack((await search.job.call(request, BreedColorsResponse)).plans).astype(np.int64)
        await search.solve([Trial(child) for child in children], **ROUGH)
        population = [*population[:1], *filter(None, map(search.recall, children))]
        population.sort(key=lambda member: member.rank)
