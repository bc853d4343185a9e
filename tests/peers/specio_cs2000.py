"""colour-specio reads D65 at 100 cd/m² from a plain `labd emulate cs2000`.

In an environment of its own, on Python 3.12 or 3.13: pip install colour-specio==0.4.1.post0.
On 3.11, install its dependencies first, then it with --no-deps --ignore-requires-python.
Run: python specio_cs2000.py PORT
"""

import sys

from specio.device_implementations.konica_minolta import CS2000

reading = CS2000(sys.argv[1]).measure()
Y, (x, y) = reading.XYZ[1], reading.xy
print(f"Y {Y:.2f}, x {x:.4f}, y {y:.4f}")
assert abs(Y - 100) < 1 and abs(x - 0.3127) < 0.001 and abs(y - 0.3290) < 0.001
