from typing import Annotated

from msgspec import Meta

from labd import Lab, fit, protocol, summary
from labd.dataset import Dataset
from labd_protocols.additivity import additivity, count_additivity
from labd_protocols.colorchecker import PATCHES, colorchecker
from labd_protocols.ramps import count_ramps, ramps

MIXTURE_LEVELS = 3


@protocol
def characterize(
    lab: Lab,
    levels: Annotated[int, Meta(ge=3, le=1024)] = 18,
    repeats: Annotated[int, Meta(ge=1, le=1000)] = 2,
) -> dict[str, object]:
    """Measure a display, model it, and check the model on the ColorChecker.

    `labd fetch` then writes the model and the report.
    """
    lab.expect(count_ramps(levels, repeats) + count_additivity(MIXTURE_LEVELS) + PATCHES)
    parts = {
        "ramps": ramps(lab, levels, repeats),
        "additivity": additivity(lab, MIXTURE_LEVELS),
        "colorchecker": None if lab.measures == "Y" else colorchecker(lab),
    }
    if lab.measures == "Y":  # a luminance meter cannot check a chart, but it can check any colour
        for rgb in lab.rng.uniform(size=(PATCHES, 3)):
            lab.measure(rgb, tag="check")
    data = Dataset.from_readings(lab.readings())
    model = fit(data)
    checks = summary.verification(data, model)
    return {"display": summary.headline(data, model), **parts, "verification": checks}
