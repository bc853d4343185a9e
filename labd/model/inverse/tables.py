"""The inverse by look-up, for millions of colours at a time.

The table runs from amounts of the primaries to tones, and is linear in both, so it is exact for a
display that is linear behind its curves. Any other display bends it. Each cell is therefore tried
when it is made, and split in eight if it misses. A cell is made only once a colour falls in it, so
an image pays for the colours that it has; but what the cell holds never depends on which they were.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labd.dataset import Mask
from labd.model.grid import tetrahedra
from labd.model.inverse.descent import Effort
from labd.model.inverse.search import Inverse
from labd.model.preparation import on_codes
from labd.reading import Floats

Singles = NDArray[np.float32]
Integers = NDArray[Any]

CELLS = 18  # from black to white, before any is split
# A small cell holds few colours and costs as much as a large one, so it may miss by more.
LENIENCE = (1, 1.4, 1.7, 1.7)
SPLITS = len(LENIENCE) - 1
BRIGHTER = (1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100, 1000, 2**20)  # the nodes past white
# By the metric's own difference. ΔE ITP runs at about three times ΔE2000.
TOLERANCE = {"ΔE2000": 0.3, "ΔE ITP": 0.7}
SHARE_OF_MISS = 0.05  # out of gamut, the tolerance grows by this much of the distance
ROUGH = Effort(0.015, least_gain=0.02, steps=5, slack=0.3, releases=1, restarts=(1,))
GLANCE = replace(ROUGH, steps=2)
CORNERS = np.array(list(product((0, 1), repeat=3)))
# Off the diagonal, so that between them they depend on all eight corners.
TRIALS = np.array([[1, 2, 3], [3, 1, 2], [2, 3, 1], [3, 2, 1], [1, 3, 2], [2, 1, 3]]) / 4
STEPS = 2**16  # in the fourth root of a tone
BATCH = 16384  # so that each pass stays in the processor's cache
MOST_AT_ONCE = 2**21  # colours, which bounds the memory


class Table:
    def __init__(self, inverse: Inverse) -> None:
        self._inverse, axes = inverse, inverse.axes
        self._tolerance = TOLERANCE[inverse.metric.unit]
        self._unmix = (axes.amounts(np.eye(3) + axes.black).T).astype(np.float32)
        self._black = -axes.amounts(np.zeros((1, 3))).T.astype(np.float32)
        self._nodes = _nodes(inverse)
        self._size = len(self._nodes) - 1
        # The top 16 bits of a single say which two nodes it lies between.
        values = (np.arange(2**16, dtype=np.uint32) << 16 | 1).view(np.float32)
        cell = (np.searchsorted(self._nodes.astype(np.float32), values) - 1).clip(0, self._size - 1)
        slopes = 1 / np.diff(self._nodes)[cell]
        self._slopes = slopes.astype(np.float32)
        self._offsets = (cell - self._nodes[cell] * slopes).astype(np.float32)

        # A slot holds a cell's number, or 0 until it is made. The unsplit cells' slots come first.
        self._slots = np.zeros(self._size**3, np.int32)
        self._parts = np.zeros(1, np.int32)  # where a cell's eight slots start, or 0 if it is whole
        self._corners = np.zeros((8, 4), np.float32)  # for each: three tones over `full`, the miss
        shares = (np.arange(STEPS + 1) / STEPS) ** 4
        self._drives = axes.drives(np.outer(shares, axes.full)).T.ravel()

    def solve(self, XYZ: Floats, bits: int | None) -> Floats:
        drives = self._drives if bits is None else on_codes(self._drives, bits)
        rgb = np.empty_like(XYZ)
        for rows, found in self._look_up(XYZ):
            roots = np.sqrt(np.sqrt(np.abs(found, out=found), out=found), out=found)
            for channel in range(3):
                steps = (roots[:, channel] * STEPS + 0.5).astype(np.intp)
                rgb[rows, channel] = drives[channel * (STEPS + 1) :].take(steps)
        return rgb

    def reaches(self, XYZ: Floats, within: float) -> Mask:
        """Whether the display comes that near each colour. Only the doubtful ones are searched."""
        inverse, metric = self._inverse, self._inverse.metric
        found = np.concatenate([each for _, each in self._look_up(XYZ)])
        reached, doubt = found[:, 3] < within / 2, within + 2 * self._tolerance
        # Between a corner in gamut and one outside, the table's own figure is too high.
        near = np.flatnonzero(~reached & (found[:, 3] < 3 * doubt))
        for part in _batches(len(near)):
            rows = near[part]
            tones = found[rows, :3].clip(0, 1) * inverse.axes.full
            miss = metric.difference(XYZ[rows], inverse.axes.light(tones))
            again = (miss > within) & (miss < doubt)
            rgb = inverse.refine(XYZ[rows[again]], tones[again], ROUGH)
            miss[again] = metric.difference(XYZ[rows[again]], inverse.predict(rgb))
            reached[rows] = miss <= within
        return reached

    def _look_up(self, XYZ: Floats) -> Iterator[tuple[slice, Singles]]:
        for first in range(0, len(XYZ), MOST_AT_ONCE):
            cells, places = self._locate(XYZ[first : first + MOST_AT_ONCE])
            for part in _batches(len(cells)):
                place = places[:, part]
                found = self._blend(cells[part], place - np.floor(place))
                yield slice(first + part.start, first + part.start + len(found)), found

    def _locate(self, XYZ: Floats) -> tuple[Integers, Singles]:
        """Each colour's whole cell, and its (3, n) place in units of that cell's width."""
        places, slots = np.empty((3, len(XYZ)), np.float32), np.empty(len(XYZ), np.int32)
        for part in _batches(len(XYZ)):
            amounts = self._unmix @ XYZ[part].astype(np.float32).T - self._black
            top = (amounts.view(np.uint32) >> 16).astype(np.intp)
            amounts *= self._slopes.take(top)
            amounts += self._offsets.take(top)
            red, green, blue = amounts.clip(0, self._size - 1e-3, out=places[:, part]).astype(
                np.int32
            )
            slots[part] = (red * self._size + green) * self._size + blue
        cells = self._cells_in(slots, places, 0)
        rows = np.flatnonzero(self._parts.take(cells))
        deeper, within = places.take(rows, axis=1), cells.take(rows)
        for depth in range(1, SPLITS + 1):
            deeper *= 2
            red, green, blue = deeper.astype(np.int16) & 1
            within = self._cells_in(
                self._parts.take(within) + (4 * red + 2 * green + blue), deeper, depth
            )
            cells[rows] = within
            for axis in range(3):
                places[axis][rows] = deeper[axis]
            split = np.flatnonzero(self._parts.take(within))
            rows, deeper, within = rows.take(split), deeper.take(split, axis=1), within.take(split)
        return cells, places

    def _cells_in(self, slots: Integers, places: Singles, depth: int) -> Integers:
        cells = self._slots.take(slots)
        if cells.all():
            return cells
        examples = np.full(len(self._slots), -1)
        examples[slots] = np.arange(len(slots))
        empty = np.flatnonzero((examples >= 0) & (self._slots == 0))
        made = self._make(places[:, examples[empty]].T.astype(int), depth)
        self._slots[empty] = made
        return self._slots.take(slots)

    def _make(self, origins: Integers, depth: int) -> Integers:
        """Add the cells with these lowest corners, and return their numbers."""
        inverse, shape = self._inverse, ((self._size << depth) + 1,) * 3
        corners = (origins[:, None] + CORNERS).reshape(-1, 3)
        keys, shared = np.unique(np.ravel_multi_index(tuple(corners.T), shape), return_inverse=True)
        XYZ = self._XYZ_at(np.column_stack(np.unravel_index(keys, shape)), depth)
        values = self._values(XYZ, inverse.solve(XYZ, ROUGH))
        self._corners = np.vstack([self._corners, values[shared]])

        cells = len(self._parts) + np.arange(len(origins))
        split = self._strays(cells, origins, depth)
        if depth == SPLITS:
            self._join(cells[split], origins[split])
            split[:] = False
        starts = split * (len(self._slots) + 8 * (np.cumsum(split) - 1))
        self._parts = np.append(self._parts, starts.astype(np.int32))
        self._slots = np.append(self._slots, np.zeros(8 * split.sum(), np.int32))
        return cells

    def _join(self, cells: Integers, origins: Integers) -> None:
        """Where a display folds, a colour has several drives, and blends of them are wrong however
        small the cell. So these cells' corners are all found again, from their centres.
        """
        inverse = self._inverse
        centres = inverse.axes.tones(inverse.solve(self._XYZ_at(origins + 0.5, SPLITS), ROUGH))
        XYZ = self._XYZ_at((origins[:, None] + CORNERS).reshape(-1, 3), SPLITS)
        rgb = inverse.refine(XYZ, centres.repeat(8, axis=0), GLANCE)
        self._corners.reshape(-1, 8, 4)[cells] = self._values(XYZ, rgb).reshape(-1, 8, 4)

    def _values(self, XYZ: Floats, rgb: Floats) -> Singles:
        axes = self._inverse.axes
        misses = self._inverse.metric.difference(XYZ, axes.predict(rgb))
        return np.column_stack([axes.tones(rgb) / axes.full, misses]).astype(np.float32)

    def _strays(self, cells: Integers, origins: Integers, depth: int) -> Mask:
        """Whether the table's light strays from the search's, somewhere in each cell."""
        inverse, metric = self._inverse, self._inverse.metric
        tolerance = self._tolerance * LENIENCE[depth]
        # The gamut's edge is a crease, which a few trials could all lie to one side of.
        misses = self._corners[:, 3].reshape(-1, 8)[cells]
        at_edge = (misses.min(axis=1) < tolerance) & (misses.max(axis=1) > tolerance)
        rows, trials = np.nonzero(at_edge[:, None] | (np.arange(len(TRIALS)) < 3))
        XYZ = self._XYZ_at(origins[rows] + TRIALS[trials], depth)
        found = self._blend(cells[rows], TRIALS[trials].T)
        tones = found[:, :3].clip(0, 1) * inverse.axes.full
        light = inverse.axes.light(tones)
        miss = metric.difference(XYZ, light)
        allowed = tolerance + SHARE_OF_MISS * found[:, 3]
        strays = miss > found[:, 3] + allowed
        # Out of gamut a miss is to be expected, and only a search shows whether it could be less.
        unsure = ~strays & (miss > allowed)
        nearest = inverse.predict(inverse.refine(XYZ[unsure], tones[unsure], GLANCE))
        strays[unsure] = metric.difference(light[unsure], nearest) > allowed[unsure]
        return np.bincount(rows[strays], minlength=len(cells)) > 0

    def _blend(self, cells: Integers, fractions: NDArray[Any]) -> NDArray[Any]:
        first, total = cells.astype(np.intp) * 8, np.zeros((4, len(cells)), fractions.dtype)
        for offset, share in tetrahedra(fractions, size=2):
            total += self._corners.take(first + offset, axis=0).T * share
        return total.T

    def _XYZ_at(self, places: NDArray[Any], depth: int) -> Floats:
        amounts = np.interp(places / 2**depth, np.arange(self._size + 1), self._nodes)
        return self._inverse.axes.XYZ(amounts)


def _nodes(inverse: Inverse) -> Floats:
    """Amounts whose greys look evenly spaced, and more on each side, all exact in 16 bits."""
    fine = np.linspace(0, 1, 1025) ** 4
    lightness = inverse.metric.coordinates(inverse.axes.XYZ(np.outer(fine, np.ones(3))))[:, 0]
    even = np.linspace(lightness[0], lightness[-1], CELLS + 1)[1:]
    above = np.append(np.interp(even, lightness, fine), BRIGHTER)
    nodes = np.concatenate([-above[::2], [0], above]).astype(np.float32)
    return np.unique(((nodes.view(np.uint32) + 0x8000) & 0xFFFF0000).view(np.float32)).astype(float)


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, start + BATCH) for start in range(0, count, BATCH))
