"""Any space to any other, through absolute XYZ."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from labd.dataset import Mask
from labd.errors import InputError
from labd.model import Model
from labd.reading import Floats
from labd.spaces import appearance, cie, cones, dominant, rgb
from labd.spaces.space import Space
from labd.spaces.viewing import Viewing, light, numbers

SPACES = (*cie.SPACES, *dominant.SPACES, *rgb.SPACES, *cones.SPACES, *appearance.SPACES)
_ALIASES = {"p3": "displayp3", "cielab": "lab", "cieluv": "luv", "lch": "lchab"}


def convert(
    values: ArrayLike,
    source: str,
    to: str,
    *,
    white: ArrayLike | None = None,
    to_white: ArrayLike | None = None,
    model: Model | None = None,
    background: ArrayLike | None = None,
    cones: str = "stockman-sharpe",
    surround: str = "average",
    bits: int | None = None,
    primaries: ArrayLike | None = None,
    gamma: float | None = None,
) -> Floats:
    """Colours (..., 3) in the space `source`, as they are written in the space `to`.

    `white`, `to_white` and `background` are XYZ in cd/m². The white defaults to the model's, or
    else D65 at 100 cd/m²; `to_white` adapts to another by Bradford's transform. With `bits`, RGB
    values are codes. Standard RGB is never clipped; a model's "rgb" is the nearest it can show.
    Cone spaces are approximate unless the model has spectra. docs/colour.md lists the spaces.
    """
    viewing = Viewing.of(
        white=white,
        model=model,
        background=background,
        cones=cones,
        surround=surround,
        bits=bits,
        primaries=primaries,
        gamma=gamma,
    )
    target = find_space(to)
    XYZ, viewing = adapted(to_XYZ(values, find_space(source), viewing), viewing, to_white)
    return from_XYZ(XYZ, target, viewing)


def find_space(name: str) -> Space:
    """By name, whatever its case and punctuation."""
    key = _ALIASES.get(_key(name), _key(name))
    for space in SPACES:
        if _key(space.name) == key:
            return space
    known = ", ".join(space.name for space in SPACES)
    raise InputError(f"There is no colour space {name!r}; choose from {known}.")


def to_XYZ(values: ArrayLike, space: Space, viewing: Viewing) -> Floats:
    colours = numbers(values, f"{space.name} values")
    if colours.shape[-1:] != (3,):
        raise InputError(f"{space.name} values must have the shape (..., 3), not {colours.shape}.")
    rows = colours.reshape(-1, 3)
    with np.errstate(all="ignore"):
        XYZ = space.to_XYZ(rows, viewing)
    # A luminance-only model rightly leaves X and Z unknown.
    if space.name != "rgb" and not np.isfinite(XYZ).all():
        first = ", ".join(f"{v:g}" for v in rows[~np.isfinite(XYZ).all(axis=1)][0])
        raise InputError(f"No light has the {space.name} values {first}; check their scale.")
    return XYZ.reshape(colours.shape)


def from_XYZ(XYZ: Floats, space: Space, viewing: Viewing) -> Floats:
    with np.errstate(all="ignore"):
        return space.from_XYZ(XYZ.reshape(-1, 3), viewing).reshape(XYZ.shape)


def adapted(XYZ: Floats, viewing: Viewing, to_white: ArrayLike | None) -> tuple[Floats, Viewing]:
    """The whole scene, background included, under another white."""
    if to_white is None:
        return XYZ, viewing
    white = light(to_white, "to_white")
    matrix = rgb.adaptation(viewing.white, white)
    background = None if viewing.background is None else viewing.background @ matrix
    return XYZ @ matrix, replace(viewing, white=white, background=background)


def in_gamut(XYZ: Floats, space: Space, viewing: Viewing) -> Mask:
    """Only RGB spaces have a gamut to leave."""
    return np.ones(XYZ.shape[:-1], bool) if space.holds is None else space.holds(XYZ, viewing)


def _key(name: str) -> str:
    return re.sub(r"[\s_*-]", "", str(name).lower())
