"""What a picture's values do to the cones: one tone curve, then a matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labd.color.srgb import srgb_light
from labd.errors import InputError
from labd.reading import Floats

if TYPE_CHECKING:
    from labd.model import Model

Pixels = NDArray[Any]  # (..., 3): uint8 or uint16 codes, or floats from 0 to 1

CONES = "Smith & Pokorny 1975 Normal Trichromats"
_DRIVES = np.linspace(0, 1, 2**16)
# Smith and Pokorny's matrix is meant for Judd's XYZ. With no spectra it is given CIE 1931's.
_XYZ_TO_CONES = np.array(
    [[0.15514, 0.54312, -0.03286], [-0.15514, 0.45684, 0.03286], [0, 0, 0.01608]]
)
_SRGB_TO_XYZ = np.array(
    [[0.412456, 0.357576, 0.180438], [0.212673, 0.715152, 0.072175], [0.019334, 0.119192, 0.950304]]
)
# CIE 1931 XYZ at the wavelengths whose hues look the same to a dichromat as to anyone.
_ANCHORS = {
    475: (0.1421, 0.1126, 1.0419),
    575: (0.8425, 0.9154, 0.0018),
    485: (0.05795, 0.1693, 0.6162),
    660: (0.1649, 0.0610, 0.0),
}


@dataclass(frozen=True, eq=False)
class Display:
    """Cone excitations are relative to white's, so every grey has L = M = S."""

    cones: Floats
    """LMS = cones @ linear RGB."""
    anchors: dict[int, Floats]
    """LMS of single wavelengths, in nm."""
    tone: Floats
    """Linear light, rising from 0 to 1, at each 16-bit code."""

    def linear(self, pixels: Pixels) -> Pixels:
        if pixels.dtype == np.uint8:
            return self._light_of_byte.take(pixels)
        if pixels.dtype == np.uint16:
            return self.tone.take(pixels)
        return np.asarray(np.interp(pixels, _DRIVES, self.tone))

    def encoded(self, linear: Pixels, dtype: np.dtype[Any]) -> Pixels:
        """Light that is out of gamut is clipped, channel by channel."""
        if dtype == np.uint8:
            steps = np.sqrt(linear.clip(0, 1)) * (len(_DRIVES) - 1) + 0.5
            return np.asarray(self._byte_of_root.take(steps.astype(np.uint16)))
        drives = np.asarray(np.interp(linear, self.tone, _DRIVES))
        return np.rint(drives * 65535) if dtype == np.uint16 else drives

    def in_rgb(self, on_cones: Floats) -> Floats:
        """The matrix that does to linear RGB what this one does to LMS."""
        return np.asarray(np.linalg.solve(self.cones, on_cones @ self.cones))

    @cached_property
    def _light_of_byte(self) -> Pixels:
        return self.tone[::257].astype(np.float32)

    @cached_property
    def _byte_of_root(self) -> Pixels:
        """Indexed by the square root of the light, which spreads out the dark codes."""
        return np.asarray(np.rint(255 * np.interp(_DRIVES**2, self.tone, _DRIVES)), np.uint8)


def standard() -> Display:
    """sRGB."""
    return _from_XYZ(_SRGB_TO_XYZ, srgb_light(_DRIVES))


def measured(model: "Model") -> Display:
    """The model's primaries above black. All take the curve of its greys, which so stay grey."""
    if model.luminance_only:
        raise InputError("This model knows only luminance; fit one to readings with colour.")
    levels = np.linspace(0, 1, 256)
    Y = model.predict(np.outer(levels, np.ones(3)), quantise=False)[:, 1]
    # A little slope keeps the curve invertible where the display crushes or clips.
    rising = np.maximum.accumulate(Y) - Y[0] + 1e-3 * Y.max() * levels
    tone = np.interp(_DRIVES, levels, rising / rising[-1])
    if (nm := model.wavelengths) is None:
        return _from_XYZ((model.predict(np.eye(3)) - model.black).T, tone)
    spectra = model.spectra(np.eye(3)) - model.spectra(np.zeros(3))
    anchors = dict(zip(_ANCHORS, sensitivities(np.array(list(_ANCHORS))), strict=True))
    return _relative((spectra * np.gradient(nm) @ sensitivities(nm)).T, anchors, tone)


def sensitivities(nm: Floats) -> Floats:
    """(n, 3): Smith and Pokorny's L, M and S at these wavelengths."""
    from labd.color.science import colour

    table = colour.MSDS_CMFS[CONES]
    return np.array([np.interp(nm, table.wavelengths, cone, 0, 0) for cone in table.values.T]).T


def _from_XYZ(primaries: Floats, tone: Floats) -> Display:
    anchors = {nm: _XYZ_TO_CONES @ XYZ for nm, XYZ in _ANCHORS.items()}
    return _relative(_XYZ_TO_CONES @ primaries, anchors, tone)


def _relative(cones: Floats, anchors: dict[int, Floats], tone: Floats) -> Display:
    white = cones.sum(axis=1)
    if not white.min() > 0 or np.linalg.cond(cones / white[:, None]) > 1e3:
        raise InputError("This model lacks three distinct primaries; use a colour display's.")
    return Display(cones / white[:, None], {nm: it / white for nm, it in anchors.items()}, tone)
