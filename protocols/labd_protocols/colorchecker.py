from labd import Lab, fit, protocol, summary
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
    lab.expect(PATCHES)
    model = fit(lab.readings())
    readings = [
        lab.measure(model.solve(target), tag=summary.COLORCHECKER_TAG, label=name)
        for name, target in summary.colorchecker_targets(model).items()
    ]
    return summary.colorchecker(Dataset.from_readings(readings), model)
