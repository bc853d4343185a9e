from functools import partial
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from labd import (
    Finding,
    InputError,
    Lab,
    ModelFile,
    Plot,
    Reading,
    Series,
    convert,
    protocol,
)
from labd.color.difference import delta_E
from labd.reading import Floats
from labd.spaces import find_space
from labd.stimulus import RGB, Codes
from labd_protocols.guiding import given_or_measured


class Match(Struct):
    """The nearest patch that was measured. `target` is XYZ, and `error` is ΔE2000."""

    matched: bool
    rgb: RGB
    codes: Codes
    XYZ: tuple[float, float, float]
    target: list[float]
    error: float
    steps: int


@protocol
def match(
    lab: Lab,
    target: tuple[float, float, float],
    space: str = "XYZ",
    model: ModelFile | None = None,
    tolerance: Annotated[float, Meta(gt=0, le=100)] = 0.5,
    max_steps: Annotated[int, Meta(ge=1, le=100)] = 12,
) -> Match:
    """Adjust a patch until it measures within `tolerance` (ΔE2000) of a colour in any space.

    It starts from model=model.json, or else from short ramps of its own.
    """
    find_space(space)  # a misspelt one should not cost the ramps
    lab.require("XYZ")
    guide = given_or_measured(lab, model, levels=7, kind="gamma")

    def start() -> tuple[Floats, Floats, Floats]:
        if guide().luminance_only:
            raise InputError(
                "This model knows only luminance; leave it out, or give one with colour."
            )
        XYZ = convert(target, space, "XYZ", model=guide())
        return XYZ, guide().white, guide().solve(XYZ, quantise=False)

    def aim_off(reading: Reading) -> tuple[Floats, Floats]:
        # Near these codes, the model is wrong by about as much as it has just been.
        XYZ = wanted - (reading.XYZ - guide().predict(reading.rgb, quantise=False))
        return XYZ, guide().solve(XYZ, quantise=reading.bits == guide().bits)

    wanted, white, rgb = np.array(lab.decide(start))
    aim = wanted
    tried: list[Match] = []
    for step in range(1, max_steps + 1):
        reading = lab.measure(rgb, tag="match")
        if reading.below is not None:
            raise InputError("The patch is too dim for the meter; choose a brighter target.")
        error = float(delta_E(np.array(reading.XYZ), wanted, white))
        repeated = any(each.codes == reading.codes for each in tried)
        found = reading.rgb, reading.codes, reading.XYZ, wanted.tolist(), error, step
        tried.append(Match(error <= tolerance, *found))
        if error <= tolerance or repeated:
            break
        aim, rgb = lab.decide(partial(aim_off, reading))

    best = min(tried, key=lambda each: each.error)
    best.steps = len(tried)
    text = (
        f"Codes {' '.join(map(str, best.codes))} are ΔE2000 {best.error:.2f} from the target "
        f"(limit {tolerance:g}) after {len(tried)} of {max_steps} steps."
    )
    if not best.matched:
        text += (
            " The tolerance may be finer than a code, or than the meter's noise."
            if guide().in_gamut(aim)
            else " The target is out of the display's gamut."
        )
    errors = Series("error", list(range(1, len(tried) + 1)), [each.error for each in tried])
    plot = Plot("Distance from the target", "Step", "ΔE2000", [errors])
    lab.report(Finding("Match", "passed" if best.matched else "failed", text, [plot]))
    return best
