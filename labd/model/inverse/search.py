"""The drives whose light is nearest a colour, found by searching the forward function itself.

Where a display clips, many drives give one light and a search has no slope to follow. So every
search starts from a seed at which all three channels still have an effect. The answer is then the
first drive that gives the light, at the rim of the flat region, and moves smoothly with the colour.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from labd.color.metric import Metric
from labd.model.grid import nodes
from labd.model.inverse.axes import Axes, Forward
from labd.model.inverse.descent import Effort, descend, lengths
from labd.model.inverse.seeds import Seeds, is_flat
from labd.reading import Floats

Rows = NDArray[np.intp]

BATCH = 32768  # colours at a time, which bounds the memory
MOST_FOLD = 5.0  # a wider miss than this is the gamut's doing, and not a fold's
DRIVE_SLOPE = 50.0  # the metric's usual change for a whole range of drive
SIDEWAYS = np.vstack([sign * size * np.eye(3) for size in (0.002, 0.012) for sign in (-1, 1)])
MARGINS = (0.03, 0.01, 0.003, 0.001, 0)
ONWARDS = np.array([1, 2, 4, 8])
EXACT = Effort(1e-4, least_gain=1e-5, steps=30, slack=0.01, releases=3, restarts=(2, 6, 24))


class Inverse:
    def __init__(self, predict: Forward, metric: Metric) -> None:
        self.predict, self.metric, self.axes = predict, metric, Axes(predict, metric)
        self._seeds = Seeds(self.axes, metric)

    def solve(self, XYZ: Floats, effort: Effort = EXACT) -> Floats:
        """Drives for (n, 3) colours. No colour's answer depends on the others."""
        rgb = np.empty_like(XYZ)
        for start in range(0, len(XYZ), BATCH):
            rgb[start : start + BATCH] = self._solve(XYZ[start : start + BATCH], effort)
        return rgb

    def refine(self, XYZ: Floats, tones: Floats, effort: Effort) -> Floats:
        """Drives, from tones that are near already."""
        return self._descend(self.metric.coordinates(XYZ), tones, effort)[0]

    def _solve(self, XYZ: Floats, effort: Effort) -> Floats:
        goal = self.metric.coordinates(XYZ)
        rgb, miss = self._from_seeds(XYZ, goal, effort)
        rows = np.flatnonzero(miss > effort.enough)
        for _ in range(effort.releases):
            rows, rim, seeds = self._to_rim(rgb, rows, effort)
            if not len(rows):
                break
            # Only from the rim can it be seen whether a channel would be better unclipped.
            lacking = ONWARDS[:, None] * (XYZ[rows] - self.predict(rim))[:, None]
            around = self.axes.drives(
                self._seeds.moved(self.axes.tones(rim)[:, None], lacking, seeds)
            )
            around = np.hstack([around, (rim[:, None] + SIDEWAYS).clip(0, 1)])
            misses = lengths(self._place(around) - goal[rows, None])
            better = misses.min(axis=1) < miss[rows] - effort.enough
            rows, start = rows[better], around[better, misses[better].argmin(axis=1)]
            rgb[rows], miss[rows] = self._descend(goal[rows], self.axes.tones(start), effort)
        restarted = self._past_folds(goal, rgb, miss, effort)
        self._to_rim(rgb, np.union1d(rows, restarted), effort)
        return rgb

    def _from_seeds(self, XYZ: Floats, goal: Floats, effort: Effort) -> tuple[Floats, Floats]:
        distance, nearest = self._seeds.nearest(goal)
        seeds = self._seeds.tones[nearest]
        start = self._seeds.moved(seeds, XYZ - self._seeds.XYZ[nearest], nearest)
        rgb, miss = self._descend(goal, start, effort)
        rows = np.flatnonzero(miss > distance + effort.enough)
        rgb[rows], miss[rows] = self._descend(goal[rows], seeds[rows], effort)
        return rgb, miss

    def _to_rim(self, rgb: Floats, rows: Rows, effort: Effort) -> tuple[Rows, Floats, Rows]:
        """Move those of the `rows` that lie in a flat region to its rim, keeping their light.

        Returns which they were, the drives at the rim, and the seeds that led there.
        """
        axes, tones = self.axes, self.axes.tones(rgb[rows])
        XYZ = axes.light(tones)
        flat = is_flat(axes, tones, XYZ)
        rows, XYZ = rows[flat], XYZ[flat]
        if not len(rows):
            return rows, XYZ, rows
        # A step past the rim could not be told from a hit, so the aim closes in from the inside.
        inside = axes.XYZ(axes.amounts(XYZ).max(axis=1, keepdims=True) * np.full(3, 0.5))
        seeds = self._seeds.nearest(self.metric.coordinates(XYZ + MARGINS[0] * (inside - XYZ)))[1]
        tones = self._seeds.tones[seeds]
        for margin in MARGINS:
            tones = self._seeds.moved(
                tones, XYZ + margin * (inside - XYZ) - axes.light(tones), seeds
            )
        rim, lost = self._descend(self.metric.coordinates(XYZ), tones, effort)
        rgb[rows[lost < effort.slack]] = rim[lost < effort.slack]
        return rows, rim, seeds

    def _past_folds(self, goal: Floats, rgb: Floats, miss: Floats, effort: Effort) -> Rows:
        """Where more drive gives less light, a search can be caught; so try from other sides.

        Mends `rgb` and `miss`, and returns the rows that changed.
        """
        before, tried = miss.copy(), 0
        rows = np.flatnonzero((miss > effort.slack) & (miss < MOST_FOLD))
        for count in effort.restarts:
            if not len(rows):
                break
            drives, tree = self._samples
            starts = drives[tree.query(goal[rows], np.arange(count) + tried + 1)[1].ravel()]
            goals, tried = goal[rows].repeat(count, axis=0), tried + count
            usual = np.full_like(goals, DRIVE_SLOPE)
            found, new = descend(self._place, goals, starts, np.ones(3), usual, effort)
            gains = miss[rows, None] - new.reshape(-1, count)
            best = np.arange(len(rows)) * count + gains.argmax(axis=1)
            better = gains.max(axis=1) > effort.slack / 2
            rgb[rows[better]], miss[rows[better]] = found[best[better]], new[best[better]]
            # Searches that all end equally far off have found the gamut's edge. The nearer the
            # miss, the more tries it is worth.
            agree = np.abs(gains).max(axis=1) < effort.slack
            worth = tried * miss[rows] < np.where(agree, 1, 20)
            rows = rows[worth & (miss[rows] > effort.slack)]
        return np.flatnonzero(miss < before)

    @cached_property
    def _samples(self) -> tuple[Floats, KDTree]:
        drives = nodes(25)
        return drives, KDTree(self._place(drives))

    def _descend(self, goal: Floats, tones: Floats, effort: Effort) -> tuple[Floats, Floats]:
        """In tones, where light is nearly linear and there is no flat stretch near black."""
        axes = self.axes
        slopes = self.metric.slopes(axes.XYZ(np.minimum(tones, 1)))
        usual = lengths((slopes.reshape(-1, 3) @ axes.primaries.T).reshape(-1, 3, 3).swapaxes(1, 2))
        tones, miss = descend(
            lambda at: self._place(axes.drives(at)), goal, tones, axes.full, usual, effort
        )
        return axes.drives(tones), miss

    def _place(self, rgb: Floats) -> Floats:
        return self.metric.coordinates(self.predict(rgb))
