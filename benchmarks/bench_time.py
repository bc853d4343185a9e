"""Bench time beside Psychtoolbox's plan: python benchmarks/bench_time.py [PRESET|FILE ...]

That plan is 30 levels of each channel and 6 blacks, twice, with PCHIP curves and a matrix. It is
given the best of both worlds: its time counts only the exposures, yet its readings are settled.
`characterize` is then run with the error that the plan reached as its target, and with lower
ones until it truly does as well. Errors are against the emulator's truth,
on 500 random colours; times are on the emulator's clock.
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import labd
from labd.daemon.logs import configure_logs
from labd.model.model import metric_of
from labd_protocols.characterize import characterize

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from daemons import bench

CODES = np.random.default_rng(0).integers(0, 256, (500, 3))
SETTLE_S = 1.0


def on_bench(display: str, procedure, seed: int = 0) -> tuple[float, float]:
    """The error of the model that the procedure gives, and the seconds that it says it took."""
    emulator = {"display": display, "seed": seed}
    if Path(display).is_file():
        emulator["display"] = str(Path(display).absolute())
    with TemporaryDirectory() as folder, bench(folder, emulator=emulator) as (client, emulation):
        with client.lab() as lab:
            model, seconds = procedure(lab)
        truth = [emulation.true_XYZ(tuple(codes)) for codes in CODES]
    return float(metric_of(model).difference(truth, model.predict(CODES / 255)).mean()), seconds


def psychtoolbox(lab: labd.Lab) -> tuple[labd.Model, float]:
    plan = np.r_[np.kron(np.eye(3), np.arange(1, 31)[:, None] / 30), np.zeros((6, 3))]
    lab.settle_s = SETTLE_S
    readings = [
        lab.measure(rgb) for rgb in [*lab.rng.permutation(plan), *lab.rng.permutation(plan)]
    ]
    # The emulated meter takes a dark reading as long as each exposure.
    return labd.fit(readings, "pchip"), 2 * sum(each.exposure_s for each in readings)


def ours(target: float, rounds: list, lab: labd.Lab) -> tuple[labd.Model, float]:
    began = lab.now()
    rounds += characterize(lab, target=target)["rounds"]
    return labd.fit(lab.readings()), (lab.now() - began).total_seconds()


def main(*displays: str) -> None:
    configure_logs(40)
    print(f"{'':26}{'plan ΔE':>9}{'s':>7}{'labd ΔE':>9}{'s':>7}{'to model':>10}  share  whole")
    for display in displays or ("lcd", "oled", "crt", "projector"):
        goal, allowed_s = on_bench(display, psychtoolbox)
        for tries in range(6):
            rounds = []
            error, whole_s = on_bench(display, partial(ours, goal * 0.85**tries, rounds))
            if error <= goal:
                break
        model_s = rounds[-1].minutes * 60
        print(
            f"{display.rpartition('/')[2]:26}{goal:9.3f}{allowed_s:7.0f}{error:9.3f}{whole_s:7.0f}"
            f"{model_s:10.0f}{model_s / allowed_s:7.2f}{whole_s / allowed_s:7.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
