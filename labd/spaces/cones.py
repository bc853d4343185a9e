"""Cone excitations, and the opponent spaces that are linear in them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from labd.errors import InputError
from labd.reading import Floats
from labd.spaces.fundamentals import SMITH_POKORNY, UNIT_PEAK, cone_matrix, judd_matrix
from labd.spaces.space import Space
from labd.spaces.viewing import CONES, Viewing

Matrix = Callable[[Viewing], Floats]
Axes = tuple[str, str, str]
LMS, ATD = ("L", "M", "S"), ("A", "T", "D")

# On CIE 1931 XYZ.
JAMESON_HURVICH = np.array([[1, 1, 1], [1, -2, 1], [-2, 1, 1]]) @ np.array(
    [[0, 6.5341, 0.1336], [-0.3368, 7.0009, 0.0020], [0.3329, 6.4671, -0.1347]]
)
# On Judd-corrected XYZ.
INGLING_TSOU = np.array([[0.6, 0.4, 0], [1.2, -1.6, 0.4], [0.24, 0.105, -0.7]]) @ UNIT_PEAK
INGLING_TSOU_DARK = np.array([[0.6, 0.4, 0], [1.2, -1.6, 0], [0.048, -0.039, -0.042]]) @ UNIT_PEAK
# COLORLAB's guide prints -0.0284 where its program has -0.0248.
GUTH = np.array([[0.5967, 0.3654, 0], [0.9553, -1.2836, 0], [-0.0248, 0, 0.0483]]) @ UNIT_PEAK
# S is scaled to equal L + M at 498 nm.
BOYNTON = np.array([[1, 1, 0], [1, -2, 0], [1, 1, -1]]) @ np.vstack(
    [SMITH_POKORNY[:2], [0, 0, 1.0066]]
)


def _cones(viewing: Viewing) -> Floats:
    return cone_matrix(viewing.cones, viewing)


def _background(viewing: Viewing) -> Floats:
    return viewing.white / 2 if viewing.background is None else viewing.background


def _background_cones(viewing: Viewing) -> Floats:
    excitations = _cones(viewing) @ _background(viewing)
    if excitations.min() <= 0:
        raise InputError("The background must excite all three cones; choose a paler one.")
    return excitations


def _contrast(viewing: Viewing) -> Floats:
    return _cones(viewing) / _background_cones(viewing)[:, None]


def _dkl(viewing: Viewing) -> Floats:
    L, M, S = _background_cones(viewing)
    return np.array([[1, 1, 0], [1, -L / M, 0], [-1, -1, (L + M) / S]]) @ _cones(viewing)


def _linear(name: str, axes: Axes, matrix: Matrix, *, needs_spectra: bool = True) -> Space:
    return Space(
        name,
        axes,
        lambda XYZ, viewing: XYZ @ matrix(viewing).T,
        lambda values, viewing: values @ np.linalg.inv(matrix(viewing)).T,
        needs_spectra=needs_spectra,
    )


def _incremental(name: str, axes: Axes, matrix: Matrix) -> Space:
    linear = _linear(name, axes, matrix)
    return Space(
        name,
        axes,
        lambda XYZ, viewing: linear.from_XYZ(XYZ - _background(viewing), viewing),
        lambda values, viewing: linear.to_XYZ(values, viewing) + _background(viewing),
        needs_spectra=True,
    )


def _on_judd(name: str, matrix: Floats) -> Space:
    return _linear(name, ATD, lambda viewing: matrix @ judd_matrix(viewing))


def _to_macleod_boynton(XYZ: Floats, viewing: Viewing) -> Floats:
    """Black takes the white's chromaticity."""
    lit = np.asarray(XYZ.any(axis=-1))
    L, M, S = np.moveaxis(np.where(lit[..., None], XYZ, viewing.white) @ _cones(viewing).T, -1, 0)
    return np.stack([L / (L + M), S / (L + M), (L + M) * lit], axis=-1)


def _from_macleod_boynton(values: Floats, viewing: Viewing) -> Floats:
    red, blue, luminance = np.moveaxis(values, -1, 0)
    excitations = np.stack([red, 1 - red, blue], axis=-1) * luminance[..., None]
    return np.asarray(excitations @ np.linalg.inv(_cones(viewing)).T)


SPACES = (
    _linear("LMS", LMS, _cones),
    *(_linear(cones.title(), LMS, partial(cone_matrix, cones)) for cones in CONES),
    Space(
        "MacLeod-Boynton",
        ("l", "s", "Y"),
        _to_macleod_boynton,
        _from_macleod_boynton,
        needs_spectra=True,
    ),
    _incremental("cone-contrast", LMS, _contrast),
    _incremental("DKL", ("lum", "LM", "S"), _dkl),
    _linear("Jameson-Hurvich", ATD, lambda _: JAMESON_HURVICH, needs_spectra=False),
    _on_judd("Ingling-Tsou", INGLING_TSOU),
    _on_judd("Ingling-Tsou-threshold", INGLING_TSOU_DARK),
    _on_judd("Guth", GUTH),
    _on_judd("Boynton", BOYNTON),
)
