"""From exact drives to the whole codes that come nearest a colour."""

from itertools import combinations, product

import numpy as np

from labd.color.metric import Metric
from labd.model.inverse.axes import Forward
from labd.reading import Floats

BATCH = 2048  # colours at a time, so that their neighbours stay in the processor's cache
AROUND = np.array(list(product((0, -1, 1), repeat=3)))
ALONE = np.vstack([np.zeros(3), -np.eye(3), np.eye(3)])
TOGETHER = AROUND[np.abs(AROUND).sum(axis=1) > 1]
# For each of TOGETHER, which steps of ALONE it is made of.
PARTS = np.hstack([TOGETHER < 0, TOGETHER > 0]).astype(float)
PAIRS = np.array(list(combinations(range(6), 2))).T
FINALISTS = 3
# Where a display clips, codes tie but for rounding error. The nearest to the exact drive wins.
HANDICAP = 1e-10


def best_codes(predict: Forward, metric: Metric, XYZ: Floats, rgb: Floats, bits: int) -> Floats:
    """Of the 27 codes around each of `rgb`, as drives.

    Steps of one channel are tried. They add up nearly enough to rank the rest, whose best are too.
    """
    top, best = 2**bits - 1, np.empty_like(rgb)
    for start in range(0, len(rgb), BATCH):
        rows = slice(start, start + BATCH)
        goal, rounded = XYZ[rows, None], np.round(rgb[rows, None] * top)
        alone = (rounded + ALONE).clip(0, top)
        light = predict(alone / top)
        errors, places = metric.difference(goal, light), metric.coordinates(light)

        steps = (places[:, 1:] - places[:, :1]) @ metric.scales(light[:, 0]).swapaxes(1, 2)
        overlaps = (steps @ steps.swapaxes(1, 2))[:, PAIRS[0], PAIRS[1]]
        growth = (errors[:, 1:] ** 2 - errors[:, :1] ** 2) @ PARTS.T
        growth += 2 * overlaps @ (PARTS[:, PAIRS[0]] * PARTS[:, PAIRS[1]]).T
        # A step past a limit would only repeat another candidate.
        growth += 1e12 * ((alone[:, 1:] == rounded).all(axis=2) @ PARTS.T)
        together = (rounded + TOGETHER[growth.argsort(axis=1)[:, :FINALISTS]]).clip(0, top)

        codes = np.hstack([alone, together])
        errors = np.hstack([errors, metric.difference(goal, predict(together / top))])
        chosen = (errors + HANDICAP * np.arange(codes.shape[1])).argmin(axis=1)
        best[rows] = codes[np.arange(len(codes)), chosen] / top
    return best
