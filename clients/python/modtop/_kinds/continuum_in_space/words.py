"""The summary for the terminal: that of the plane, and what only a part in space has."""

import numpy as np

from modtop._kinds._words import counted
from modtop._kinds.continuum_in_space.prints import TURNS
from modtop._kinds.modular_continuum import words
from modtop._kinds.modular_continuum.made import Made
from modtop.type.v1.problem_pb2 import Problem, Result


def summary(problem: Problem, result: Result) -> list[str]:
    lines, design = words.summary(problem, result), result.modular_continuum
    if words.objective_as_made(result) is None:
        return lines
    made = Made(design)
    if problem.modular_continuum.non_modular:
        whole = "one part" if len(made.plans) == 1 else "one part for each structure"
        lines[0] = f"{whole}, {design.thresholded_volume_fraction:.1%} solid"
        voids = sum(len(built.shape.enclosed_voids) for built in design.structures)
    else:
        voids = sum(len(design.modules[k].shape.enclosed_voids) for k in made.numbers)
    trapping = f", with {counted(voids, 'enclosed void')}" if voids else ", with no enclosed void"
    return [lines[0] + trapping, _mirror_images(made), *lines[1:]]


def _mirror_images(made: Made) -> str:
    cells = [
        np.column_stack([plan[plan >= 0], ways[plan >= 0] >= TURNS])
        for plan, ways in zip(made.plans, made.orientations, strict=True)
    ]
    are_mirrored = np.unique(np.concatenate(cells), axis=0)[:, 1]
    if not are_mirrored.any():
        return ""
    images = counted(int(are_mirrored.sum()), "mirror image")
    parts = counted(len(are_mirrored), "different part")
    return f"{parts} to print, counting {images}: a mirrored cube is another print, with a file of its own"
