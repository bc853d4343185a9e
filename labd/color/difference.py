"""CIELAB and ΔE2000 relative to a display's own white."""

import numpy as np
from numpy.typing import ArrayLike

from labd.color.science import colour
from labd.reading import Floats


def XYZ_to_Lab(XYZ: ArrayLike, white: Floats) -> Floats:
    """If the white is from a luminance meter, with NaN for X and Z, every colour counts as grey."""
    if np.isnan(white[0]):
        XYZ, white = np.asarray(XYZ)[..., [1, 1, 1]], white[[1, 1, 1]]
    return np.asarray(colour.XYZ_to_Lab(np.asarray(XYZ) / white[1], colour.XYZ_to_xy(white)))


def Lab_to_XYZ(Lab: ArrayLike, white: Floats) -> Floats:
    return np.asarray(colour.Lab_to_XYZ(Lab, colour.XYZ_to_xy(white)) * white[1])


def delta_E(first: ArrayLike, second: ArrayLike, white: Floats) -> Floats:
    """CIEDE2000 between absolute XYZ values (..., 3)."""
    pair = XYZ_to_Lab(first, white), XYZ_to_Lab(second, white)
    return np.asarray(colour.delta_E(*pair, method="CIE 2000"))
