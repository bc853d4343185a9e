"""A 12-megapixel image through labd and through DaltonLens: python benchmarks/cvd.py

First as whole commands from one BMP to another, with start-up and the files, then on arrays.
The pixels are random, which is the worst case for labd's tables. POSIX only.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

PEER = """
import numpy as np, PIL.Image as Image
from daltonlens.simulate import Deficiency, Simulator_Brettel1997
image = np.asarray(Image.open("in.bmp"))
Image.fromarray(Simulator_Brettel1997().simulate_cvd(image, Deficiency.DEUTAN, 1)).save("out.bmp")
"""


def process(folder: str, *arguments: str) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak megabytes."""
    began = time.perf_counter()
    child = subprocess.Popen([sys.executable, *arguments], cwd=folder)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def call(function, *arguments) -> tuple[float, float]:
    began, used = time.perf_counter(), time.process_time()
    function(*arguments)
    return time.perf_counter() - began, time.process_time() - used


def compare(name: str, ours, theirs) -> None:
    print(
        f"{name}: {ours[0]:.2f} s against {theirs[0]:.2f} s ({ours[0] / theirs[0]:.2f}); "
        f"CPU {ours[1]:.2f} s against {theirs[1]:.2f} s ({ours[1] / theirs[1]:.2f})"
    )


def main() -> None:
    image = np.random.default_rng(0).integers(0, 256, (3000, 4000, 3), np.uint8)
    # The commands go first, since a child's peak memory is never below its parent's.
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(image).save(Path(folder, "in.bmp"))
        ours = process(folder, "-m", "labd", "cvd", "-i", "in.bmp", "-o", "out.bmp")
        theirs = process(folder, "-c", PEER)
    compare("whole command", ours, theirs)
    print(f"peak memory: {ours[2]:.0f} MB against {theirs[2]:.0f} MB")

    from daltonlens import simulate

    from labd import simulate_cvd

    simulate_cvd(image[:1], method="machado")  # imports colour-science
    for method, peer in {
        "brettel": simulate.Simulator_Brettel1997(),
        "vienot": simulate.Simulator_Vienot1999(),
        "machado": simulate.Simulator_Machado2009(),
    }.items():
        mine = call(simulate_cvd, image, "deutan", method)
        compare(method, mine, call(peer.simulate_cvd, image, simulate.Deficiency.DEUTAN, 1))


if __name__ == "__main__":
    main()
