"""Appearance models. colour-science runs them forwards; of their inverses it has CIECAM16's."""

from functools import partial

import numpy as np

from labd.color.science import colour
from labd.reading import Floats
from labd.spaces.space import Space
from labd.spaces.viewing import Viewing

llab, atd95, spow = colour.appearance.llab, colour.appearance.atd95, colour.algebra.spow

LLAB_SURROUNDS = {"average": "ref_average_4_minus", "dim": "tv_dim", "dark": "projected_dark"}
LLAB_WHITE = np.array([95.05, 100.0, 108.88])
LLAB_KNEE = 0.008856

ATD_CONES = np.array([[0.66], [1.0], [0.43]]) * np.array(
    [[0.2435, 0.8524, -0.0516], [-0.3954, 1.1642, 0.0837], [0, 0.04, 0.6225]]
)
ATD_NOISE = np.array([0.024, 0.036, 0.31])
ATD_OPPONENTS = np.array([[0.09, 0, 0], [0, 0.43, 0.76], [0, 0, 1]]) @ np.array(
    [[3.57, 2.64, 0], [7.18, -6.21, 0], [-0.7, 0.085, 1]]
)
ATD_SIGMA = 300.0
ATD_WHITE_WEIGHT = 50.0


def trolands(Y: Floats) -> Floats:
    """Retinal illuminance, with Guth's pupil area of 18 Y^-0.2 mm²."""
    return np.asarray(18 * spow(Y, 0.8))


def from_trolands(illuminance: Floats) -> Floats:
    return np.asarray(spow(illuminance / 18, 1 / 0.8))


def _percent(XYZ: Floats, viewing: Viewing) -> Floats:
    return np.asarray(100 * XYZ / viewing.white[1])


def _background_percent(viewing: Viewing) -> float:
    return 20.0 if viewing.background is None else float(_percent(viewing.background, viewing)[1])


def _cam16_conditions(viewing: Viewing) -> tuple[Floats, float, float, object]:
    background = _background_percent(viewing)
    return (
        _percent(viewing.white, viewing),
        viewing.white[1] * background / 100,
        background,
        colour.VIEWING_CONDITIONS_CIECAM16[viewing.surround],
    )


def _to_cam16(XYZ: Floats, viewing: Viewing) -> Floats:
    seen = colour.XYZ_to_CIECAM16(
        _percent(XYZ, viewing), *_cam16_conditions(viewing), compute_H=False
    )
    return np.where(XYZ.any(axis=-1, keepdims=True), np.stack([seen.J, seen.C, seen.h], -1), 0)


def _from_cam16(JCh: Floats, viewing: Viewing) -> Floats:
    seen = colour.CAM_Specification_CIECAM16(*np.moveaxis(JCh, -1, 0))
    XYZ = colour.CIECAM16_to_XYZ(seen, *_cam16_conditions(viewing)) * viewing.white[1] / 100
    return np.where(JCh[..., :1] == 0, 0, XYZ)


def _to_rlab(XYZ: Floats, viewing: Viewing) -> Floats:
    seen = colour.XYZ_to_RLAB(
        _percent(XYZ, viewing),
        _percent(viewing.white, viewing),
        viewing.white[1],
        colour.VIEWING_CONDITIONS_RLAB[viewing.surround],
    )
    return np.stack([seen.J, seen.a, seen.b], axis=-1)


def _from_rlab(Lab: Floats, viewing: Viewing) -> Floats:
    def reference(values: Floats) -> Floats:
        L, a, b = np.moveaxis(values, -1, 0)
        compressed = np.stack([L / 100 + a / 430, L / 100, L / 100 - b / 170], axis=-1)
        return np.asarray(spow(compressed, 1 / colour.VIEWING_CONDITIONS_RLAB[viewing.surround]))

    # Its adaptation is linear, so three colours reveal the matrix.
    return reference(Lab) @ np.linalg.inv(reference(_to_rlab(np.eye(3), viewing)))


def _to_llab(XYZ: Floats, viewing: Viewing) -> Floats:
    seen = colour.XYZ_to_LLAB(
        _percent(XYZ, viewing),
        _percent(viewing.white, viewing),
        _background_percent(viewing),
        viewing.white[1],
        colour.VIEWING_CONDITIONS_LLAB[LLAB_SURROUNDS[viewing.surround]],
    )
    return np.stack([seen.J, seen.C, seen.h], axis=-1)


def _from_llab(LCh: Floats, viewing: Viewing) -> Floats:
    surround = colour.VIEWING_CONDITIONS_LLAB[LLAB_SURROUNDS[viewing.surround]]
    L, chroma, hue = np.moveaxis(LCh, -1, 0)
    z = 1 + surround.F_L * np.sqrt(_background_percent(viewing) / 100)
    grey, radius, angle = spow((L + 16) / 116, 1 / z), np.expm1(chroma / 25) / 0.05, np.radians(hue)
    f = np.stack(
        [grey + radius * np.cos(angle) / 500, grey, grey - radius * np.sin(angle) / 200], axis=-1
    )
    knee = LLAB_KNEE ** (1 / surround.F_S)
    toe = (f - 16 / 116) * LLAB_KNEE / (knee - 16 / 116)
    reference = LLAB_WHITE * np.where(f > knee, spow(f, surround.F_S), toe)
    return np.asarray(
        _llab_unadapted(reference, viewing.white, surround.D) * viewing.white[1] / 100
    )


def _llab_unadapted(reference: Floats, white: Floats, degree: float) -> Floats:
    own, standard = llab.XYZ_to_RGB_LLAB(white), llab.XYZ_to_RGB_LLAB(LLAB_WHITE)
    power = (own[2] / standard[2]) ** 0.0834
    gains = degree * standard / own ** np.array([1, 1, power]) + 1 - degree
    cones = reference @ llab.MATRIX_XYZ_TO_RGB_LLAB.T / gains
    blue = cones[..., 2].copy()
    # Blue's power law is relative to the luminance being sought, but adds little to it.
    for _ in range(30):
        Y = cones @ llab.MATRIX_RGB_TO_XYZ_LLAB[1]
        cones[..., 2] = np.where(Y == 0, 0, Y * spow(blue / Y, 1 / power))
    return np.asarray(cones @ llab.MATRIX_RGB_TO_XYZ_LLAB.T)


def _to_atd95(related: bool, XYZ: Floats, viewing: Viewing) -> Floats:
    weights = (0, ATD_WHITE_WEIGHT) if related else (1, 0)
    # With a luminance of 100 for the white, its percentages are cd/m².
    seen = colour.XYZ_to_ATD95(XYZ, viewing.white, 100, *weights, ATD_SIGMA)
    return np.stack([seen.A_2, seen.T_2, seen.D_2], axis=-1)


def _from_atd95(related: bool, ATD: Floats, viewing: Viewing) -> Floats:
    linear = np.where(np.abs(ATD) < 1, 200 * ATD / (1 - np.abs(ATD)), np.nan)
    gained = linear @ np.linalg.inv(ATD_OPPONENTS).T
    if related:
        adapting = atd95.XYZ_to_LMS_ATD95(ATD_WHITE_WEIGHT * trolands(viewing.white))
        cones = gained * (ATD_SIGMA + adapting) / ATD_SIGMA
    else:
        cones = np.where(gained < ATD_SIGMA, gained * ATD_SIGMA / (ATD_SIGMA - gained), np.nan)
    return from_trolands(spow(cones - ATD_NOISE, 1 / 0.7) @ np.linalg.inv(ATD_CONES).T)


SPACES = (
    Space("CIECAM16", ("J", "C", "h"), _to_cam16, _from_cam16),
    Space("RLAB", ("L", "a", "b"), _to_rlab, _from_rlab),
    Space("LLAB", ("L", "C", "h"), _to_llab, _from_llab),
    *(
        Space(name, ("A", "T", "D"), partial(_to_atd95, related), partial(_from_atd95, related))
        for name, related in (("ATD95", True), ("ATD95-unrelated", False))
    ),
)
