"""The chaos test at length: python benchmarks/chaos.py [KILLS] [SEED]. Needs Xvfb."""

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from bad_night import survive


def main(kills: int = 200, seed: int = 0) -> None:
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        readings, met = survive(Path(folder), kills, seed, fault_chance=0.01, least_readings=1000)
    for what, times in met.most_common():
        print(f"{times:6}  {what[:110]}")
    print(f"Survived {kills} kills in {time.monotonic() - began:.0f} s.")
    print(f"{len(readings)} readings asked for, each accepted and announced exactly once.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
