from itertools import product

import numpy as np
from msgspec import Struct

from labd import InputError, Lab, protocol
from labd.color.difference import delta_E
from labd.formats.ccmx import is_plausible
from labd.reading import Floats
from labd.stimulus import RGB

WHITE = (1.0, 1.0, 1.0)
# White, the primaries and their mixtures, and a grey.
FITTED: list[RGB] = [(r, g, b) for r, g, b in product((1.0, 0.0), repeat=3) if r + g + b]
FITTED += [(0.6, 0.6, 0.6)]
CHECKED: list[RGB] = [
    (r, g, b) for r, g, b in product((0.35, 0.6, 0.85), repeat=3) if len({r, g, b}) == 3
]
CHECKED += [(0.8, 0.8, 0.8), (0.45, 0.45, 0.45)]
POOR_DELTA_E = 1.0


class Errors(Struct, frozen=True):
    """ΔE2000 between the two instruments, on colours that the matrix was not fitted to."""

    mean: float
    worst: float


class Match(Struct, frozen=True):
    matrix: list[list[float]]  # corrected XYZ = matrix @ raw XYZ
    before: Errors
    after: Errors


@protocol
def match_meters(lab: Lab) -> Match:
    """Correct a colorimeter against the spectroradiometer in [reference], for this display.

    `labd fetch` then writes correction.ccmx.
    """
    lab.require("spectrum", instrument="reference")
    lab.require("XYZ")
    if lab.measures != "XYZ":
        raise InputError(
            "match-meters corrects a colorimeter, but [instrument] is a spectroradiometer; put the "
            "colorimeter there, and the spectroradiometer under [reference]."
        )
    lab.expect(2 * (len(FITTED) + len(CHECKED)))
    raw, true = _read_with_both(lab, FITTED, "match")
    # Each colour counts by its relative error, or blue would hardly count at all.
    weights = 1 / np.linalg.norm(true, axis=1, keepdims=True)
    matrix = np.linalg.lstsq(raw * weights, true * weights)[0].T
    if not is_plausible(matrix):
        raise InputError("The instruments disagree too much to match; aim both at the patch.")
    white = true[FITTED.index(WHITE)]

    raw, true = _read_with_both(lab, CHECKED, "check-match")
    before, after = (
        Errors(float(errors.mean()), float(errors.max()))
        for errors in (delta_E(raw, true, white), delta_E(raw @ matrix.T, true, white))
    )
    if after.mean > POOR_DELTA_E:
        lab.warn(
            f"Even corrected, the instruments differ by {after.mean:.1f} ΔE2000 on average; check "
            "that both see the same patch, and that the display is steady."
        )
    lab.attach("correction", matrix)
    return Match(matrix.tolist(), before, after)


def _read_with_both(lab: Lab, colours: list[RGB], tag: str) -> tuple[Floats, Floats]:
    """One straight after the other, so that the display has no time to drift."""
    raw, true = [], []
    for rgb in colours:
        own = lab.measure(rgb, tag=tag)
        reference = lab.measure(rgb, tag=tag, instrument="reference")
        if any(each.below is not None or each.Y <= 0 for each in (own, reference)):
            raise InputError(f"The patch {rgb} is too dim to match on; turn the display up.")
        raw.append(own.raw_XYZ or own.XYZ)
        true.append(reference.XYZ)
    return np.array(raw), np.array(true)
