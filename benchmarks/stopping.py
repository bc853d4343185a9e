"""Whether `characterize` stops where it says: python benchmarks/stopping.py DISPLAY=TARGET ...

DISPLAY is a preset or a file. The true error is against the emulator's truth on 500 random colours,
in the display's own unit. Beside it is a run of as many readings, with the chosen ones replaced by
random colours.
"""

import sys

import numpy as np
from bench_time import SETTLE_S, on_bench

import labd
from labd.daemon.logs import configure_logs
from labd.model.model import metric_of
from labd_protocols.characterize import characterize

SEEDS = 2
MAX_MINUTES = 30


def compare(display: str, target: float, seed: int) -> str:
    run = {}

    def planned(lab: labd.Lab) -> tuple[labd.Model, float]:
        run["last"] = characterize(lab, target, MAX_MINUTES)["rounds"][-1]
        run["readings"] = [each for each in lab.readings() if not each.tag.startswith("probe")]
        run["model"] = labd.fit(run["readings"])
        return run["model"], 0

    def at_random(lab: labd.Lab) -> tuple[labd.Model, float]:
        lab.settle_s, rng = SETTLE_S, np.random.default_rng(seed)
        for each in run["readings"]:
            lab.measure(rng.random(3) if each.tag == "chosen" else each.rgb, tag=each.tag)
        return labd.fit(lab.readings()), 0

    true, random = (on_bench(display, procedure, seed)[0] for procedure in (planned, at_random))
    last, goal = run["last"], target * metric_of(run["model"]).per_delta_e
    numbers = "".join(
        f"{value:9.3f}" for value in (goal, last.expected, last.at_most, true, random)
    )
    return f"{display.rpartition('/')[2]:24}{last.readings:9}{numbers}  {last.unit}"


def main(*cases: str) -> None:
    configure_logs(40)
    heads = ("readings", "target", "expected", "at most", "true", "random")
    print(f"{'':24}" + "".join(f"{head:>9}" for head in heads))
    for case in cases or ("lcd=0.15", "pq-clip=0.3", "pq-rolloff=0.3", "srgb-mode=0.2"):
        display, _, target = case.rpartition("=")
        for seed in range(SEEDS):
            print(compare(display, float(target), seed), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
