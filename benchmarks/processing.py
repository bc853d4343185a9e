"""Displays that process their signal: python benchmarks/processing.py

Each made-up display is read at 68 ramp and grey levels and 200 random mixtures, with 0.1% of noise
in each of X, Y and Z. The errors are on 1,500 new readings, beside the floor that their noise sets
and the textbook model of PCHIP ramps and a matrix.
"""

import sys
from pathlib import Path

import numpy as np

import labd
from labd.model.model import metric_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import made_up


def main() -> None:
    heads = ("labd", "worst", "floor", "textbook", "in de95")
    print(f"{'':16}" + "".join(f"{head:>9}" for head in heads))
    for display, bits in made_up.PROCESSING.items():
        rng = np.random.default_rng(0)
        data = made_up.read(display, np.r_[made_up.ramps(), rng.random((200, 3))], rng, bits=bits)
        new, model = made_up.read(display, rng.random((1500, 3)), rng, bits=bits), labd.fit(data)
        metric, de95 = metric_of(model), model.de95_itp if model.signal else model.de95
        ours, floor, textbook = (
            metric.difference(new.XYZ, XYZ)
            for XYZ in (model.predict(new.rgb), display(new.rgb), made_up.textbook(data, new.rgb))
        )
        row = ours.mean(), ours.max(), floor.mean(), textbook.mean(), np.mean(ours <= de95(new.rgb))
        print(f"{display.__name__:16}" + "".join(f"{value:9.2f}" for value in row), metric.unit)


if __name__ == "__main__":
    main()
