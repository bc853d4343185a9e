"""An emulated bench on a virtual clock, driven as the daemon would."""

from contextlib import contextmanager
from unittest.mock import patch

from labd import plugins
from labd.bench import Attended, Shown
from labd.clock import VirtualClock
from labd.config import EmulatorConfig, InstrumentConfig
from labd.stimulus import Frame
from labd_drivers.emulators.bench import EmulatedBench
from labd_drivers.emulators.faults import Faults
from labd_drivers.emulators.manual import ManualEmulator

BLACK, GREY, WHITE = (0, 0, 0), (128, 128, 128), (255, 255, 255)
PRIMARIES = (255, 0, 0), (0, 255, 0), (0, 0, 255)

DRIVERS = sorted(plugins.installed("emulators"))
PORTLESS = {"argyll", "colorhug2", "manual", "spyderx"}
SERIAL = [driver for driver in DRIVERS if driver not in PORTLESS]


@contextmanager
def tamper(index=None, change=None):
    """Lists the replies that cross any emulated link, and changes the one at `index`."""
    replies, damage, entry = [], Faults.damage, ManualEmulator._type

    def passing(reply):
        if not reply:
            return reply
        replies.append(reply)
        return change(reply) if len(replies) - 1 == index else reply

    def damaged(faults, reply, fault):
        return damage(faults, passing(reply), fault)

    def typed(operator, form):  # The manual driver's only link is a keyboard.
        return passing(entry(operator, form).encode()).decode("latin-1")

    with patch.object(Faults, "damage", damaged), patch.object(ManualEmulator, "_type", typed):
        yield replies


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

    def ready(self, driver, **settings):
        """Connected, and prepared if it needs a person."""
        return self._prepared(self.connect(driver, **settings))

    def open(self, driver, **settings):
        """As for a real meter: the driver finds its own port."""
        config = InstrumentConfig(driver=driver, **settings)
        self._meters.append(
            plugins.load("drivers", driver)(config, self.bench.driver_clock(driver))
        )
        return self._prepared(self._meters[-1])

    def _prepared(self, meter):
        if isinstance(meter, Attended):
            meter.prepare(lambda chore, text: self.bench.attend(chore), None)
        return meter

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for meter in self._meters:
            meter.close()
        self.bench.close()
