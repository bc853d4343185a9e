from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct

from labd import Finding, InputError, Lab, Model, Plot, Series, protocol
from labd.cvd.methods import TYPES
from labd.finding import Verdict
from labd.patterns import directions
from labd.reading import Floats
from labd.stimulus import RGB
from labd_protocols.guiding import given_or_measured
from labd_protocols.verify_contrast import Contrasts, Share, excitations

# Shares of each primary's light: a grey, and four pale colours around it.
CENTRES = (
    (0.4, 0.4, 0.4),
    (0.5, 0.4, 0.15),
    (0.35, 0.35, 0.7),
    (0.55, 0.3, 0.4),
    (0.35, 0.55, 0.4),
)
CONES = "LMS"


class Pair(Struct):
    """`remaining` is the larger contrast in the two cones that the dichromat has."""

    rgb: list[RGB]
    measured: Contrasts
    remaining: float


class Confusion(Struct):
    """`remaining` is that of the worst pair, and `noise` its standard error."""

    passed: bool
    remaining: float
    noise: float
    pairs: list[Pair]


@protocol
def confusion(
    lab: Lab,
    type: Literal["protan", "deutan", "tritan"] = "deutan",
    model: dict[str, Any] | None = None,
    contrast: Share = 0.1,
    tolerance: Share = 0.01,
    repeats: Annotated[int, Meta(ge=2, le=1000)] = 2,
) -> Confusion:
    """Show pairs of colours that a dichromat should confuse, and measure the contrast that remains.

    Each pair differs by `contrast` in the missing cone, or by as much as the display allows.
    They come from model=model.json, or else from ramps of its own.
    """
    lab.require("XYZ")
    guide = given_or_measured(lab, model, levels=12)
    cone = TYPES.index(type)
    kept = [other for other in range(3) if other != cone]
    drives = lab.decide(lambda: [_pair(guide(), CONES[cone], it, contrast) for it in CENTRES])
    lab.expect(2 * repeats * len(drives))

    pairs, noises, means = [], [], []
    for number, ends in enumerate(drives, 1):
        contrasts = []
        for repeat in range(repeats):
            order = (1, 0) if repeat % 2 else (0, 1)  # so that a steady drift cancels
            read = {
                end: lab.measure(ends[end], tag="probe-confusion", label=f"{number}{'ab'[end]}")
                for end in order
            }
            if any(each.below is not None or each.Y <= 0 for each in read.values()):
                raise InputError("The patch is too dim for the meter; check that it faces it.")
            more, less = (excitations(read[end], guide) for end in (0, 1))
            contrasts.append((more - less) / (more + less))
        means.append(mean := np.mean(contrasts, axis=0))
        left = max(kept, key=lambda other: abs(mean[other]))
        noises.append(float(np.std(contrasts, axis=0, ddof=1)[left] / np.sqrt(repeats)))
        shown = [read[0].rgb, read[1].rgb]
        pairs.append(Pair(shown, Contrasts(*mean.tolist()), float(abs(mean[left]))))

    worst = max(range(len(pairs)), key=lambda index: pairs[index].remaining)
    remaining, by_cone = pairs[worst].remaining, np.array(means).T[:3]
    # Two colours that nobody can tell apart would prove nothing.
    distinct = bool(by_cone[cone].min() > tolerance)
    passed = distinct and remaining <= tolerance
    text = (
        f"{len(pairs)} pairs differ by {by_cone[cone].min():.1%} to {by_cone[cone].max():.1%} in "
        f"{CONES[cone]}. Up to {remaining:.2%} remains in {CONES[kept[0]]} and {CONES[kept[1]]} "
        f"(limit {tolerance:.2%}, noise {noises[worst]:.2%})."
    )
    if not distinct:
        text += f" A pair is within the limit even in {CONES[cone]}; ask for more contrast."
    verdict: Verdict = "passed" if passed else "failed"
    if read[0].spectrum is None:
        text += " The meter gave no spectra, so the cones' contrasts are estimated from XYZ."
        verdict = "caution" if passed else verdict
    series = [
        Series(name, list(range(1, len(pairs) + 1)), (100 * row).tolist(), "dots")
        for name, row in zip(CONES, by_cone, strict=True)
    ]
    plot = Plot("Cone contrast within each pair", "Pair", "%", series)
    lab.report(Finding(f"Confusion lines, {type}", verdict, text, [plot]))
    return Confusion(passed, remaining, noises[worst], pairs)


def _pair(model: Model, cone: str, shares: RGB, contrast: float) -> Floats:
    """Drive values for more and for less of one cone's excitation, with the others' unchanged."""
    centre = model.black + np.array(shares) @ (model.predict(np.eye(3)) - model.black)
    step = directions.step_of(cone, model, centre)
    step = step * min(contrast, directions.largest_contrast(step, model, centre))
    return model.solve([centre + step, centre - step], quantise=False)
