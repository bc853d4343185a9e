"""The JETI specbos 1211 as its bytes. No I/O: bytes in, bytes out."""

import re
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from labd_drivers.emulators.light import TO_XYZ, WAVELENGTHS
from labd_drivers.emulators.sensor import Capture, Optics, Sensor

ACK, NAK, BEL, ESC = "\x06", "\x15", "\x07", "\x1b"
MAX_COMMAND = 80
OPTICS = Optics(step_nm=1, shortest_s=1e-4, longest_s=60.0, full_scale=1.5e-3, floor=0.003)
DIMMEST_LOCK = 2.0  # cd/m², the emulator's own choice, as is the floor

BAD_ARGUMENT = {"para": 20, "conf": 21, "contr": 22}
MEANINGS = {0: "no error", 21: "error config argument", 120: "overexposure", 121: "underexposure"}
RANGES = {
    "aver": (1, 10000),
    "calibn": (0, 0),
    "cycmod": (0, 1),
    "cyctim": (200, 62500),
    "expo": (1, 2),
    "form": (4, 4),
    "func": (6, 6),
    "laser": (0, 1),
    "maxtin": (1000, 60000),
    "tint": (1, 60000),
}


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass
class _Setup:
    """Named as in the commands."""

    aver: float = 1
    calibn: float = 0
    cycmod: float = 0
    cyctim: float = 20000
    expo: float = 1
    form: float = 4
    func: float = 6
    laser: float = 0
    maxtin: float = 60000
    tint: float = 100
    wran: tuple[int, int, int] = (380, 780, 5)


class SpecbosEmulator:
    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._setup = _Setup()
        self._typed = ""
        self._just_obeyed = False
        self._error = 0
        self._last: Capture | None = None

    def receive(self, data: bytes) -> bytes:
        return "".join(map(self._key, data.decode("latin-1"))).encode("latin-1")

    def _key(self, key: str) -> str:
        after_command, self._just_obeyed = self._just_obeyed, False
        if key == "\n" and after_command:
            self._error = 4
            return NAK
        if key == ESC:
            self._typed = ""
        elif key != "\r":
            # What comes before the star is line noise, or a probe meant for another instrument.
            if self._typed or key == "*":
                self._typed = (self._typed + key)[:MAX_COMMAND]
        elif self._typed:
            command, self._typed, self._just_obeyed = self._typed, "", True
            try:
                return self._obey(*command.lower().split())
            except _Refusal as refusal:
                self._error = refusal.code
                return NAK
        return ""

    def _obey(self, verb: str, *arguments: str) -> str:
        match verb:
            case "*init":
                return self._measure()
            case "*meas:sprad" if not arguments:
                return self._measure() + self._spectrum()
            case "*fetch:sprad":
                return self._spectrum()
            case "*fetch:xyz":
                return "X: {:.4e}\rY: {:.4e}\rZ: {:.4e}\r".format(*self._measured().XYZ)
            case "*fetch:photo" | "*fetch:photometric":
                return f"Luminance[cd/m^2]: {self._measured().XYZ[1]:.4e}\r"
            case "*fetch:chromxy":
                XYZ = self._measured().XYZ
                return "Chrom_x: {:.4f} Chrom_y: {:.4f}\r".format(*XYZ / (XYZ.sum() or 1.0))
            case "*contr:cyctim":
                return f"cyctim[ms]: {1000 / self._flicker_hz():.3f}\r"
            case "*conf:default" | "*rst":
                self._setup = _Setup()
                return ACK
            case _ if verb.endswith("?"):
                return self._query(verb) + "\r"
            case _:
                self._set(verb, arguments)
                return ACK

    def _query(self, verb: str) -> str:
        answers = {
            "*idn?": "JETI_SB1211",
            "*vers?": "SB1211 Version 3.2.2",
            "*para:spnum?": "spectrometer number: 2011001",
            "*para:wavbeg?": "Predefined start wave: 380",
            "*para:wavend?": "Predefined end wave: 780",
            "*contr:mhead?": "mhead: 0",
            "*contr:laser?": f"laser: {self._setup.laser:.0f}",
            "*stat:err?": f"Error Code: {self._error}",
            "*stat:txterr?": f"{self._error} : {MEANINGS.get(self._error, 'error')}",
        }
        if verb not in answers:
            raise _Refusal(4)
        return answers[verb]

    def _set(self, verb: str, arguments: tuple[str, ...]) -> None:
        group, _, key = verb[1:].replace("maxtint", "maxtin").partition(":")
        if group not in BAD_ARGUMENT or key not in (*RANGES, "wran"):
            raise _Refusal(4)
        if not all(re.fullmatch(r"\d+(\.\d*)?", each, re.ASCII) for each in arguments):
            raise _Refusal(8)
        match key, [float(each) for each in arguments]:
            case "wran", [first, last, step] if first < last and 1 <= step <= 10:
                if first < 350 or last > 1000:
                    raise _Refusal(141)
                self._setup.wran = round(first), round(last), round(step)
            case _, [value] if key in RANGES and RANGES[key][0] <= value <= RANGES[key][1]:
                setattr(self._setup, key, value)
            case _:
                raise _Refusal(BAD_ARGUMENT[group])

    def _measure(self) -> str:
        setup, longest_s = self._setup, self._setup.maxtin / 1000
        floor = OPTICS.floor * OPTICS.longest_s / longest_s
        optics = replace(OPTICS, longest_s=longest_s, floor=floor)
        exposure_s = setup.tint / 1000 if setup.expo == 2 else None
        self._last = None
        capture = self._sensor.capture(optics, exposure_s, round(setup.aver))
        if capture.outcome != "good":
            raise _Refusal(121 if capture.outcome == "dark" else 120)
        self._last = capture
        return ACK + BEL

    def _measured(self) -> Capture:
        if self._last is None:
            raise _Refusal(138)
        return self._last

    def _spectrum(self) -> str:
        first, last, step = self._setup.wran
        grid = np.arange(first, last + 1, step)
        values = np.interp(grid, WAVELENGTHS, self._measured().spectrum, left=0, right=0)
        return "Spectral radiance:\r\r" + "".join(f"{value:.3e}\r" for value in values) + "\r"

    def _flicker_hz(self) -> float:
        source, now = self._sensor.source, self._sensor.clock.now()
        if source.flicker_hz is None or source.radiance(now, now) @ TO_XYZ[:, 1] < DIMMEST_LOCK:
            raise _Refusal(160)
        return source.flicker_hz
