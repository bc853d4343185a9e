"""CIELAB and ΔE2000 relative to a display's own white.

Fits and the inverse call these many thousand times, so they are plain numpy. The tests hold them
to colour-science and to the pairs that Sharma, Wu and Dalal published.
"""

import numpy as np
from numpy.typing import ArrayLike

from labd.reading import Floats

# CIELAB's cube root gives way to a straight line, of the same height and slope, under KNEE³.
KNEE = 6 / 29
TO_LAB: Floats = np.array([[0.0, 500, 0], [116, -500, 200], [0, 0, -200]])


def XYZ_to_Lab(XYZ: ArrayLike, white: Floats) -> Floats:
    """If the white is from a luminance meter, with NaN for X and Z, every colour counts as grey."""
    ratios = _ratios(XYZ, white)
    roots = np.where(ratios > KNEE**3, np.cbrt(ratios), ratios / (3 * KNEE**2) + 4 / 29)
    x, y, z = roots[..., 0], roots[..., 1], roots[..., 2]
    # Not by the matrix, which would spread a NaN in X or Z to the lightness.
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def Lab_to_XYZ(Lab: ArrayLike, white: Floats) -> Floats:
    values = np.asarray(Lab, dtype=np.float64)
    y = (values[..., 0] + 16) / 116
    roots = np.stack([y + values[..., 1] / 500, y, y - values[..., 2] / 200], axis=-1)
    return np.where(roots > KNEE, roots * roots * roots, (roots - 4 / 29) * (3 * KNEE**2)) * white


def delta_E(first: ArrayLike, second: ArrayLike, white: Floats) -> Floats:
    """CIEDE2000 between absolute XYZ values (..., 3)."""
    return Lab_delta_E(XYZ_to_Lab(first, white), XYZ_to_Lab(second, white))


def Lab_delta_E(first: Floats, second: Floats) -> Floats:
    """CIEDE2000 between CIELAB values (..., 3)."""
    (L1, a1, b1), (L2, a2, b2) = np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0)
    stretch = _stretch((_length(a1, b1) + _length(a2, b2)) / 2)
    a1, a2 = a1 * stretch, a2 * stretch
    C1, C2 = _length(a1, b1), _length(a2, b2)
    # A grey has no hue. Whichever it is given, its ΔH is zero, and the mean hue then has no part.
    h1, h2 = _hue(a1, b1), _hue(a2, b2)
    turn, hue = h2 - h1, (h1 + h2) / 2
    # The allowance keeps hues that are exactly opposite on the side that the standard puts them.
    wraps = np.abs(turn) > np.pi + 1e-12
    hue = hue + wraps * np.where(hue < np.pi, np.pi, -np.pi)
    dH = np.where(wraps, -2, 2) * np.sqrt(C1 * C2) * np.sin(turn / 2)
    S_L, S_C, S_H, R_T = _weights((L1 + L2) / 2, (C1 + C2) / 2, hue)
    L, C, H = (L2 - L1) / S_L, (C2 - C1) / S_C, dH / S_H
    return np.asarray(np.sqrt(L * L + C * C + H * H + R_T * C * H))


def Lab_slopes(XYZ: Floats, white: Floats) -> Floats:
    """(n, 3, 3): the change in L*, a* and b* for a small one in X, Y or Z."""
    steepness = 1 / (3 * np.cbrt(np.maximum(_ratios(XYZ, white), KNEE**3)) ** 2)
    if np.isnan(white[0]):
        return np.asarray(np.outer([116, 0, 0], [0, 1, 0]) * steepness[:, None] / white[1])
    return np.asarray(TO_LAB.T * (steepness / white)[:, None])


def delta_E_metric(XYZ: Floats, white: Floats) -> Floats:
    """(n, 3, 3): turns a small step in CIELAB into one whose length is its ΔE2000."""
    L, a, b = XYZ_to_Lab(XYZ, white).T
    stretch = _stretch(_length(a, b))
    hue = _hue(a * stretch, b)
    S_L, S_C, S_H, R_T = _weights(L, _length(a * stretch, b), hue)
    cos, sin, zero = np.cos(hue), np.sin(hue), np.zeros(len(L))
    chroma = np.stack([zero, stretch * cos, sin], axis=1) / S_C[:, None]
    across = np.stack([zero, -stretch * sin, cos], axis=1) / S_H[:, None]
    # Completing the square takes in the term by which chroma and hue interact among the blues.
    lean = R_T[:, None] / 2
    rows = np.outer(1 / S_L, [1, 0, 0]), chroma + lean * across, np.sqrt(1 - lean**2) * across
    return np.stack(rows, axis=1)


def _ratios(XYZ: ArrayLike, white: Floats) -> Floats:
    values = np.asarray(XYZ, dtype=np.float64)
    return np.asarray(values[..., [1, 1, 1]] / white[1] if np.isnan(white[0]) else values / white)


def _length(a: Floats, b: Floats) -> Floats:
    return np.sqrt(a * a + b * b)


def _hue(a: Floats, b: Floats) -> Floats:
    angle = np.arctan2(b, a)
    return np.asarray(angle + (angle < 0) * (2 * np.pi))


def _vividness(chroma: Floats) -> Floats:
    cube = chroma * chroma * chroma
    seventh = cube * cube * chroma
    return np.sqrt(seventh / (seventh + 25.0**7))


def _stretch(chroma: Floats) -> Floats:
    """Of a*, near the greys."""
    return 1.5 - _vividness(chroma) / 2


def _weights(L: Floats, chroma: Floats, hue: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The standard's S_L, S_C, S_H and R_T. `hue` is in radians."""
    T = (
        1
        - 0.17 * np.cos(hue - np.radians(30))
        + 0.24 * np.cos(2 * hue)
        + 0.32 * np.cos(3 * hue + np.radians(6))
        - 0.20 * np.cos(4 * hue - np.radians(63))
    )
    rotation = np.radians(60) * np.exp(-(((np.degrees(hue) - 275) / 25) ** 2))
    square = (L - 50) ** 2
    return (
        1 + 0.015 * square / np.sqrt(20 + square),
        1 + 0.045 * chroma,
        1 + 0.015 * chroma * T,
        -2 * _vividness(chroma) * np.sin(rotation),
    )
