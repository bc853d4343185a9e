"""Where searches start: colours at which all three channels have an effect, with their slopes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from labd.color.metric import Metric
from labd.dataset import Mask
from labd.model.grid import nodes
from labd.model.inverse.axes import Axes
from labd.model.inverse.descent import NUDGE, lengths, slopes_at
from labd.reading import Floats

SIZE = 17
WIDE_NUDGE = 0.002
# A volume of tones gives the same volume of amounts on an additive display, and none past a clip.
FLAT_VOLUME = 0.05


class Seeds:
    def __init__(self, axes: Axes, metric: Metric) -> None:
        self._axes, tones = axes, axes.tones(axes.top * nodes(SIZE))
        XYZ = axes.light(tones)
        slopes = slopes_at(axes.light, tones, XYZ, WIDE_NUDGE, WIDE_NUDGE).swapaxes(0, 1)
        # Slopes that were taken across a crease do not foretell a step to the other side.
        size = WIDE_NUDGE * (tones.mean(axis=1, keepdims=True) + 1e-5)
        above = np.minimum(tones + size, axes.full)
        foretold = XYZ + np.einsum("ni,nij->nj", above - tones, slopes)
        error = lengths(axes.amounts(axes.light(above)) - axes.amounts(foretold))
        sound = (_volumes(axes, slopes) > FLAT_VOLUME) & (error < size[:, 0] / 2)
        # The greys always serve, so that black and white each get their own drive exactly.
        grey = np.ptp(nodes(SIZE), axis=1) == 0
        slopes[grey & ~sound] = axes.primaries
        sound |= grey
        self.tones, self.XYZ = tones[sound], XYZ[sound]
        self._steps = np.linalg.inv(slopes[sound])
        self._tree = KDTree(metric.coordinates(self.XYZ))

    def nearest(self, coordinates: Floats) -> tuple[Floats, NDArray[Any]]:
        """The distance to a seed, and which it is."""
        distance, seeds = self._tree.query(coordinates, eps=0.1)
        return np.asarray(distance), np.asarray(seeds)

    def moved(self, tones: Floats, XYZ: Floats, seeds: NDArray[Any]) -> Floats:
        """The tones that add this light, by those seeds' slopes. That is exact behind a matrix."""
        step = np.einsum("n...i,nij->n...j", XYZ, self._steps[seeds])
        return np.asarray((tones + step).clip(0, self._axes.full))


def is_flat(axes: Axes, tones: Floats, XYZ: Floats) -> Mask:
    """Whether some change in these tones leaves their light, `XYZ`, as it is."""
    slopes = slopes_at(axes.light, tones, XYZ, NUDGE, NUDGE).swapaxes(0, 1)
    return np.abs(_volumes(axes, slopes)) < FLAT_VOLUME


def _volumes(axes: Axes, slopes: Floats) -> Floats:
    return np.asarray(np.linalg.det(slopes) / np.linalg.det(axes.primaries))
