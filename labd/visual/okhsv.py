"""Ottosson's Okhsv, which colour-science lacks, with drive values taken as encoded sRGB.

Hue, saturation and value all run from 0 to 1, so hue is in turns. Arrays are (..., 3).
"""

import numpy as np
from numpy.typing import ArrayLike

from labd.color.srgb import srgb_light
from labd.reading import Floats

# Oklab as defined on linear sRGB. Going through XYZ would leave greys slightly tinted.
_TO_CONES = np.array(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)
_TO_LAB = np.array(
    [
        [0.2104542553, 0.7936177850, -0.0040720468],
        [1.9779984951, -2.4285922050, 0.4505937099],
        [0.0259040371, 0.7827717662, -0.8086757660],
    ]
)
_FROM_CONES, _FROM_LAB = np.linalg.inv(_TO_CONES), np.linalg.inv(_TO_LAB)
_PRIMARIES = _TO_LAB @ np.cbrt(_TO_CONES)
_PRIMARY_ANGLES = np.arctan2(_PRIMARIES[2], _PRIMARIES[1]) % (2 * np.pi)
_K1, _K2 = 0.206, 0.03
_K3 = (1 + _K1) / (1 + _K2)
_S0 = 0.5


def okhsv_to_rgb(hsv: ArrayLike) -> Floats:
    h, s, v = np.moveaxis(np.asarray(hsv, float), -1, 0)
    direction = np.stack([0 * h, np.cos(2 * np.pi * h), np.sin(2 * np.pi * h)], axis=-1)
    S, T = _cusp(direction)
    share = s * _S0 / (_S0 + T - T * (1 - _S0 / S) * s)
    ray = _ray(direction, share * T / (1 - share))
    lightness = _untoe(v * (1 - share)) / _untoe(1 - share)
    light = (ray / ray.max(-1, keepdims=True) * lightness[..., None] ** 3).clip(0, 1)
    curved = 1.055 * light ** (1 / 2.4) - 0.055
    return np.asarray(np.where(light <= 0.0031308, 12.92 * light, curved))


def rgb_to_okhsv(rgb: ArrayLike) -> Floats:
    drive = np.asarray(rgb, float).clip(0, 1)
    light = srgb_light(drive)
    L, a, b = np.moveaxis(np.cbrt(light @ _TO_CONES.T) @ _TO_LAB.T, -1, 0)
    grey = np.ptp(drive, axis=-1) == 0
    angle = np.where(grey, 0, np.arctan2(b, a))
    S, T = _cusp(np.stack([0 * angle, np.cos(angle), np.sin(angle)], axis=-1))
    slope = np.where(grey, 0, np.hypot(a, b) / np.maximum(L, 1e-12))
    share = slope / (slope + T)
    s = share * (_S0 + T) / (_S0 + T * (1 - _S0 / S) * share)
    v = _toe(np.cbrt(light.max(-1)) * _untoe(1 - share)) / (1 - share)
    return np.stack([angle / (2 * np.pi) % 1, s, v], axis=-1)


def _ray(direction: Floats, slope: Floats) -> Floats:
    """Linear RGB at a lightness of 1 and a chroma of `slope`."""
    lab = np.array([1, 0, 0]) + direction * slope[..., None]
    return np.asarray((lab @ _FROM_LAB.T) ** 3 @ _FROM_CONES.T)


def _cusp(direction: Floats) -> tuple[Floats, Floats]:
    """C/L and C/(1-L) of a hue's most colourful colour, where a channel first reaches zero."""
    # Between two primaries it is the third channel. The margin keeps blue itself, where the
    # gamut's edge jumps, on the side that reaches it.
    angle = np.arctan2(direction[..., 2], direction[..., 1]) % (2 * np.pi)
    channel = (np.searchsorted(_PRIMARY_ANGLES - 1e-7, angle) + 1) % 3
    # The channel is a cubic in C/L, and a monic one in L/C, since white is (1, 1, 1).
    k = direction @ _FROM_LAB.T
    powers = np.stack([3 * k, 3 * k**2, k**3], axis=-1)
    companion = np.zeros((*k.shape, 3))
    companion[..., 0, :] = -np.einsum("...i,...ij->...j", _FROM_CONES[channel], powers)
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    roots = np.linalg.eigvals(companion)
    S = 1 / np.where(roots.imag == 0, roots.real, 0).max(-1)
    L = np.cbrt(1 / _ray(direction, S).max(-1))
    return S, L * S / (1 - L)


def _toe(L: Floats) -> Floats:
    shifted = _K3 * L - _K1
    return np.asarray((shifted + np.sqrt(shifted**2 + 4 * _K2 * _K3 * L)) / 2)


def _untoe(L: Floats) -> Floats:
    return np.asarray(L * (L + _K1) / (_K3 * (L + _K2)))
