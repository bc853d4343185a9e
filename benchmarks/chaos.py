"""Nights of kills, pauses, faults and mishaps: python benchmarks/chaos.py [KILLS] [SEED]

Each night is `overnight` or `calibrate`. Its books must balance, and it must be right by the
emulator's truth or else be flagged. The totals so far follow each night, and the folder of one that
goes wrong is kept. Needs Xvfb. OpenBLAS takes no second thread if it is confined to one core.
"""

import contextlib
import io
import random
import re
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from bad_night import MISHAPS, Night, endure
from daemons import xvfb

VICTIMS = ("daemon", "worker", "window")
KILLS = {"overnight": 80, "calibrate": 10}
BUSY_S = {"overnight": 3300, "calibrate": 200}  # a little less than each takes
TROUBLES = ("no mishap", "passing mishap", "no mishap", "lasting mishap", "no mishap")


def plan(seed: int) -> tuple[str, Night]:
    rng = random.Random(f"plan {seed}")
    protocol, trouble = ("overnight", "calibrate")[seed % 2], TROUBLES[seed % len(TROUBLES)]
    display = rng.choice(("lcd", "lcd", "oled", "crt", "projector"))
    night = Night(protocol, seed, KILLS[protocol], display, rng.choice(("emulator", "pr670")))
    night.window = trouble == "no mishap"
    if not night.window:
        # Light and knocks are the hard ones, as nothing but the readings can show them.
        night.mishap = rng.choices(MISHAPS, (3, 3, 1, 1, 1))[0]
        night.at_s = round(rng.uniform(0.1, 1) * BUSY_S[protocol])
        night.for_s = round(rng.uniform(30, 600)) if trouble == "passing mishap" else None
    return trouble, night


def main(kills: int = 1000, seed: int = 0) -> int:
    began, blows, nights, reasons, readings = time.monotonic(), Counter(), Counter(), Counter(), 0
    with xvfb() as env:
        while (done := sum(blows[victim] for victim in VICTIMS)) < kills:
            (trouble, night), folder = plan(seed), Path(tempfile.mkdtemp(prefix="chaos-"))
            seed, night.kills = seed + 1, min(night.kills, kills - done)
            print(night)
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    outcome = endure(folder, night, env)
            except Exception:
                print(f"{traceback.format_exc()[-3000:]}  BROKEN: see {folder}", flush=True)
                nights[trouble, "BROKEN"] += 1
                if sum(nights[each, "BROKEN"] for each in set(TROUBLES)) >= 10:
                    break
                continue
            verdict = "right" if outcome.right else "wrong" if outcome.flags else "SILENTLY WRONG"
            nights[trouble, verdict + ", flagged" * bool(outcome.flags)] += 1
            blows, readings = blows + outcome.blows, readings + outcome.readings
            reasons.update({re.sub(r"(?<!Warning):.*", "", flag)[:70] for flag in outcome.flags})
            print(f"  {verdict}: inside de95 {outcome.inside}, off the curve {outcome.off_curve}")
            for flag in outcome.flags:
                print(f"    {flag[:160]}")
            if outcome.right or outcome.flags:
                shutil.rmtree(folder)
            else:
                print(f"  see {folder}")
            print(f"  So far: {time.monotonic() - began:.0f} s, {readings} readings, {dict(blows)}")
            print(f"  Nights: {dict(sorted(nights.items()))}\n  Flags: {dict(reasons)}", flush=True)
    return int(any(verdict.isupper() for _, verdict in nights))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
