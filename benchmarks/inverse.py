"""The inverse beside ArgyllCMS's: python benchmarks/inverse.py FILE ...

Each FILE is a model.json, or readings to fit one to. Times are CPU seconds. Errors are ΔE2000 from
the target, before rounding to codes. The commands are timed on the first FILE. Needs xicclu and
transicc (Debian: argyll, liblcms2-utils), and Linux for the memory.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image

import labd
from labd.color import standards
from labd.color.adaptation import adapt
from labd.color.difference import delta_E
from labd.export import icc
from labd.export.icc_tags import D50
from labd.formats import read_dataset

HEADS = {
    "search": ("µs", "99%"),
    "xicclu -fif": ("µs", "99%"),
    "random image": ("first s", "again s", "99%"),
    "photograph": ("first s", "again s", "outside", "99%"),
    "ICC B2A": ("s", "mean", "worst"),
}
SAMPLED = slice(None, None, 101)
# On Linux a child inherits its parent's peak memory, so a small process starts the command.
LAUNCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"{used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss * 1024 / 1e6:.0f} MB")"""


def drives(count: int) -> np.ndarray:
    return np.random.default_rng(0).random((count, 3))


def errors(model: labd.Model, XYZ: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    return delta_E(XYZ, model.predict(rgb.clip(0, 1), quantise=False), model.white)


def timed(job):
    def used() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began = used()
    result = job()
    return used() - began, result


def tool(command: str, profile: Path, rows: np.ndarray) -> np.ndarray:
    asked = "".join("{:.8f} {:.8f} {:.8f}\n".format(*row) for row in rows)
    done = subprocess.run([*command.split(), profile], input=asked, text=True, capture_output=True)
    done.check_returncode()
    return np.array([line.split()[:3] for line in done.stdout.splitlines() if line], dtype=float)


def image(path: Path, XYZ: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The seconds for a model that has just been loaded and for a second call, and some errors."""
    model = labd.load_model(path)
    first, again = (timed(lambda: model.solve(XYZ))[0] for _ in range(2))
    return first, again, errors(model, XYZ[SAMPLED], model.solve(XYZ, quantise=False)[SAMPLED])


def photograph(model: labd.Model) -> np.ndarray:
    """Matplotlib's portrait of Grace Hopper, taken as Display P3 so that it leaves most gamuts."""
    picture = Image.open(get_sample_data("grace_hopper.jpg", asfileobj=False))
    rgb = np.asarray(picture.resize((1920, 1080))).reshape(-1, 3) / 255
    return adapt(standards.light("display-p3", rgb, 0, 1), standards.D65, model.white)


def score(path: Path, folder: Path) -> list[float]:
    model, profile = labd.load_model(path), folder / "a.icc"
    export, _ = timed(lambda: icc.write(profile, model, "a"))
    # Most of these lie on the cube's faces and edges, where a table is at its worst.
    XYZ = model.predict((drives(5000) * 1.4 - 0.2).clip(0, 1), quantise=False)
    relative = adapt(XYZ, model.white, D50)
    argyll = tool("xicclu -v0 -fb -ir -px", profile, relative)
    lcms = tool("transicc -n -t1 -i *XYZ -o", profile, relative * 100) / 255
    tabled = np.maximum(errors(model, XYZ, argyll), errors(model, XYZ, lcms))

    XYZ = model.predict(drives(20_000), quantise=False)
    relative, row = adapt(XYZ, model.white, D50), []
    for search in (
        lambda: model.solve(XYZ, quantise=False),
        lambda: tool("xicclu -v0 -fif -ir -px", profile, relative),
    ):
        seconds, rgb = timed(search)
        row += [seconds / len(XYZ) * 1e6, np.quantile(errors(model, XYZ, rgb), 0.99)]

    first, again, missed = image(path, model.predict(drives(1920 * 1080), quantise=False))
    row += [first, again, np.quantile(missed, 0.99)]
    # Out of gamut, the error is what the tables add to the search's.
    XYZ = photograph(model)
    first, again, missed = image(path, XYZ)
    least = errors(model, XYZ[SAMPLED], model.solve(XYZ[SAMPLED], quantise=False, exact=True))
    row += [first, again, np.mean(least > 0.1), np.quantile(missed - least, 0.99)]
    return [*row, export, tabled.mean(), tabled.max()]


def commands(path: Path, folder: Path) -> None:
    model, table = labd.load_model(path), folder / "a.csv"
    for command, header, rows in (
        ("solve", "X,Y,Z", model.predict(drives(100_000), quantise=False)),
        ("predict", "r,g,b", drives(1_000_000)),
    ):
        np.savetxt(table, rows, "%.6f", ",", header=header, comments="")
        program = [sys.executable, "-c", "from labd.cli import main; main()", command, path, table]
        used = subprocess.check_output([sys.executable, "-c", LAUNCHER, *program], text=True)
        print(f"labd {command}, {len(rows):,} rows of {path.stem}: {used.strip()}")


def main(*files: str) -> None:
    print(f"{'':26}" + "".join(f"{group:>{8 * len(heads)}}" for group, heads in HEADS.items()))
    print(f"{'':26}" + "".join(f"{head:>8}" for heads in HEADS.values() for head in heads))
    with tempfile.TemporaryDirectory() as name:
        folder, paths, rows = Path(name), [], []
        for file in map(Path, files):
            paths.append(folder / f"{file.stem}.json")
            known = file.suffix == ".json"
            (labd.load_model(file) if known else labd.fit(read_dataset(file))).save(paths[-1])
            rows.append(score(paths[-1], folder))
            print(f"{file.stem:26}" + "".join(f"{value:8.3f}" for value in rows[-1]), flush=True)
        for label, summary in (("median", np.median), ("worst", np.max)):
            print(f"{label:26}" + "".join(f"{value:8.3f}" for value in summary(rows, axis=0)))
        commands(paths[0], folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
