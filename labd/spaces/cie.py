"""XYZ and the spaces that follow from it and a white."""

import numpy as np

from labd.color.chromaticity import XYZ_to_xy
from labd.color.difference import Lab_to_XYZ, XYZ_to_Lab
from labd.color.science import colour
from labd.reading import Floats
from labd.spaces.rgb import adaptation
from labd.spaces.space import Space
from labd.spaces.viewing import D65, Viewing


def to_xyY(XYZ: Floats, viewing: Viewing) -> Floats:
    """Black takes the white's chromaticity."""
    black = ~XYZ.any(axis=-1, keepdims=True)
    coloured = np.where(black, viewing.white, XYZ)
    xy = coloured[..., :2] / coloured.sum(axis=-1, keepdims=True)
    return np.concatenate([xy, XYZ[..., 1:2]], axis=-1)


def from_xyY(xyY: Floats, viewing: Viewing) -> Floats:
    x, y, Y = np.moveaxis(xyY, -1, 0)
    total = np.where(Y == 0, 0, Y / y)
    return np.stack([x * total, Y, (1 - x - y) * total], axis=-1)


def _to_Luv(XYZ: Floats, viewing: Viewing) -> Floats:
    return np.asarray(colour.XYZ_to_Luv(XYZ / viewing.white[1], XYZ_to_xy(viewing.white)))


def _from_Luv(Luv: Floats, viewing: Viewing) -> Floats:
    XYZ = colour.Luv_to_XYZ(Luv, XYZ_to_xy(viewing.white)) * viewing.white[1]
    return np.where(Luv[..., :1] == 0, 0, XYZ)


def _to_Oklab(XYZ: Floats, viewing: Viewing) -> Floats:
    return np.asarray(colour.XYZ_to_Oklab(XYZ @ adaptation(viewing.white, D65 / 100)))


def _from_Oklab(Lab: Floats, viewing: Viewing) -> Floats:
    return np.asarray(colour.Oklab_to_XYZ(Lab) @ adaptation(D65 / 100, viewing.white))


def _polar(name: str, space: Space) -> Space:
    return Space(
        name,
        ("L", "C", "h"),
        lambda XYZ, viewing: colour.models.Jab_to_JCh(space.from_XYZ(XYZ, viewing)),
        lambda LCh, viewing: space.to_XYZ(colour.models.JCh_to_Jab(LCh), viewing),
    )


_LAB = Space(
    "Lab",
    ("L", "a", "b"),
    lambda XYZ, viewing: XYZ_to_Lab(XYZ, viewing.white),
    lambda Lab, viewing: Lab_to_XYZ(Lab, viewing.white),
)
_LUV = Space("Luv", ("L", "u", "v"), _to_Luv, _from_Luv)
SPACES = (
    Space("XYZ", ("X", "Y", "Z"), lambda XYZ, _: XYZ.copy(), lambda XYZ, _: XYZ),
    Space("xyY", ("x", "y", "Y"), to_xyY, from_xyY),
    _LAB,
    _LUV,
    _polar("LCHab", _LAB),
    _polar("LCHuv", _LUV),
    Space("Oklab", ("L", "a", "b"), _to_Oklab, _from_Oklab),
)
