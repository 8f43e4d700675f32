"""The module set with its counts, and the plans in which pointing at a module lights up its places."""

from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modtop._kinds._orientations import MARK_HINT, in_words, svg_placement
from modtop._kinds._scene import Catalogue

# Browsers grow slow beyond these.
_MOST_CELLS = 10_000
_MOST_PICTURES = 1000


def section(catalogue: Catalogue) -> str:
    placed = np.concatenate([plan[plan >= 0] for _, plan in catalogue.plans])
    counts = np.bincount(placed, minlength=len(catalogue.pictures))
    used, noun = np.flatnonzero(counts), catalogue.noun
    if len(used) > _MOST_PICTURES:
        return f'<p class="hint">{len(used):,} types of {noun} are too many to show here.</p>'
    aspect = catalogue.aspect
    pictures = "".join(f'<g id="m{index}">{catalogue.pictures[index]}</g>' for index in used)
    buttons = "".join(
        f'<button data-module="{index}" aria-label="{noun} {index}, placed {counts[index]} times">'
        f'<svg viewBox="0 0 1 {aspect:g}"><use href="#m{index}" transform="scale(1 {aspect:g})"/></svg>'
        f"<b>{index}</b> × {counts[index]:,}</button>"
        for index in used
    )
    if len(placed) <= _MOST_CELLS:
        orientations = catalogue.orientations or [np.zeros_like(plan) for _, plan in catalogue.plans]
        plans = "".join(
            _plan(*named, turns, aspect) for named, turns in zip(catalogue.plans, orientations, strict=True)
        )
        hint = f"Point at a {noun} to see its places. {MARK_HINT if catalogue.orientations else ''}".strip()
    else:
        plans, hint = "", f"The {len(placed):,} places are too many to show here."
    return (
        f'<svg width="0" height="0" style="position: absolute"><defs>{pictures}</defs></svg>'
        f'{plans}<p class="hint">{hint}</p><div class="set">{buttons}</div>'
    )


def _plan(
    name: str, plan: NDArray[np.integer[Any]], orientations: NDArray[np.integer[Any]], aspect: float
) -> str:
    modules, covers = [], []
    for row, column in np.argwhere(plan >= 0).tolist():
        index, orientation = plan[row, column], orientations[row, column]
        modules.append(f'<use href="#m{index}" {svg_placement(row, column, orientation)}/>')
        covers.append(
            f'<rect class="cell" data-module="{index}" x="{column}" y="{row}" width="1" height="1">'
            f"<title>{f'{index} {in_words(orientation)}'.strip()}</title></rect>"
        )
    box = f"-0.1 -0.1 {plan.shape[1] + 0.2} {aspect * plan.shape[0] + 0.2:g}"
    return (
        f"<figure><figcaption>{escape(name)}</figcaption>"
        f'<svg class="plan" viewBox="{box}" role="img" aria-label="The plan">'
        f'<g transform="scale(1 {aspect:g})">{"".join(modules + covers)}</g></svg></figure>'
    )
