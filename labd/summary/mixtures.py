"""Whether mixtures give the sum of their channels' light."""

import numpy as np
from msgspec import Struct

from labd.color.hdr import Signal
from labd.color.metric import metric_for
from labd.dataset import Dataset
from labd.summary.plain import finite


class Mixture(Struct, frozen=True, kw_only=True):
    """`ratio` is the luminance of the parts added up over the mixture's, both less black."""

    rgb: list[float]
    Y: float
    ratio: float | None
    delta_e: float


class Additivity(Struct, frozen=True, kw_only=True):
    white_ratio: float | None
    mean: float
    worst: float
    unit: str
    mixtures: list[Mixture]


def additivity(data: Dataset, signal: Signal | None = None) -> Additivity | None:
    """Each mixture against the sum of its channels. None unless black and all were measured."""
    data = data.select(np.flatnonzero(data.complete))
    # Four decimals tell 12-bit codes apart, and forgive files that round drive values.
    drives, patch = np.unique(data.rgb.round(4), axis=0, return_inverse=True)
    sums = np.zeros_like(drives)
    np.add.at(sums, patch, data.XYZ)
    means = sums / np.bincount(patch)[:, None]
    light = dict(zip(map(tuple, drives.tolist()), means, strict=True))
    if (black := light.get((0, 0, 0))) is None:
        return None

    added = {}
    for r, g, b in light:
        parts = [(r, 0, 0), (0, g, 0), (0, 0, b)]
        if (r, g, b).count(0) < 2 and all(part in light for part in parts):
            added[r, g, b] = np.sum([light[part] for part in parts], axis=0) - 2 * black
    if not added:
        return None
    # With no reading of white, each channel at its brightest stands in for it.
    alone = [means[(np.delete(drives, c, axis=1) == 0).all(axis=1)][-1] for c in range(3)]
    white = light.get((1, 1, 1), np.sum(alone, axis=0) - 2 * black)
    if (white <= 0).any():
        return None

    metric = metric_for(white, signal)
    errors = metric.difference(list(added.values()), [light[rgb] for rgb in added])
    mixtures = [
        Mixture(
            rgb=list(rgb),
            Y=float(light[rgb][1]),
            ratio=_ratio(total[1] - black[1], light[rgb][1] - black[1]),
            delta_e=float(error),
        )
        for (rgb, total), error in zip(added.items(), errors, strict=True)
    ]
    return Additivity(
        white_ratio=next((each.ratio for each in mixtures if each.rgb == [1, 1, 1]), None),
        mean=float(errors.mean()),
        worst=float(errors.max()),
        unit=metric.unit,
        mixtures=mixtures,
    )


def _ratio(top: float, bottom: float) -> float | None:
    return finite(top / bottom) if bottom > 0 else None
