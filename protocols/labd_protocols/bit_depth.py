import math

import numpy as np
from msgspec import Struct

from labd import Finding, Lab, Patch, Plot, Series, protocol
from labd.finding import Verdict
from labd_protocols.probing import GREY, probe
from labd_protocols.trends import percent_from

STEPS, START = 32, 0.4
MOST_PASSES = 8
CLEAR = 6  # standard errors in the mean step, so that half a step is three from a rise or none


class BitDepth(Struct):
    sent: int
    bits: int | None  # that reach the light; None if noise hid the steps
    rises: int  # of `steps`, from one code to the next
    steps: int


@protocol
def bit_depth(lab: Lab) -> BitDepth:
    """Read a run of neighbouring greys, and count how many of them differ in their light."""
    sent = probe(lab, "bit-depth", Patch(GREY)).bits
    top = 2**sent - 1
    codes = [round(START * top) + step for step in range(STEPS + 1)]
    passes: list[list[float]] = []
    clear = False
    while not clear and len(passes) < MOST_PASSES:
        lab.expect(2 * len(codes))
        for way in (1, -1):  # up and then down, so that drift cancels
            seen = [probe(lab, "bit-depth", Patch((code / top,) * 3)).Y for code in codes[::way]]
            passes.append(seen[::way])
        each_pass = np.diff(np.log(passes))
        each_pass -= each_pass.mean(axis=1, keepdims=True) - each_pass.mean()
        steps = np.median(each_pass, axis=0)
        error = float(np.sqrt(np.var(each_pass, axis=0, ddof=1).mean() / len(passes)))
        if len(passes) > 2:  # a median forgives a wild reading, and so must its error
            error = 2 * float(np.median(np.std(each_pass, axis=0, ddof=1))) / len(passes) ** 0.5
        clear = bool(steps.mean() > CLEAR * error)

    rises = int(np.sum(steps > steps.mean() / 2))
    bits = sent - round(math.log2(STEPS / rises)) if clear else None
    verdict: Verdict = "unknown" if bits is None else "passed" if bits == sent else "caution"
    text = f"{rises} of {STEPS} steps between codes raise the light, so "
    if bits is None:
        text = "The steps between codes are lost in noise; raise instrument.averages."
    elif bits == sent:
        text += f"all {sent} bits reach it, directly or by dithering."
    else:
        text += f"only {bits} of the {sent} bits sent reach it."
    light = np.median(passes, axis=0)
    series = Series("grey", [*codes], percent_from(light, light[0]), "dots")
    plot = Plot("Neighbouring codes", f"{sent}-bit code", "% above the first", [series])
    lab.report(Finding("Bit depth", verdict, text, [plot]))
    return BitDepth(sent, bits, rises, STEPS)
