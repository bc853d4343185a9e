import numpy as np
from msgspec import Struct

from labd import Lab, Reading, protocol
from labd.color.difference import delta_E
from labd.stimulus import RGB
from labd_protocols.probing import BLACK, WHITE, unbroken

DIM = (0.3, 0.3, 0.3)
WAITS_S = (0.03, 0.06, 0.12, 0.25, 0.5, 1.0, 2.0, 4.0)
SETTLED_DE = 0.1
RISE_LEEWAY = 4  # white is noisier than the dim grey, and its reading is compared with just one
MARGIN = 1.5
READINGS = 11  # about


class Trial(Struct):
    wait_s: float
    rising: bool
    delta_e: float  # between a reading after that wait, and one after a much longer one


class Settling(Struct):
    wait_s: float
    settled: bool
    limit: float
    trials: list[Trial]


@protocol
def settling(lab: Lab) -> Settling:
    """How long after a flip the last patch stops leaking into a reading. The run then waits that.

    This includes the display's latency and the instrument's own delay in starting.
    """
    lab.expect(READINGS)
    lab.settle_s = WAITS_S[-1]
    white = np.array(lab.measure(WHITE, tag="drift").XYZ)
    steady = [lab.measure(DIM, tag="settling").XYZ for _ in range(2)]
    limit = max(SETTLED_DE, 3 * float(delta_E(steady[0], steady[1], white)))
    trials: list[Trial] = []

    def hurry(wait_s: float, before: RGB, after: RGB) -> Reading:
        lab.show(before)
        lab.sleep(0.5 + 2 * wait_s)
        lab.settle_s = wait_s
        return lab.measure(after, tag="probe-settling", judge=False)

    def enough(wait_s: float, before: RGB, after: RGB) -> bool:
        # An interruption gives the display time to settle, so that any wait would seem enough.
        if (hurried := unbroken(lab, lambda: hurry(wait_s, before, after))) is None:
            return False
        if after == DIM:
            settled = np.mean(steady, axis=0)
        else:  # white drifts too much to be compared with an old reading
            lab.sleep(1 + 3 * wait_s)
            settled = np.array(lab.measure(tag="drift").XYZ)
        trials.append(Trial(wait_s, after == WHITE, float(delta_E(hurried.XYZ, settled, white))))
        return trials[-1].delta_e <= limit * (RISE_LEEWAY if after == WHITE else 1)

    # A fall into the dark shows a leak best, so it is searched on. A rise must then agree.
    low, high = 0, len(WAITS_S)
    while low < high:
        middle = (low + high - 1) // 2
        low, high = (low, middle) if enough(WAITS_S[middle], WHITE, DIM) else (middle + 1, high)
    # The fall is tried again too: a reading that the meter failed at, and so took twice, was late.
    changes = (BLACK, WHITE), (WHITE, DIM)
    while low < len(WAITS_S) and not all(enough(WAITS_S[low], *each) for each in changes):
        low += 1
    settled = low < len(WAITS_S)
    if not settled:
        lab.warn(f"The display had not settled {WAITS_S[-1]:g} s after a change; readings may lag.")
    lab.settle_s = wait_s = MARGIN * WAITS_S[min(low, len(WAITS_S) - 1)]
    return Settling(wait_s, settled, limit, trials)
