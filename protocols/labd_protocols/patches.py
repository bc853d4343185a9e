from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from labd import ColoursFile, Finding, Lab, Plot, Series, protocol

MAX_PLOTTED = 2000


class Patches(Struct):
    """In the order given. XYZ is the mean of the repeats, with null for what was not measured."""

    rgb: list[list[float]]
    XYZ: list[list[float]]
    under_floor: int


@protocol
def patches(
    lab: Lab,
    colours: ColoursFile,
    repeats: Annotated[int, Meta(ge=1, le=1000)] = 1,
    shuffle: bool = True,
) -> Patches:
    """Measure any list of colours. `labd run patches file=FILE` reads it from a CSV or .ti1 file.

    Shuffling turns drift into noise. Each reading's label is its place in the list, from 1.
    """
    count = len(colours)
    lab.expect(count * repeats)
    rgb, XYZ, dim = np.zeros((count, 3)), np.zeros((count, 3)), set()
    for _ in range(repeats):
        for index in lab.rng.permutation(count) if shuffle else np.arange(count):
            reading = lab.measure(colours[index], tag="patch", label=str(index + 1))
            rgb[index] = reading.rgb
            XYZ[index] += np.array(reading.XYZ) / repeats
            if reading.below is not None:
                dim.add(index)

    text = f"Every colour in the list of {count:,} was measured."
    if dim:
        text += f" Too dim for the meter, and so only bounded: {len(dim):,}."
    drawn = np.arange(0, count, 1 + count // MAX_PLOTTED)
    dots = Series("measured", (drawn + 1.0).tolist(), XYZ[drawn, 1].tolist(), "dots")
    plot = Plot("Luminance of each colour", "Place in the list", "cd/m²", [dots])
    lab.report(Finding("Patches", "caution" if len(dim) == count else "passed", text, [plot]))
    return Patches(rgb.tolist(), XYZ.tolist(), len(dim))
