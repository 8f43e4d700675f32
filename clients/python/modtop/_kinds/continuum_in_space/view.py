"""One structure in perspective on a figure's axes, with its signs and the box of its cells."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from modtop._kinds._drawing import FAINT, INK
from modtop._kinds._meshes import Body
from modtop._kinds._perspective import Camera, box_corners, box_edges, render
from modtop._shared.array_types import Reals

FROM_THE_FRONT, FROM_BEHIND = (0.62, 0.5, 1.0), (-0.62, -0.35, -1.0)
MOST_DRAWN = 400_000  # triangles

_SHOWING_THROUGH = 0.3  # of a sign's color, where a solid hides it


def painted(bodies: Sequence[Body]) -> tuple[Reals, Reals]:
    """All their facets [count, 3, 3], and the color [count, 3] of each."""
    facets = [body.facets() for body in bodies]
    colors = np.array([to_rgb(body.color) for body in bodies]).reshape(-1, 3)
    return np.concatenate([np.empty((0, 3, 3)), *facets]), colors.repeat([len(f) for f in facets], axis=0)


def camera_for(
    bounds: Reals, pixels: int, toward_eye: ArrayLike = FROM_THE_FRONT, signs: Sequence[Body] = ()
) -> Camera:
    return Camera(np.vstack([box_corners(bounds), *(sign.mesh[0] for sign in signs)]), toward_eye, pixels)


def show(
    axes: Axes,
    camera: Camera,
    facets: Reals,
    colors: Reals,
    signs: Sequence[Body] = (),
    is_closed: bool = True,
) -> None:
    """The `signs` show faintly through what hides them."""
    solids = render(camera, facets, is_closed)
    image = solids.image(colors)
    if signs:
        sign_facets, sign_colors = painted(signs)
        marks = render(camera, sign_facets, is_closed=False, has_shadows=False)
        at = marks.facets >= 0
        shares = np.where(marks.nearness[at] >= solids.nearness[at] - 1, 1, _SHOWING_THROUGH)[:, None]
        image[at] = shares * marks.image(sign_colors)[at] + (1 - shares) * image[at]
    axes.imshow(image, origin="lower", zorder=2)
    axes.set_axis_off()


def show_bounds(axes: Axes, camera: Camera, bounds: Reals, signs: Sequence[Body] | None = None) -> None:
    """The box's edges, behind all solids. With `signs`, each axis has its range where they leave room."""
    edges = box_edges(bounds)
    lines, center = camera.project(edges)[..., :2], camera.project(bounds.mean(axis=0))[:2]
    axes.add_collection(LineCollection(list(lines), colors=FAINT, linewidths=0.8, zorder=1))
    if signs is None:
        return
    taken = camera.project(np.vstack([np.empty((0, 3)), *(sign.mesh[0] for sign in signs)]))[:, :2]
    for axis, side in enumerate([(0, -1), (1, 0), (1, -1)]):
        along = lines[edges[:, 0, axis] != edges[:, 1, axis]]
        outer = along[(along.mean(axis=1) @ side).argsort()[[-1, 0]]]
        crowds = np.linalg.norm(outer.mean(axis=1)[:, None] - taken, axis=2) < 0.06 * camera.width
        first, last = outer[crowds.any(axis=1).argmin()]
        angle = np.arctan(np.divide(*(last - first + [1e-9, 0])[::-1]))
        across = np.array([-np.sin(angle), np.cos(angle)])
        axes.annotate(
            f"{'xyz'[axis]}: {bounds[0, axis]:.6g} to {bounds[1, axis]:.6g}",
            tuple((first + last) / 2),
            tuple(11 * across * np.sign(across @ (first - center))),
            textcoords="offset points",
            rotation=np.degrees(angle),
            ha="center",
            va="center",
            size=9,
            color=INK,
            bbox={"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.5},
        )


def figure_for(camera: Camera, below: float = 0) -> tuple[Figure, Axes]:
    """For the report, with so many inches to spare below the axes."""
    height = min(7 * camera.height / camera.width, 5.5)
    figure = Figure(figsize=(7, height + below))
    return figure, figure.add_axes((0, below / (height + below), 1, height / (height + below)))
