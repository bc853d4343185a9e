from labd import Lab, protocol, summary
from labd.dataset import Dataset
from labd.reading import Floats
from labd_protocols.guiding import Guide, model_so_far
from labd_protocols.ramps import count_ramps, ramps

PATCHES = 24


@protocol
def colorchecker(lab: Lab) -> summary.ColorChecker | None:
    """Ask a model for the 24 ColorChecker colours, show them, and measure how near they come.

    The model is fitted to the run's readings so far. If it has taken no ramps, they come first.
    """
    lab.require("XYZ")
    if not any(reading.tag == "ramp" for reading in lab.readings()):
        lab.expect(count_ramps(levels=18, repeats=1) + PATCHES)
        ramps(lab, levels=18, repeats=1)
    model = model_so_far(lab)
    measure_chart(lab, model)
    return summary.Summary(Dataset.from_readings(lab.readings()), model()).colorchecker


def measure_chart(lab: Lab, model: Guide) -> None:
    """Takes checks and nothing else, so that a later fit of the run gives this very model."""

    def chart() -> list[tuple[str, Floats]]:
        targets = summary.colorchecker_targets(model())
        return [(name, model().solve(target)) for name, target in targets.items()]

    lab.expect(PATCHES)
    usual, lab.reference_every = lab.reference_every, None
    try:
        for name, rgb in lab.decide(chart):
            lab.measure(rgb, tag=summary.COLORCHECKER_TAG, label=name)
    finally:
        lab.reference_every = usual
