"""An emulated bench on a virtual clock, driven as the daemon would."""

from labd.bench import Shown
from labd.clock import VirtualClock
from labd.config import EmulatorConfig, InstrumentConfig
from labd.stimulus import Frame
from labd_drivers.emulators.bench import EmulatedBench

BLACK, GREY, WHITE = (0, 0, 0), (128, 128, 128), (255, 255, 255)
PRIMARIES = (255, 0, 0), (0, 255, 0), (0, 0, 255)


def shown(codes, surround=BLACK):
    return Shown(Frame(codes, surround, 0.32, (0.5, 0.5), 8), codes)


class Rig:
    def __init__(self, start=0.0, **emulator):
        self.clock = VirtualClock(start)
        self.bench = EmulatedBench(EmulatorConfig(**emulator), self.clock)
        self._meters = []

    def show(self, codes, wait_s=0.5):
        self.bench.light(shown(codes))
        self.clock.sleep(wait_s)

    def connect(self, driver="emulator", **settings):
        config = InstrumentConfig(driver=driver, port="emulator", **settings)
        self._meters.append(self.bench.connect(config))
        return self._meters[-1]

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for meter in self._meters:
            meter.close()
        self.bench.close()
