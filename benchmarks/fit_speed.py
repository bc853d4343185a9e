"""`labd fit` beside `colprof -qm -as`, as whole processes: python benchmarks/fit_speed.py FOLDER

The 2,000 patches are real: those of the largest .ti3 in FOLDER, which needs that many. The 20,000
are made from their model, with noise. POSIX only.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ti3 import write_ti3

import labd
from labd.dataset import Dataset
from labd.formats import read_dataset


def cost(folder: str, *command: str) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - began, usage.ru_maxrss / 1e3


def main(source: str) -> None:
    real = max(map(read_dataset, Path(source).glob("*.ti3")), key=len).select(np.arange(2000))
    real = Dataset.of(real.rgb, real.XYZ * 100 / real.XYZ[:, 1].max())
    rng = np.random.default_rng(0)
    rgb = np.r_[real.rgb, rng.random((18_000, 3))]
    fit = [str(Path(sys.executable).with_name("labd")), "fit", "-o", "model.json"]
    with tempfile.TemporaryDirectory() as folder:
        write_ti3(Path(folder, "real.ti3"), real)
        ours, _ = cost(folder, *fit, "real.ti3")
        XYZ = labd.load_model(Path(folder, "model.json")).predict(rgb)
        write_ti3(Path(folder, "many.ti3"), Dataset.of(rgb, XYZ * rng.normal(1, 1e-3, XYZ.shape)))
        many, megabytes = cost(folder, *fit, "many.ti3")
        theirs, _ = cost(folder, "colprof", "-qm", "-as", "real")
    print(f"2,000 patches: {ours:.1f} s, {ours / theirs:.2f} of colprof's {theirs:.1f} s")
    print(f"20,000 patches: {many:.1f} s, {many / ours:.1f} times as long, {megabytes:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
