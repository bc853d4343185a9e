"""A transform between two profiles, with how far the judgments support it and what it achieves."""

import numpy as np
from msgspec import Struct

from labd.color.adaptation import XYZ_to_sRGB, colorchecker_under
from labd.color.difference import delta_E
from labd.color.standards import D65, light
from labd.errors import InputError
from labd.model import Model
from labd.reading import Floats
from labd.visual.profile import CHANNELS, GAMMA_LIMITS, HUES, Judgments, Profile, halftone_gammas
from labd.visual.transforms import Method, apply, fit_matrix, hue_misses_deg, paired

RESAMPLES = 200
MIN_TRIALS = 3
MAX_MISS_DEG = 10.0

Rows = list[list[float]]


class Confidence(Struct, frozen=True):
    """`low` and `high` bound 95% of resampled matrices, entry by entry.

    `change` is the mean ΔE2000 by which the transform moves the ColorChecker on an sRGB display,
    and 95% of resampled transforms land within `de95` of this one.
    """

    low: Rows
    high: Rows
    change: float
    de95: float
    hue_misses_deg: dict[str, float]


class Errors(Struct, frozen=True):
    mean: float
    worst: float


class Verification(Struct, frozen=True):
    """ΔE2000 between the two displays over the ColorChecker, by their measured models."""

    before: Errors
    after: Errors


class Transfer(Struct, frozen=True):
    """to = (matrix @ from ** from_gamma) ** (1 / to_gamma), for drive values in a column."""

    method: Method
    matrix: Rows
    from_gamma: tuple[float, float, float]
    to_gamma: tuple[float, float, float]
    simulated: bool
    confidence: Confidence
    colorchecker: Verification | None
    warnings: list[str]


def transfer(
    source: Profile,
    target: Profile,
    method: Method = "grey-preserving",
    models: tuple[Model, Model] | None = None,
) -> Transfer:
    matrix = fit_matrix(source, target, method)
    confidence = _bootstrap(matrix, source, target, method)
    checked = verify(matrix, source, target, models) if models else None
    warnings = [*_flaws("FROM", source), *_flaws("TO", target), *_doubts(confidence, checked)]
    simulated = source.simulated or target.simulated
    rows = matrix.tolist()
    return Transfer(
        method, rows, source.gamma, target.gamma, simulated, confidence, checked, warnings
    )


def verify(
    matrix: Floats, source: Profile, target: Profile, models: tuple[Model, Model]
) -> Verification:
    """Whites are matched in luminance, which no judgment measures, but not in colour."""
    first, second = models
    if first.luminance_only or second.luminance_only:
        raise InputError(
            "The ColorChecker needs colour, and a model has only luminance; "
            "measure both displays with a colorimeter."
        )
    chart = first.solve(np.array(list(colorchecker_under(first.white).values())))
    wanted = first.predict(chart)

    def errors(drives: Floats) -> Errors:
        shown = second.predict(drives)
        scale = first.white[1] / max(shown[-1, 1], 1e-9)
        each = delta_E(wanted, shown[:-1] * scale, first.white)
        return Errors(float(each.mean()), float(each.max()))

    with_white = np.vstack([chart, np.ones(3)])
    return Verification(errors(with_white), errors(apply(matrix, source, target, with_white)))


def _bootstrap(matrix: Floats, source: Profile, target: Profile, method: Method) -> Confidence:
    chart = XYZ_to_sRGB(np.array(list(colorchecker_under(D65).values())), D65)
    rng = np.random.default_rng(0)
    matrices, drives = [], [apply(matrix, source, target, chart), chart]
    for _ in range(RESAMPLES):
        picks = _pick_trials(source, rng)
        first = _resampled(source, picks, rng)
        # Matching trials share a saturation and a value, so they are drawn together.
        picks = picks if paired(source, target) else _pick_trials(target, rng)
        second = _resampled(target, picks, rng)
        matrices.append(fit_matrix(first, second, method))
        drives.append(apply(matrices[-1], first, second, chart))
    XYZ = light("srgb", np.array(drives), 0, 1)
    change, *spread = delta_E(XYZ[0], XYZ[1:], D65).mean(1)
    low, high = np.percentile(matrices, [2.5, 97.5], axis=0).tolist()
    de95 = float(np.percentile(spread, 95))
    return Confidence(low, high, float(change), de95, hue_misses_deg(matrix, source, target))


def _pick_trials(profile: Profile, rng: np.random.Generator) -> dict[str, list[int]]:
    counts = {hue: len(profile.points[hue]) for hue in HUES}
    return {hue: rng.integers(n, size=n).tolist() for hue, n in counts.items()}


def _resampled(profile: Profile, picks: dict[str, list[int]], rng: np.random.Generator) -> Profile:
    made = profile.judgments
    greys = [made.greys[i] for i in rng.integers(len(made.greys), size=len(made.greys))]
    hues = {hue: [made.hues[hue][i] for i in picks[hue]] for hue in HUES}
    matches = {c: rng.choice(made.halftones[c], len(made.halftones[c])).tolist() for c in CHANNELS}
    return Profile.of(Judgments(greys, hues, matches, made.simulated))


def _flaws(name: str, profile: Profile) -> list[str]:
    flaws = []
    if min(len(points) for points in profile.points.values()) < MIN_TRIALS:
        flaws.append(
            f"{name} has under {MIN_TRIALS} choices of a hue, too few to tell how sure they are."
        )
    if np.isin(np.concatenate(halftone_gammas(profile.judgments)), GAMMA_LIMITS).any():
        flaws.append(f"The half-tone matches of {name} include an unbelievable gamma; repeat them.")
    return flaws


def _doubts(confidence: Confidence, checked: Verification | None) -> list[str]:
    doubts = []
    # An error of half the change, at 95%, is where a correction stops being clearly one.
    if confidence.de95 > confidence.change / 2:
        doubts.append(
            f"The judgments do not support this matrix: it moves colours by "
            f"{confidence.change:.1f} ΔE2000 and is uncertain by {confidence.de95:.1f}, "
            "so it may be worse than no correction."
        )
    hue, miss = max(confidence.hue_misses_deg.items(), key=lambda item: abs(item[1]))
    if abs(miss) > MAX_MISS_DEG:
        doubts.append(
            f"The judgments do not support this matrix: it misses {hue} by {abs(miss):.0f}°."
        )
    if checked and checked.after.mean > checked.before.mean + 0.05:
        doubts.append("By the measured models, this matrix is worse than no correction.")
    return doubts
