"""An additive display, plus what its channels do to each other."""

from collections.abc import Callable
from typing import Self

import numpy as np
from msgspec import Struct

from labd.color.difference import Lab_to_XYZ, XYZ_to_Lab
from labd.model.additive import Additive
from labd.model.grid import Grid, nodes
from labd.reading import Floats

KNOTS = np.linspace(0, 1, 256)
GRID_SIZE = 25


class Corrected(Struct, frozen=True, tag_field="kind", tag="corrected"):
    """`offsets` are added in CIELAB, taking `white` as its reference."""

    additive: Additive
    white: tuple[float, float, float]
    offsets: Grid

    def __post_init__(self) -> None:
        check_offsets(self.offsets, self.white)

    @classmethod
    def tabulating(cls, predict: Callable[[Floats], Floats]) -> Self:
        """Tables make a stored model quick, and independent of how any release fits it."""
        additive, rgb = Additive.along_axes(predict, KNOTS), nodes(GRID_SIZE)
        white = predict(np.ones((1, 3)))[0]
        offsets = XYZ_to_Lab(predict(rgb), white) - XYZ_to_Lab(additive.predict(rgb), white)
        return cls(additive, tuple(white.tolist()), Grid.of(GRID_SIZE, offsets, decimals=4))

    def predict(self, rgb: Floats) -> Floats:
        white = np.array(self.white)
        Lab = XYZ_to_Lab(self.additive.predict(rgb), white) + self.offsets.at(rgb)
        return np.maximum(Lab_to_XYZ(Lab, white), 0)


def check_offsets(offsets: Grid, white: tuple[float, float, float]) -> None:
    if offsets.table.shape[1] != 3 or not 0 < min(white) <= max(white) < 1e12:
        raise ValueError("it needs a white above zero, and three offsets for each node")
