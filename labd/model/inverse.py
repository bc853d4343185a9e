"""From light to drive values, for any model: it needs nothing but the model's forward function."""

from collections.abc import Callable
from itertools import product

import numpy as np

from labd.color.difference import XYZ_to_Lab, delta_E
from labd.reading import Floats

LEVELS = np.linspace(0, 1, 4097)
MAX_STEPS = 40
CLOSE_ENOUGH_DE = 1e-4
NUDGE = 1e-6
BATCH = 8192  # colours at a time, which bounds the memory for an image
# The rounded code comes first, so that it wins a tie.
NEIGHBOURS = np.array(list(product((0, -1, 1), repeat=3)))


class Inverse:
    """Searches in tones rather than drives.

    Light is nearly linear in tones, and they have no flat stretch near black to stall in.
    """

    def __init__(self, predict: Callable[[Floats], Floats]) -> None:
        self._predict = predict
        self._black, self._white = predict(np.zeros(3)), predict(np.ones(3))
        primaries = predict(np.eye(3)) - self._black
        self._unmix = np.linalg.pinv(primaries)
        self._tables = []
        for axis, primary in zip(np.eye(3), primaries, strict=True):
            light = predict(np.outer(LEVELS, axis)) - self._black
            tone = np.maximum.accumulate(np.clip(light @ primary / (primary @ primary), 0, None))
            # The slight slope makes flat stretches invertible and keeps both ends in reach.
            tone = tone + 1e-9 * LEVELS
            self._tables.append(tone / tone[-1])

    def solve(self, XYZ: Floats, bits: int | None) -> Floats:
        """The drives of the nearest colours in CIELAB; with `bits`, the best codes around them."""
        targets = XYZ.reshape(-1, 3)
        rgb = np.empty_like(targets)
        for start in range(0, len(targets), BATCH):
            batch = slice(start, start + BATCH)
            rgb[batch] = self._drives(self._search(targets[batch]))
            if bits is not None:
                rgb[batch] = self._best_codes(rgb[batch], targets[batch], 2**bits - 1)
        return rgb.reshape(XYZ.shape)

    def _drives(self, tones: Floats) -> Floats:
        drives = [np.interp(tones[..., i], table, LEVELS) for i, table in enumerate(self._tables)]
        return np.stack(drives, axis=-1)

    def _Lab(self, tones: Floats) -> Floats:
        return XYZ_to_Lab(self._predict(self._drives(tones)), self._white)

    def _search(self, XYZ: Floats) -> Floats:
        """Levenberg-Marquardt within the cube of tones, each colour with its own damping."""
        goal = XYZ_to_Lab(XYZ, self._white)
        tones: Floats = np.clip((XYZ - self._black) @ self._unmix, 0, 1)
        Lab = self._Lab(tones)
        miss = np.linalg.norm(goal - Lab, axis=1)
        damping = np.full(len(XYZ), 1e-4)
        busy = np.flatnonzero(miss > CLOSE_ENOUGH_DE)
        for _ in range(MAX_STEPS):
            if not len(busy):
                break
            trial = self._step(tones[busy], Lab[busy], goal[busy], damping[busy])
            trial_Lab = self._Lab(trial)
            gain = miss[busy] - np.linalg.norm(goal[busy] - trial_Lab, axis=1)
            better = gain > 0
            moved = busy[better]
            tones[moved], Lab[moved] = trial[better], trial_Lab[better]
            miss[moved] -= gain[better]
            damping[busy] *= np.where(better, 0.3, 10)
            busy = busy[(miss[busy] > CLOSE_ENOUGH_DE) & (np.abs(gain) > CLOSE_ENOUGH_DE / 100)]
        return tones

    def _step(self, tones: Floats, Lab: Floats, goal: Floats, damping: Floats) -> Floats:
        nudge = np.where(tones < 0.5, NUDGE, -NUDGE)[..., None]
        slopes = (self._Lab(tones[:, None] + nudge * np.eye(3)) - Lab[:, None]) / nudge
        pull = (slopes @ (goal - Lab)[..., None])[..., 0]
        # A channel pressed against its limit stays there, and the others make up for it.
        free = ~(((tones <= 0) & (pull < 0)) | ((tones >= 1) & (pull > 0)))
        slopes = slopes * free[..., None]
        normal = slopes @ slopes.swapaxes(1, 2)
        normal += np.eye(3) * (normal * damping[:, None, None] + 1e-6)
        step = np.linalg.solve(normal, (pull * free)[..., None])[..., 0]
        return np.asarray(np.clip(tones + step, 0, 1))

    def _best_codes(self, rgb: Floats, XYZ: Floats, top: int) -> Floats:
        around = np.clip(np.round(rgb * top)[:, None] + NEIGHBOURS, 0, top) / top
        errors = delta_E(XYZ[:, None], self._predict(around), self._white)
        return np.asarray(around[np.arange(len(rgb)), errors.argmin(axis=1)])
