"""From exact drives to the whole codes that come nearest a colour."""

from itertools import product

import numpy as np

from labd.color.metric import Metric
from labd.model.inverse.axes import Forward
from labd.reading import Floats

BATCH = 512  # colours at a time, so that their neighbours stay in the processor's cache
NEIGHBOURS = np.array(list(product((0, -1, 1), repeat=3)))
# Where a display clips, codes tie but for rounding error. The nearest to the exact drive wins.
HANDICAPS = 1e-10 * np.abs(NEIGHBOURS).sum(axis=1)


def best_codes(predict: Forward, metric: Metric, XYZ: Floats, rgb: Floats, bits: int) -> Floats:
    """Of the 27 codes around each of `rgb`, as drives."""
    top, best = 2**bits - 1, np.empty_like(rgb)
    for start in range(0, len(rgb), BATCH):
        rows = slice(start, start + BATCH)
        around = np.clip(np.round(rgb[rows] * top)[:, None] + NEIGHBOURS, 0, top) / top
        errors = metric.difference(XYZ[rows, None], predict(around)) + HANDICAPS
        best[rows] = around[np.arange(len(around)), errors.argmin(axis=1)]
    return best
