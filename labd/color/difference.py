"""CIELAB and ΔE2000 relative to a display's own white."""

import numpy as np
from numpy.typing import ArrayLike

from labd.color.science import colour
from labd.reading import Floats


def XYZ_to_Lab(XYZ: ArrayLike, white: Floats) -> Floats:
    """If the white is from a luminance meter, with NaN for X and Z, every colour counts as grey."""
    if np.isnan(white[0]):
        XYZ, white = np.asarray(XYZ)[..., [1, 1, 1]], white[[1, 1, 1]]
    return np.asarray(colour.XYZ_to_Lab(np.asarray(XYZ) / white[1], white[:2] / white.sum()))


def Lab_to_XYZ(Lab: ArrayLike, white: Floats) -> Floats:
    return np.asarray(colour.Lab_to_XYZ(Lab, white[:2] / white.sum()) * white[1])


def delta_E(first: ArrayLike, second: ArrayLike, white: Floats) -> Floats:
    """CIEDE2000 between absolute XYZ values (..., 3)."""
    pair = XYZ_to_Lab(first, white), XYZ_to_Lab(second, white)
    return np.asarray(colour.delta_E(*pair, method="CIE 2000"))


def Lab_slopes(XYZ: Floats, white: Floats) -> Floats:
    """(n, 3, 3): the change in L*, a* and b* for a small one in X, Y or Z."""
    step = 1e-7 * white[1]
    nudged = XYZ_to_Lab(XYZ[:, None] + step * np.eye(3), white)
    return np.asarray((nudged - XYZ_to_Lab(XYZ, white)[:, None]).swapaxes(1, 2) / step)


def delta_E_metric(XYZ: Floats, white: Floats) -> Floats:
    """(n, 3, 3): turns a small step in CIELAB into one whose length is its ΔE2000."""
    Lab, step = XYZ_to_Lab(XYZ, white)[:, None, None], 0.01
    both = step * (np.eye(3)[:, None] + np.eye(3))
    squares = (colour.delta_E(Lab - both / 2, Lab + both / 2, method="CIE 2000") / step) ** 2
    own = squares.diagonal(0, 1, 2) / 4
    powers, axes = np.linalg.eigh((squares - own[:, :, None] - own[:, None]) / 2)
    return np.asarray(np.sqrt(np.maximum(powers, 1e-4))[..., None] * axes.swapaxes(1, 2))
