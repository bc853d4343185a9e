"""The simplest shape of protocol: a fixed list of patches."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from labd import Lab, protocol


@protocol
def grey_ramp(lab: Lab, steps: Annotated[int, Meta(ge=2, le=1024)] = 16) -> dict[str, list[float]]:
    """Luminance along the grey axis."""
    lab.expect(steps)
    # Shuffled, so that drift becomes noise and does not bend the curve. lab.rng gives the same
    # order again if the run is resumed.
    levels = lab.rng.permutation(np.linspace(0, 1, steps))
    readings = [lab.measure((level, level, level), tag="grey") for level in levels]
    readings.sort(key=lambda reading: reading.codes)
    return {
        "drive": [reading.rgb[0] for reading in readings],  # as the screen quantised it
        "Y": [reading.Y for reading in readings],
    }
