"""Gamuts as one page that needs nothing beside it."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

import labd
from labd.color.adaptation import XYZ_to_sRGB, adapt
from labd.color.chromaticity import XYZ_to_xy
from labd.gamut.solid import SPACES, WHITE, Gamut, coordinates
from labd.gamut.survey import Survey
from labd.reading import Floats
from labd.report import canvas
from labd.report.page import filled
from labd.report.plots import chromaticity_plane

MESH_STEPS = 16
INKS = (canvas.INK, "#c2410c", "#2f62c9", "#a21caf", "#0f766e", "#a16207", "#7c8594")


def render(gamuts: Sequence[Gamut], found: Survey, space: str) -> str:
    inks = [ink for ink, _ in zip(cycle(INKS), gamuts, strict=False)]
    marks = np.array([mark.XYZ for mark in found.marks]).reshape(-1, 3)
    with canvas.style():
        diagram = _diagram(gamuts, inks, marks)
    scene = {
        "steps": MESH_STEPS,
        "inks": inks,
        "solids": [_points(gamut.surface(MESH_STEPS).reshape(-1, 3)) for gamut in gamuts],
        "marks": _points(adapt(marks, gamuts[0].white, WHITE)),
    }
    return filled(
        "solids.html",
        found=found,
        diagram=diagram,
        scene=scene,
        spaces=SPACES,
        space=space,
        version=labd.__version__,
    )


def _points(relative: Floats) -> dict[str, object]:
    places = {space: coordinates(relative, space).round(1).tolist() for space in SPACES}
    return places | {"rgb": np.rint(255 * XYZ_to_sRGB(relative, WHITE)).astype(int).tolist()}


def _diagram(gamuts: Sequence[Gamut], inks: list[str], marks: Floats) -> str:
    axes = chromaticity_plane()
    for gamut, ink in zip(gamuts, inks, strict=True):
        axes.plot(*gamut.primaries[[0, 1, 2, 0]].T, "-" if gamut.model else "--", color=ink)
        axes.plot(*XYZ_to_xy(gamut.white), "+", color=ink)
    xy = XYZ_to_xy(marks)
    canvas.dots(axes, xy[:, 0], xy[:, 1], XYZ_to_sRGB(marks, gamuts[0].white))
    for number, place in enumerate(xy, 1):
        axes.annotate(str(number), place, (4, 4), textcoords="offset points", weight="bold")
    return canvas.image(axes)
