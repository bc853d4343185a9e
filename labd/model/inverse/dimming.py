"""How bright each chromaticity can be."""

import numpy as np

from labd.model.grid import interpolate, nodes
from labd.model.inverse.descent import Effort
from labd.model.inverse.search import Inverse
from labd.reading import Floats

SIZE = 25
BATCH = 16384
# Each try asks for this much more than was last reached, so that it meets the top of the gamut.
OVERSHOOTS = (1.2, 1.05, 1.02, 1.02, 1.01, 1.01, 1.01, 1.005, 1.005, 1.002, 1.002)
EFFORT = Effort(0.005, least_gain=1e-3, steps=6, slack=0.05, releases=0, restarts=())


class Ceiling:
    """For each ratio of the primaries' amounts, the most that the largest of them can be.

    That is 1 on an additive display, and far less for saturated colours with a white sub-pixel.
    """

    def __init__(self, inverse: Inverse) -> None:
        self._axes = axes = inverse.axes
        # Ratios to the largest lie on three faces of a cube, so its other nodes have no part.
        faces = nodes(SIZE).max(axis=1) == 1
        ratios, most = nodes(SIZE)[faces] ** 2, np.ones((faces.sum(), 1))
        for overshoot in OVERSHOOTS:
            rgb = inverse.solve(axes.XYZ(ratios * most * overshoot), EFFORT)
            most = axes.amounts(inverse.predict(rgb)).max(axis=1, keepdims=True)
        self._table = np.ones((SIZE**3, 1))
        self._table[faces] = most

    def dimmed(self, XYZ: Floats) -> Floats:
        """Each colour at the greatest luminance, up to its own, that no channel clips at."""
        dimmed = np.empty_like(XYZ)
        for start in range(0, len(XYZ), BATCH):
            rows = slice(start, start + BATCH)
            # Dimming scales the light, and amounts are counted from black.
            black = -self._axes.amounts(np.zeros(3))
            scale = np.ones((len(XYZ[rows]), 1))
            amounts = self._axes.amounts(XYZ[rows])
            for _ in range(2):
                now = ((amounts + black) * scale - black).clip(1e-12)
                most = np.maximum(np.maximum(now[:, :1], now[:, 1:2]), now[:, 2:])
                ceiling = interpolate(self._table, SIZE, np.sqrt(now / most))
                scale = np.minimum(scale * (ceiling + black.mean()) / (most + black.mean()), 1)
            dimmed[rows] = XYZ[rows] * scale
        return dimmed
