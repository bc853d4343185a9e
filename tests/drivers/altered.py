"""A driver on an emulator that sees D65, with chosen replies replaced by literal bytes."""

from contextlib import closing, contextmanager

from labd import plugins
from labd.clock import VirtualClock
from labd.config import FaultsConfig, InstrumentConfig
from labd_drivers.emulators.faults import Faults
from labd_drivers.emulators.light import Lamp
from labd_drivers.emulators.sensor import Sensor
from labd_drivers.emulators.terminal import Terminal
from labd_drivers.waiting import HurriedClock

D65 = (95.047, 100.0, 108.883)


class Altered:
    """For commands that end in CR. A list of replies is used up; bytes are given every time."""

    def __init__(self, driver, replies=(), luminance=100.0, **variant):
        self.driver, self.replies, self.heard, self._typed = driver, dict(replies), [], b""
        self._faults = Faults(FaultsConfig(), 0, 0)
        self.sensor = Sensor(Lamp(luminance), VirtualClock(), self._faults, 0)
        self.emulator = plugins.load("emulators", driver)(self.sensor, **variant)

    def receive(self, data):
        self._typed += data
        if not self._typed.endswith(b"\r"):
            return b""
        typed, self._typed = self._typed, b""
        self.heard.append(typed[:-1].decode())
        if reply := self.replies.get(self.heard[-1]):
            return reply.pop(0) if isinstance(reply, list) else reply
        return self.emulator.receive(typed)

    @contextmanager
    def connected(self, **settings):
        with closing(Terminal(self, self._faults)) as terminal:
            config = InstrumentConfig(driver=self.driver, port=terminal.port, **settings)
            clock = HurriedClock(self.sensor.clock, terminal.catch_up)
            with closing(plugins.load("drivers", self.driver)(config, clock)) as meter:
                yield meter

    def measure(self, **settings):
        with self.connected(**settings) as meter:
            return meter.measure()
