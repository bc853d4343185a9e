"""The Konica Minolta CS-100A, switched on with F held, as its bytes. No I/O."""

from labd_drivers.emulators.filters import filtered_XYZ
from labd_drivers.emulators.sensor import Optics, Sensor

# The range is the emulator's own choice.
OPTICS = Optics(step_nm=2, shortest_s=1e-5, longest_s=0.4, full_scale=1e-4, floor=0.01)
MAX_COMMAND = 64
SETTINGS = ("CLE", "MDS,00", "MDS,01", "MDS,04", "MDS,05", "MDS,06", "MDS,07")


class CS100AEmulator:
    def __init__(self, sensor: Sensor) -> None:
        # Two things that a real one only sometimes does.
        self.refusals_at_first = 0
        self.drops_out_in_the_dark = False  # if that is its first reading
        self._sensor = sensor
        self._typed = ""
        self._remote = True
        self._response_s = 0.1

    def receive(self, data: bytes) -> bytes:
        *commands, typed = (self._typed + data.decode("latin-1")).split("\r\n")
        self._typed = typed[-MAX_COMMAND:]
        answers = [self._obey(command) for command in commands if self._remote]
        return "".join(f"{answer}\r\n" for answer in answers if answer).encode()

    def _obey(self, command: str) -> str:
        if self.refusals_at_first:
            self.refusals_at_first -= 1
            return "ER00"
        if command == "MES":
            return self._measure()
        self._response_s = {"MDS,06": 0.1, "MDS,07": 0.4}.get(command, self._response_s)
        return "OK00" if command in SETTINGS else "ER00"

    def _measure(self) -> str:
        self._sensor.clock.sleep(self._response_s)
        capture = self._sensor.capture(OPTICS, None, 1)
        if self.drops_out_in_the_dark and capture.outcome == "dark":
            self._remote = False
            return ""
        self.drops_out_in_the_dark = False
        if capture.outcome == "saturated":
            return "ER10"
        X, Y, Z = filtered_XYZ(capture, OPTICS)
        x, y = (f"{min(each / (X + Y + Z or 1.0), 0.9999):.4f}"[1:] for each in (X, Y))
        code = "OK13" if capture.outcome == "dark" else "OK00" if Y else "OK11"
        decimals = 3 if Y < 9.9 else 2 if Y < 99 else 1 if Y < 999 else 0
        return f"{code}, {Y:6.{decimals}f}, {x}, {y}"
