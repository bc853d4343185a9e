"""From light to drive values, for any model: it needs nothing but the model's forward function."""

from collections.abc import Callable
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from labd.color.difference import XYZ_to_Lab, delta_E
from labd.model.grid import nodes
from labd.reading import Floats

LEVELS = np.linspace(0, 1, 4097)
MAX_STEPS = 40
CLOSE_ENOUGH_DE = 1e-4
NUDGE = 1e-6
BATCH = 8192  # colours at a time, which bounds the memory for an image
# A miss of more than the one, within the other of a tabled colour, may be a fold and not the edge.
SUSPECT_MISS, NEAR_TABLE = 0.01, 12.0
RESTARTS = 30
# The rounded code comes first, so that it wins a tie.
NEIGHBOURS = np.array(list(product((0, -1, 1), repeat=3)))


class Inverse:
    """Searches in tones rather than drives.

    Light is nearly linear in tones, and they have no flat stretch near black to stall in.
    """

    def __init__(self, predict: Callable[[Floats], Floats]) -> None:
        self.predict = predict
        self.black, self.white = predict(np.zeros(3)), predict(np.ones(3))
        self.unmix = np.linalg.pinv(predict(np.eye(3)) - self.black)
        self._tables = []
        for channel, axis in enumerate(np.eye(3)):
            tone = self.unmixed(predict(np.outer(LEVELS, axis)))[:, channel]
            # The slight slope makes flat stretches invertible and keeps both ends in reach.
            tone = np.maximum.accumulate(np.maximum(tone, 0)) + 1e-9 * LEVELS
            self._tables.append(tone / tone[-1])

    def solve(self, XYZ: Floats, bits: int | None) -> Floats:
        """The drives of the nearest colours in CIELAB; with `bits`, the best codes around them."""
        rgb = np.empty_like(XYZ)
        for start in range(0, len(XYZ), BATCH):
            batch = slice(start, start + BATCH)
            rgb[batch] = self.mend(XYZ[batch], self.drives(self.search(XYZ[batch])))
            if bits is not None:
                rgb[batch] = self._best_codes(rgb[batch], XYZ[batch], 2**bits - 1)
        return rgb

    def unmixed(self, XYZ: Floats) -> Floats:
        """The tones that would give these colours if the channels simply added up."""
        return (XYZ - self.black) @ self.unmix

    def drives(self, tones: Floats) -> Floats:
        drives = [np.interp(tones[..., i], table, LEVELS) for i, table in enumerate(self._tables)]
        return np.stack(drives, axis=-1)

    def light(self, tones: Floats) -> Floats:
        return self.predict(self.drives(tones))

    def search(self, XYZ: Floats, start: Floats | None = None) -> Floats:
        """The tones of the nearest colours."""
        tones = np.clip(self.unmixed(XYZ) if start is None else start, 0, 1)
        goal = XYZ_to_Lab(XYZ, self.white)
        return _descend(lambda each: self._Lab(self.drives(each)), goal, tones)[0]

    def mend(self, XYZ: Floats, rgb: Floats, enough: float = SUSPECT_MISS) -> Floats:
        """Try again from the nearest of a table of colours, wherever `rgb` has just missed.

        A display that clips, or manages colour itself, has folds in which a search can be caught.
        """
        goal = XYZ_to_Lab(XYZ, self.white)
        rgb, miss = rgb.copy(), np.linalg.norm(goal - self._Lab(rgb), axis=1)
        if not len(rows := np.flatnonzero(miss > enough)):
            return rgb
        drives, tree = self._table
        rows = rows[np.isfinite(tree.query(goal[rows], distance_upper_bound=NEAR_TABLE)[0])]
        for rank in range(1, RESTARTS + 1):
            if not len(rows):
                break
            found, new = _descend(
                self._Lab, goal[rows], drives[np.ravel(tree.query(goal[rows], [rank])[1])]
            )
            better, same = new < miss[rows], np.abs(new - miss[rows]) < SUSPECT_MISS
            rgb[rows[better]], miss[rows[better]] = found[better], new[better]
            # Two searches that end equally far off, on the cube's surface, have found the edge;
            # the nearer the miss, the more tries it is worth.
            at_edge = same & np.isin(rgb[rows], (0, 1)).any(axis=1) & (rank * miss[rows] > 4)
            rows = rows[(miss[rows] > enough) & ~at_edge]
        return rgb

    @cached_property
    def _table(self) -> tuple[Floats, KDTree]:
        drives = nodes(25)
        return drives, KDTree(self._Lab(drives))

    def _Lab(self, rgb: Floats) -> Floats:
        return XYZ_to_Lab(self.predict(rgb), self.white)

    def _best_codes(self, rgb: Floats, XYZ: Floats, top: int) -> Floats:
        around = np.clip(np.round(rgb * top)[:, None] + NEIGHBOURS, 0, top) / top
        errors = delta_E(XYZ[:, None], self.predict(around), self.white)
        return np.asarray(around[np.arange(len(rgb)), errors.argmin(axis=1)])


def _descend(Lab_at: Callable[[Floats], Floats], goal: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt within the unit cube, each colour with its own damping.

    Returns where each ended, and by how much it missed.
    """
    Lab = Lab_at(at)
    miss = np.linalg.norm(goal - Lab, axis=1)
    damping = np.full(len(goal), 1e-4)
    busy = np.flatnonzero(miss > CLOSE_ENOUGH_DE)
    for _ in range(MAX_STEPS):
        if not len(busy):
            break
        nudge = np.where(at[busy] < 0.5, NUDGE, -NUDGE)[..., None]
        slopes = (Lab_at(at[busy, None] + nudge * np.eye(3)) - Lab[busy, None]) / nudge
        trial = _step(at[busy], slopes, goal[busy] - Lab[busy], damping[busy])
        trial_Lab = Lab_at(trial)
        gain = miss[busy] - np.linalg.norm(goal[busy] - trial_Lab, axis=1)
        better = gain > 0
        moved = busy[better]
        at[moved], Lab[moved] = trial[better], trial_Lab[better]
        miss[moved] -= gain[better]
        damping[busy] *= np.where(better, 0.3, 10)
        busy = busy[(miss[busy] > CLOSE_ENOUGH_DE) & (np.abs(gain) > CLOSE_ENOUGH_DE / 10)]
    return at, miss


def _step(at: Floats, slopes: Floats, wanted: Floats, damping: Floats) -> Floats:
    pull = (slopes @ wanted[..., None])[..., 0]
    # A channel pressed against its limit stays there, and the others make up for it.
    free = ~(((at <= 0) & (pull < 0)) | ((at >= 1) & (pull > 0)))
    slopes = slopes * free[..., None]
    normal = slopes @ slopes.swapaxes(1, 2)
    normal += np.eye(3) * (normal * damping[:, None, None] + 1e-6)
    step = np.linalg.solve(normal, (pull * free)[..., None])[..., 0]
    return np.asarray(np.clip(at + step, 0, 1))
