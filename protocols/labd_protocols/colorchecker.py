from labd import Lab, Model, fit, protocol, summary
from labd.dataset import Dataset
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
    model = fit(lab.readings())
    measure_chart(lab, model)
    return summary.Summary(Dataset.from_readings(lab.readings()), model).colorchecker


def measure_chart(lab: Lab, model: Model) -> None:
    """Takes checks and nothing else, so that a later fit of the run gives this very model."""
    lab.expect(PATCHES)
    usual, lab.reference_every = lab.reference_every, None
    try:
        for name, target in summary.colorchecker_targets(model).items():
            lab.measure(model.solve(target), tag=summary.COLORCHECKER_TAG, label=name)
    finally:
        lab.reference_every = usual
