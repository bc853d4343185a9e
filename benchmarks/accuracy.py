"""labd beside ArgyllCMS on real displays: python benchmarks/accuracy.py FOLDER [PLOT.png]

FOLDER holds .ti3 files. Repeats are averaged. Black, single channels, greys and every second
mixture are fitted, and the other mixtures are predicted. ArgyllCMS's score is the best of three
kinds of profile. Needs colprof and xicclu (Debian: argyll).
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from ti3 import write_ti3

import labd
from labd.color.difference import delta_E
from labd.dataset import Dataset
from labd.formats import read_dataset

PROFILES = (("-qm", "-as"), ("-qh", "-as"), ("-qm", "-aX"))
FEW = 64


def distinct(path: Path) -> Dataset:
    data = read_dataset(path)
    rgb, first, group = np.unique(data.rgb.round(6), True, True, axis=0)
    XYZ = np.array([data.XYZ[group == index].mean(axis=0) for index in range(len(rgb))])
    XYZ *= 100 / XYZ[(rgb == 1).all(axis=1)][0, 1]
    return Dataset.of(rgb, XYZ).select(np.argsort(first))


def farthest_apart(rgb: np.ndarray, count: int) -> np.ndarray:
    chosen = [rgb.sum(axis=1).argmax()]
    distance = np.full(len(rgb), np.inf)
    while len(chosen) < min(count, len(rgb)):
        distance = np.minimum(distance, np.linalg.norm(rgb - rgb[chosen[-1]], axis=1))
        chosen.append(distance.argmax())
    return np.array(chosen)


def argyll_predicts(train: Dataset, rgb: np.ndarray, options: tuple[str, str]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        write_ti3(Path(folder, "a.ti3"), train)
        subprocess.run(["colprof", *options, "a"], cwd=folder, check=True, capture_output=True)
        asked = "\n".join(" ".join(map(str, row)) for row in rgb) + "\n"
        look_up = ["xicclu", "-v0", "-ff", "-ia", "-pX", *Path(folder).glob("a.ic?")]
        printed = subprocess.check_output(look_up, input=asked, text=True)
    return np.array(printed.split(), dtype=float).reshape(-1, 3)


def score(path: Path) -> list[float]:
    data = distinct(path)
    mixtures = np.flatnonzero(((data.rgb > 0).sum(axis=1) > 1) & (np.ptp(data.rgb, axis=1) > 0))
    held = np.isin(np.arange(len(data)), mixtures[1::2])
    train, test = data.select(~held), data.select(held)
    white = data.XYZ[(data.rgb == 1).all(axis=1)][0]
    argyll = min(
        delta_E(test.XYZ, argyll_predicts(train, test.rgb, each), white).mean() for each in PROFILES
    )
    model, small = labd.fit(train), labd.fit(train.select(farthest_apart(train.rgb, FEW)))
    errors, few = (delta_E(test.XYZ, each.predict(test.rgb), white) for each in (model, small))
    inside = np.mean(errors <= model.de95(test.rgb))
    return [argyll, errors.mean(), few.mean(), inside]


def plot(names: list[str], table: np.ndarray, path: str) -> None:
    order, figure = np.argsort(table[:, 0]), Figure((7.5, 6), layout="constrained")
    axes, rows = figure.add_subplot(), np.arange(len(names))
    axes.hlines(
        rows, table[order, :3].min(axis=1), table[order, :3].max(axis=1), "#d5d9e0", zorder=0
    )
    axes.plot(table[order, 0], rows, "s", color="#777777", label="ArgyllCMS, best of three")
    axes.plot(
        table[order, 2], rows, "o", color="#2a62b8", mfc="white", label=f"labd, {FEW} patches"
    )
    axes.plot(table[order, 1], rows, "o", color="#2a62b8", label="labd, the same patches")
    axes.set(xlim=0, xlabel="Mean ΔE2000 on held-out colours")
    axes.set_yticks(rows, [names[index] for index in order], fontsize=8, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=100)


def main(folder: str, picture: str | None = None) -> None:
    paths, rows = sorted(Path(folder).glob("*.ti3")), []
    heads = ("argyll", "labd", f"labd {FEW}", "in de95")
    print(f"{'':28}" + "".join(f"{head:>9}" for head in heads))
    for path in paths:
        rows.append(score(path))
        print(f"{path.stem:28}" + "".join(f"{value:9.3f}" for value in rows[-1]), flush=True)
    table = np.array(rows)
    for name, column in (("all patches", 1), (f"{FEW} patches", 2)):
        ratios = table[:, column] / table[:, 0]
        mean = np.exp(np.log(ratios).mean())
        print(
            f"Error over ArgyllCMS's, {name}: geometric mean {mean:.3f}, worst {ratios.max():.2f}"
        )
    print(f"Inside de95: {table[:, 3].mean():.1%}.")
    if picture:
        plot([path.stem for path in paths], table, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
