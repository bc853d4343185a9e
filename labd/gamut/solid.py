"""A gamut as a solid. Each is taken relative to its own white, carried by Bradford to D65."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

import labd
from labd.color.adaptation import adapt
from labd.color.chromaticity import XYZ_to_xy
from labd.color.difference import delta_E
from labd.color.science import colour
from labd.color.standards import D65
from labd.dataset import Dataset, Mask
from labd.errors import InputError
from labd.model.model import GAMUT_TOLERANCE_DE, Model
from labd.reading import Floats
from labd.spaces.rgb import STANDARDS as CONVERTIBLE
from labd.summary.display import gamut

WHITE = 100 * D65
SPACES = ("XYZ", "Lab", "Luv")
STANDARDS = CONVERTIBLE | {"BT2020": "ITU-R BT.2020"}
VOLUME_STEPS = 64
SAMPLES = 6000


@dataclass(frozen=True)
class Gamut:
    name: str
    light: Callable[[Floats], Floats]  # from drive values to XYZ
    reaches: Callable[[Floats], Mask]  # whether it can give these XYZ
    model: Model | None = None

    @classmethod
    def measured(cls, name: str, model: Model) -> Self:
        if model.luminance_only:
            raise InputError(
                f"{name} knows only luminance; a gamut needs a colorimeter's readings."
            )
        return cls(name, partial(model.predict, quantise=False), model.in_gamut, model)

    @classmethod
    def standard(cls, name: str) -> Self:
        """`name` is one of `STANDARDS`. Its white is 100."""
        space = colour.RGB_COLOURSPACES[STANDARDS[name]]
        matrix = 100 * colour.normalised_primary_matrix(space.primaries, space.whitepoint)

        def reaches(XYZ: Floats) -> Mask:
            nearest = (XYZ @ np.linalg.inv(matrix).T).clip(0, 1) @ matrix.T
            return np.asarray(delta_E(XYZ, nearest, matrix.sum(axis=1)) <= GAMUT_TOLERANCE_DE)

        # The tone curve does not change the solid. This one spreads a mesh evenly over it.
        return cls(name, lambda rgb: rgb**2.4 @ matrix.T, reaches)

    @cached_property
    def white(self) -> Floats:
        return self.light(np.ones(3))

    @cached_property
    def primaries(self) -> Floats:
        found = self.model and gamut(Dataset.of([], []), self.model)
        return np.array(found.primaries) if found else XYZ_to_xy(self.light(np.eye(3)))

    def relative(self, rgb: Floats) -> Floats:
        return adapt(self.light(rgb), self.white, WHITE)

    def holds(self, relative: Floats) -> Mask:
        return self.reaches(adapt(relative, WHITE, self.white))

    def surface(self, steps: int) -> Floats:
        """Relative XYZ over the drive cube: (6, steps + 1, steps + 1, 3), all wound one way."""
        u, v = np.indices((steps + 1, steps + 1)) / steps
        pair = np.stack([(0 * u, v, u), (0 * u + 1, u, v)]).transpose(0, 2, 3, 1)
        return self.relative(np.concatenate([np.roll(pair, axis, -1) for axis in range(3)]))

    def volumes(self) -> dict[str, float]:
        surface = self.surface(VOLUME_STEPS)
        return {space: _enclosed(coordinates(surface, space)) for space in SPACES}

    def share_inside(self, other: "Gamut") -> float:
        """Of this solid's CIELAB volume."""
        relative, weights = self._samples
        return float(np.average(other.holds(relative), weights=weights))

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        """Colours spread through the solid, and the CIELAB volume that each stands for."""
        # Powers of the root of x⁴ = x + 1 step through a cube evenly, and in no planes that
        # could line up with another gamut's faces.
        step = 1e-3
        rgb = (0.5 + np.outer(np.arange(SAMPLES), 1.2207440846 ** -np.arange(1.0, 4))) % 1
        relative = self.relative(rgb[:, None] * (1 - step) + step * np.eye(4, 3, k=-1))
        Lab = coordinates(relative, "Lab")
        return relative[:, 0], np.abs(np.linalg.det(Lab[:, 1:] - Lab[:, :1]))


def coordinates(relative: Floats, space: str) -> Floats:
    return labd.convert(relative, "XYZ", space, white=WHITE)


def _enclosed(faces: Floats) -> float:
    """The sum of signed tetrahedra. A convex hull would overstate it: these solids are hollowed."""
    a, b, c, d = faces[:, :-1, :-1], faces[:, 1:, :-1], faces[:, 1:, 1:], faces[:, :-1, 1:]
    return abs(float((a * (np.cross(b, c) + np.cross(c, d))).sum())) / 6
