"""The CIE 1931 xy plane: colour temperature, and how much of a standard gamut a display covers."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from labd.color.science import colour
from labd.reading import Floats

SRGB_PRIMARIES: Floats = colour.RGB_COLOURSPACES["sRGB"].primaries
P3_PRIMARIES: Floats = colour.RGB_COLOURSPACES["Display P3"].primaries
# Further than this from the Planckian locus, the CIE holds that a light has no colour temperature.
MAX_DUV = 0.05


def XYZ_to_xy(XYZ: ArrayLike) -> Floats:
    """NaN where there is no light to have a colour."""
    values = np.asarray(XYZ, dtype=np.float64)
    total = values.sum(axis=-1, keepdims=True)
    return np.asarray(values[..., :2] / np.where(total > 0, total, np.nan))


def colour_temperature(XYZ: Floats) -> float | None:
    """The correlated colour temperature in K, by Ohno's method, if the light has one."""
    xy = XYZ_to_xy(XYZ)
    if not np.isfinite(xy).all():
        return None
    with warnings.catch_warnings():
        # It warns at the ends of its table, which the test below covers.
        warnings.simplefilter("ignore")
        kelvin, duv = colour.uv_to_CCT(colour.xy_to_UCS_uv(xy), method="Ohno 2013")
    return float(kelvin) if abs(duv) <= MAX_DUV and 1100 < kelvin < 50_000 else None


def coverage(primaries: Floats, standard: Floats) -> float:
    """The share of the standard's triangle that lies inside that of the primaries (3, 2)."""
    if _signed_area(primaries) < 0:
        primaries = primaries[::-1]
    shared = standard
    for start, end in zip(primaries, np.roll(primaries, -1, axis=0), strict=True):
        shared = _left_of(start, end, shared)
    area = min(abs(_signed_area(shared)), _signed_area(primaries))
    return min(area / abs(_signed_area(standard)), 1.0)


def _left_of(start: Floats, end: Floats, polygon: Floats) -> Floats:
    """The part of a convex polygon on the left of a line."""
    along = end - start
    side = (polygon - start) @ np.array([-along[1], along[0]])
    kept = []
    for here in range(len(polygon)):
        last = here - 1
        if (side[last] < 0) != (side[here] < 0):
            share = side[last] / (side[last] - side[here])
            kept.append(polygon[last] + share * (polygon[here] - polygon[last]))
        if side[here] >= 0:
            kept.append(polygon[here])
    return np.array(kept).reshape(-1, 2)


def _signed_area(polygon: Floats) -> float:
    x, y = polygon.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
