"""Dominant wavelength, excitation purity and luminance. Purples have negative, complementary ones.

colour-science rounds the wavelength to its table and has no inverse, so the locus is followed here.
"""

import numpy as np

from labd.color.chromaticity import XYZ_to_xy
from labd.color.science import colour
from labd.errors import InputError
from labd.reading import Floats
from labd.spaces.cie import from_xyY, to_xyY
from labd.spaces.space import Space
from labd.spaces.viewing import Viewing

LAST_NM = 699  # longer wavelengths all have one chromaticity


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


class _Locus:
    """The spectrum's chromaticities, with the white as origin."""

    def __init__(self, white: Floats) -> None:
        observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
        distinct = observer.wavelengths <= LAST_NM
        self.origin = XYZ_to_xy(white)
        points = XYZ_to_xy(observer.values[distinct]) - self.origin
        self._start = np.arctan2(points[0, 1], points[0, 0])
        turns = self._turn(points)
        if _cross(points[-1], points[0]) >= 0 or turns[-1] < turns.max() - 1e-3:
            raise InputError("This white is not a real colour; give one inside the spectrum locus.")
        # The table doubles back slightly in the violet.
        onward = np.r_[True, turns[1:] > np.maximum.accumulate(turns)[:-1]]
        self.nm: Floats = observer.wavelengths[distinct][onward]
        self._points, self._turns = points[onward], turns[onward]

    def _turn(self, rays: Floats) -> Floats:
        return np.asarray((self._start - np.arctan2(rays[..., 1], rays[..., 0])) % (2 * np.pi))

    def at(self, nm: Floats) -> Floats:
        return np.stack([np.interp(nm, self.nm, axis) for axis in self._points.T], axis=-1)

    def wavelength(self, rays: Floats) -> Floats:
        """NaN towards the purples."""
        turns = self._turn(rays)
        after = np.searchsorted(self._turns, turns).clip(1, len(self.nm) - 1)
        start, end = self._points[after - 1], self._points[after]
        share = _cross(start, rays) / _cross(start - end, rays)
        nm = self.nm[after - 1] + share * (self.nm[after] - self.nm[after - 1])
        return np.where(turns <= self._turns[-1], nm, np.nan)

    def edge(self, signed_nm: Floats) -> Floats:
        """The colour of purity 1."""
        spectral = self.at(np.abs(signed_nm))
        violet, red = self._points[[0, -1]]
        reach = _cross(violet, red - violet) / _cross(spectral, red - violet)
        return np.asarray(spectral * np.where(signed_nm < 0, reach, 1)[..., None])


def _from_XYZ(XYZ: Floats, viewing: Viewing) -> Floats:
    locus, xyY = _Locus(viewing.white), to_xyY(XYZ, viewing)
    rays = xyY[..., :2] - locus.origin
    distance = np.linalg.norm(rays, axis=-1)
    nm = locus.wavelength(rays)
    nm = np.where(np.isnan(nm), -locus.wavelength(-rays), nm)
    purity = distance / np.linalg.norm(locus.edge(nm), axis=-1)
    grey = distance < 1e-12
    return np.stack([np.where(grey, 0, nm), np.where(grey, 0, purity), xyY[..., 2]], axis=-1)


def _to_XYZ(values: Floats, viewing: Viewing) -> Floats:
    locus = _Locus(viewing.white)
    nm, purity, Y = np.moveaxis(values, -1, 0)
    no_purple = (nm < 0) & ~np.isnan(locus.wavelength(-locus.at(-nm)))
    wrong = (purity != 0) & ((np.abs(nm) < 360) | (np.abs(nm) > 830) | no_purple)
    if wrong.any():
        raise InputError(
            f"No colour has the dominant wavelength {nm[wrong][0]:g}; give 360 to 830 nm, "
            "or for a purple the negative of its complementary green."
        )
    xy = locus.origin + purity[..., None] * locus.edge(nm)
    return from_xyY(np.concatenate([xy, Y[..., None]], axis=-1), viewing)


SPACES = (Space("dominant", ("nm", "purity", "Y"), _from_XYZ, _to_XYZ),)
