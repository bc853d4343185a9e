"""What calibration by eye achieves: python benchmarks/visual.py [SEEDS [NOISE ...]]

The simulated observer runs `visual` on two emulated LCDs whose hues differ by 16°. Errors are the
mean ΔE2000 between them over the ColorChecker, by models fitted to the emulator's truth.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import numpy as np

import labd
from labd.config import EmulatorConfig, ObserverConfig, QuirksConfig
from labd.daemon.logs import configure_logs
from labd.dataset import Dataset
from labd.visual import Profile
from labd.visual.transfer import transfer
from labd.visual.transforms import Method
from labd_protocols.visual import visual

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from daemons import bench

SHIFTS_DEG = (0.0, 16.0)
CODES = 51 * np.indices((6, 6, 6)).reshape(3, -1).T


def session(shift_deg: float, noise: float, seed: int) -> tuple[Profile, Dataset]:
    emulator = EmulatorConfig(
        seed=seed,
        quirks=QuirksConfig(hue_shift_deg=shift_deg),
        observer=ObserverConfig(noise=noise),
    )
    with TemporaryDirectory() as folder, bench(folder, emulator=emulator) as (client, emulation):
        with client.lab() as lab:
            profile = visual(lab)
        truth = [emulation.true_XYZ(tuple(codes)) for codes in CODES]
    return profile, Dataset.of(CODES / 255, truth, bits=8)


def main(seeds: int = 6, *noises: float) -> None:
    configure_logs(40)
    models = tuple(labd.fit(session(shift, 0, 0)[1]) for shift in SHIFTS_DEG)
    print("noise  method           before  after  removed  least   most  warned")
    for noise in noises or (0, 1, 2, 5):
        pairs = [
            [session(shift, noise, 2 * seed + i)[0] for i, shift in enumerate(SHIFTS_DEG)]
            for seed in range(seeds if noise else 1)
        ]
        for method in get_args(Method):
            found = [transfer(*pair, method, models) for pair in pairs]
            charts = [each.colorchecker for each in found]
            after = np.array([chart.after.mean for chart in charts])
            removed = 1 - after / charts[0].before.mean
            # Only what could be said with no meter counts as a warning.
            warned = sum(any("models" not in text for text in each.warnings) for each in found)
            print(
                f"{noise:5g}  {method:16}{charts[0].before.mean:7.2f}{after.mean():7.2f}"
                f"{removed.mean():9.0%}{removed.min():7.0%}{removed.max():7.0%}"
                f"{warned:6}/{len(pairs)}",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *map(float, sys.argv[2:]))
