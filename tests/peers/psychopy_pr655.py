"""psychopy-photoresearch reads D65 at 100 cd/m² from a plain `labd emulate pr655`.

In an environment of its own: pip install pyserial numpy, then
pip install --no-deps psychopy-photoresearch==0.0.3. Run: python psychopy_pr655.py PORT
"""

import logging
import sys
import types

# It imports PsychoPy only to log.
sys.modules["psychopy"] = types.SimpleNamespace(logging=logging)

from psychopy_photoresearch import PR655  # noqa: E402

meter = PR655(sys.argv[1])
meter.measure()
Y, (x, y) = float(meter.lastLum), map(float, meter.lastXY)
print(f"Y {Y:.2f}, x {x:.4f}, y {y:.4f}")
assert abs(Y - 100) < 1 and abs(x - 0.3127) < 0.001 and abs(y - 0.3290) < 0.001
