"""A display whose every number is known beforehand: sRGB primaries, D65 and a pure power law."""

from datetime import UTC, datetime
from itertools import product

import numpy as np

from labd.dataset import Dataset
from labd.records import BenchInfo, InstrumentInfo, RunInfo, ScreenInfo
from labd.summary import COLORCHECKER_TAG, colorchecker_targets

# IEC 61966-2-1.
SRGB = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
GAMMA = 2.2
START = datetime(2025, 3, 1, 22, 0, tzinfo=UTC)


def light(rgb, white=200.0, black=0.2):
    return ((white - black) * np.asarray(rgb) ** GAMMA + black) @ SRGB.T


def readings(rgb, XYZ=None, tag="ramp", labels=None):
    count = len(rgb)
    return Dataset.of(
        rgb,
        light(np.reshape(rgb, (-1, 3))) if XYZ is None else XYZ,
        tags=np.full(count, tag),
        labels=np.array(labels or [""] * count, dtype=np.str_),
        times=START.timestamp() + 2.0 * np.arange(count),
        bits=8,
    )


def ramps(**display):
    """Each channel and grey in 15 steps, and the corners of the cube."""
    steps = np.arange(17, 256, 17) / 255
    rgb = [step * axis for axis in [*np.eye(3), np.ones(3)] for step in steps]
    rgb = np.array([*rgb, *product((0.0, 1.0), repeat=3)])
    return readings(rgb, light(rgb, **display))


def chart(model, gain=1.0):
    """The ColorChecker as solved by the model, on a display `gain` times as bright by now."""
    targets = colorchecker_targets(model)
    rgb = model.solve(np.array(list(targets.values())))
    return readings(rgb, gain * light(rgb), COLORCHECKER_TAG, list(targets))


def joined(*parts):
    names = ("rgb", "XYZ", "tags", "labels", "times", "below")
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Dataset.of(**columns, bits=8)


def run(emulated=None, **fields):
    bench = BenchInfo(
        driver="pr670",
        instrument=InstrumentInfo(model="PR-670", measures="spectrum", serial="6701234"),
        screen=ScreenInfo(name="DP-1", width_px=1920, height_px=1080, bits=8),
        settle_s=0.5,
        host="booth-2",
        version="0.1.0",
        emulated=emulated,
    )
    usual = {"id": "7", "state": "done", "protocol": "characterize", "submitted": START}
    return RunInfo(**usual | fields, bench=bench)
