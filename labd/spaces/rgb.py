"""RGB: the standard spaces, primaries of the user's own, and a measured display's drive values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labd.color.adaptation import adapt
from labd.color.chromaticity import XYZ_to_xy
from labd.color.science import colour
from labd.dataset import Mask
from labd.errors import InputError
from labd.model import Model
from labd.reading import Floats
from labd.spaces.space import Space
from labd.spaces.viewing import Viewing

STANDARDS = {
    "sRGB": "sRGB",
    "Adobe-RGB": "Adobe RGB (1998)",
    "Display-P3": "Display P3",
    "DCI-P3": "DCI-P3",
    "Wide-Gamut": "Adobe Wide Gamut RGB",
    "CIE-RGB": "CIE RGB",
}
# In linear light: enough for a colour on the gamut's edge that was rounded in print.
GAMUT_TOLERANCE = 2e-4


def adaptation(source_white: Floats, target_white: Floats) -> Floats:
    """Bradford's transform as a matrix, for `XYZ @`."""
    return adapt(np.eye(3), source_white, target_white)


@dataclass(frozen=True)
class _Encoding:
    primaries: Floats
    white_xy: Floats
    encode: Callable[[Floats], Floats]
    decode: Callable[[Floats], Floats]

    def matrix(self, white: Floats) -> Floats:
        """For `linear @`, with (1, 1, 1) going to `white`."""
        own = colour.normalised_primary_matrix(self.primaries, self.white_xy).T
        return np.asarray(own @ adaptation(own.sum(axis=0), white))


def _standard(name: str) -> Callable[[Viewing], _Encoding]:
    space = colour.RGB_COLOURSPACES[name]
    encoding = _Encoding(
        space.primaries, space.whitepoint, space.cctf_encoding, space.cctf_decoding
    )
    return lambda _: encoding


def _custom(viewing: Viewing) -> _Encoding:
    xy, gamma = viewing.primaries, viewing.gamma
    if xy is None:
        raise InputError("The space custom needs primaries: x and y for red, green and blue.")
    white = xy[3] if len(xy) == 4 else XYZ_to_xy(viewing.white)
    corners = np.c_[xy[:3], np.ones(3)].T
    flat = abs(np.linalg.det(corners)) < 1e-9
    if flat or white[1] <= 0 or np.linalg.solve(corners, [*white, 1]).min() <= 0:
        raise InputError("These primaries do not surround the white; check their x and y.")
    if gamma is None:
        return _Encoding(xy[:3], white, colour.models.eotf_inverse_sRGB, colour.models.eotf_sRGB)
    return _Encoding(xy[:3], white, lambda v: v ** (1 / gamma), lambda v: v**gamma)


def _encoded(name: str, encoding_for: Callable[[Viewing], _Encoding]) -> Space:
    """Nothing is clipped: the curve is mirrored below zero, so that any colour comes back."""

    def linear(XYZ: Floats, viewing: Viewing) -> Floats:
        return XYZ @ np.linalg.inv(encoding_for(viewing).matrix(viewing.white))

    def from_XYZ(XYZ: Floats, viewing: Viewing) -> Floats:
        light = linear(XYZ, viewing)
        # A power curve would magnify rounding error at zero a millionfold.
        light[np.abs(light) < 1e-14] = 0
        encoded = np.copysign(encoding_for(viewing).encode(np.abs(light)), light)
        return _as_codes(encoded, viewing)

    def to_XYZ(values: Floats, viewing: Viewing) -> Floats:
        encoding, rgb = encoding_for(viewing), values / _top(viewing)
        light = np.copysign(encoding.decode(np.abs(rgb)), rgb)
        return np.asarray(light @ encoding.matrix(viewing.white))

    def holds(XYZ: Floats, viewing: Viewing) -> Mask:
        return np.asarray((np.abs(linear(XYZ, viewing) - 0.5) <= 0.5 + GAMUT_TOLERANCE).all(-1))

    return Space(name, ("R", "G", "B"), from_XYZ, to_XYZ, holds)


def _top(viewing: Viewing) -> int:
    return 1 if viewing.bits is None else (1 << int(viewing.bits)) - 1


def _as_codes(rgb: Floats, viewing: Viewing) -> Floats:
    return rgb if viewing.bits is None else np.floor(rgb * _top(viewing) + 0.5)


def _model(viewing: Viewing) -> Model:
    if viewing.model is None:
        raise InputError("The space rgb is a measured display's; give its model, or use sRGB.")
    return viewing.model


def _solve(XYZ: Floats, viewing: Viewing) -> Floats:
    model = _model(viewing)
    return _as_codes(model.solve(XYZ, quantise=viewing.bits in (None, model.bits)), viewing)


def _predict(values: Floats, viewing: Viewing) -> Floats:
    model, top = _model(viewing), _top(viewing)
    if (wrong := (values < 0) | (values > top)).any():
        raise InputError(
            f"Drive values must be from 0 to {top}, not {values[wrong][0]:g}; "
            "for codes, give their bits."
        )
    return model.predict(values / top, quantise=viewing.bits in (None, model.bits))


SPACES = (
    *(_encoded(name, _standard(known_as)) for name, known_as in STANDARDS.items()),
    _encoded("custom", _custom),
    Space("rgb", ("r", "g", "b"), _solve, _predict, lambda XYZ, v: _model(v).in_gamut(XYZ)),
)
