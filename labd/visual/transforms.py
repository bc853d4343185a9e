"""Matrices from one display's linear RGB to another's: `target = matrix @ source`.

Hue planes all meet in the grey axis, so they fix only five of a matrix's nine numbers. They say
nothing of overall brightness, of saturation, or of how bright one hue is beside another (two
numbers). The plane methods keep saturation and luminance, and fit a turn, a stretch and a shear
about the axis.
"""

from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from labd.errors import InputError
from labd.reading import Floats
from labd.visual.profile import HUES, LUMINANCE, Profile

Method = Literal["point-to-point", "point-to-plane", "grey-preserving"]

# Luminance, then two orthonormal directions across grey.
_AXES = np.array([LUMINANCE, [2, -1, -1], [0, 1, -1]]) / np.sqrt([[1], [6], [2]])
_FROM_AXES = np.linalg.inv(_AXES)


def fit_matrix(source: Profile, target: Profile, method: Method) -> Floats:
    if method == "point-to-point":
        matrix = _point_to_point(source, target)
    elif method == "point-to-plane":
        matrix = _onto_planes(source, target, np.ones(3), np.ones(3))
    else:
        matrix = _onto_planes(
            source, target, source.linear(source.grey), target.linear(target.grey)
        )
    # White is as bright as it can be without clipping, which would tint it.
    return np.asarray(matrix / max(matrix.sum(1).max(), 1e-9))


def apply(matrix: Floats, source: Profile, target: Profile, rgb: Floats) -> Floats:
    """The target's drive values for the source's, clipped to its gamut."""
    return target.drive(source.linear(rgb) @ matrix.T)


def hue_misses_deg(matrix: Floats, source: Profile, target: Profile) -> dict[str, float]:
    """For each hue, the angle about the target's grey from the moved choices to its own."""
    grey = target.linear(target.grey)

    def direction(light: Floats) -> complex:
        _, x, y = (_unit_sum(light / grey) @ _AXES.T).sum(0)
        return complex(x, y)

    misses = {}
    for hue in HUES:
        moved = direction(source.linear(source.points[hue]) @ matrix.T)
        chosen = direction(target.linear(target.points[hue]))
        misses[hue] = float(np.angle(moved * chosen.conjugate(), deg=True))
    return misses


def paired(source: Profile, target: Profile) -> bool:
    return all(len(source.points[hue]) == len(target.points[hue]) for hue in HUES)


def _point_to_point(source: Profile, target: Profile) -> Floats:
    if not paired(source, target):
        raise InputError(
            "point-to-point needs the same trials on both displays; run `visual` with the same "
            "parameters on each, or use --method grey-preserving."
        )
    given, wanted = (
        each.linear([rgb for hue in HUES for rgb in each.points[hue]]) for each in (source, target)
    )
    weights = 1 / np.maximum(given.sum(1, keepdims=True), 1e-3)
    return np.asarray(np.linalg.lstsq(given * weights, wanted * weights, rcond=None)[0].T)


def _onto_planes(source: Profile, target: Profile, fixed: Floats, image: Floats) -> Floats:
    """The matrix taking `fixed` to `image` that puts the source's choices nearest the planes."""
    points = np.vstack([_unit_sum(source.linear(source.points[hue]) / fixed) for hue in HUES])
    normals = image * np.array([target.planes[hue] for hue in HUES for _ in source.points[hue]])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    def about_axis(numbers: Floats) -> Floats:
        turn, stretch, shear = numbers
        cos, sin, scale = np.cos(turn), np.sin(turn), np.exp(stretch)
        # A determinant of 1 keeps saturation. Left free, the best fit would turn everything grey.
        inner = np.eye(3)
        inner[1:, 1:] = np.array([[cos, -sin], [sin, cos]]) @ [[scale, shear], [0, 1 / scale]]
        return np.asarray(_FROM_AXES @ inner @ _AXES)

    def distances(numbers: Floats) -> Floats:
        return np.asarray((points @ about_axis(numbers).T * normals).sum(1))

    best = least_squares(distances, np.zeros(3), method="lm").x
    return np.asarray(image[:, None] * about_axis(best) / fixed)


def _unit_sum(light: Floats) -> Floats:
    """So that dark choices count as much as bright ones."""
    return np.asarray(light / np.maximum(np.abs(light).sum(1, keepdims=True), 1e-9))
