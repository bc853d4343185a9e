"""The PR-655, PR-670 and PR-730 as their remote-mode bytes. No I/O: bytes in, bytes out."""

import re
import warnings
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from labd.color.science import colour
from labd_drivers.emulators.light import TO_XYZ
from labd_drivers.emulators.sensor import Capture, Optics, Sensor

OK = "00000"
CD_M2_PER_FL = 3.4263
PHOTONS_PER_JOULE_NM = 5.034e15  # 1 nm / hc
MAX_COMMAND = 64
DIMMEST_LOCK = 2.0  # cd/m², the emulator's own choice, as are the floors below
SPEEDS = ("Normal", "Fast", "2X Fast", "4X Fast")
SYNC_NAMES = {0: "None", 1: "Auto Sync", 3: "User Sync"}


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.status = f"{code:05d}"


@dataclass
class _Setup:
    """Kept from one client to the next, as a front panel's is."""

    units: int = 1
    exposure_ms: int = 0
    cycles: int = 1
    sync: int = 0
    sync_hz: float = 60.0
    observer: int = 2
    aperture: int = 0
    sensitivity: int = 0
    speed: int = 0
    dark_mode: int = 0


class SpectraScanEmulator:
    model: str
    optics: Optics
    pixels: str
    lacks: Container[str] = ()

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._setup = _Setup()
        self._remote = False
        self._echo = False
        self._typed = ""
        self._error = OK
        self._last: Capture | None = None

    def receive(self, data: bytes) -> bytes:
        return "".join(map(self._key, data.decode("latin-1"))).encode("latin-1")

    def _key(self, key: str) -> str:
        if not self._remote:
            self._typed = (self._typed + key)[-5:]
            if self._typed != "PHOTO":
                return ""
            self._remote, self._typed = True, ""
            return " REMOTE MODE"
        if key == "Q" and not self._typed:
            self._remote = self._echo = False
            return ""
        if key not in "\r\n":
            self._typed = (self._typed + key)[:MAX_COMMAND]
            return key if self._echo else ""
        command, self._typed = self._typed, ""
        if not command:
            return ""
        try:
            lines = self._obey(command)
        except _Refusal as refusal:
            self._error = refusal.status
            lines = [refusal.status]
        return "".join(f"{line}\r\n" for line in lines) + (">" if self._echo else "")

    def _obey(self, command: str) -> list[str]:
        if not (parts := re.fullmatch(r"(S[A-Z]|[A-Z])([-\d.,]*)", command, re.ASCII)):
            raise _Refusal(-1000)
        verb, argument = parts.groups()
        if "," in argument:
            raise _Refusal(-1001)
        match verb:
            case "M" if argument.isdigit():
                self._measure()
                return [OK] if int(argument) == 0 else self._report(int(argument))
            case "D" if argument.isdigit():
                return self._report(int(argument))
            case "F":
                return [f"{OK},{self._lock(-3):.2f} Hertz"]
            case "B" if argument.isdigit() and int(argument) <= 100:
                return [f"Backlight set to {int(argument)} %"]
            case "I":
                return [self._error]
            case "C":
                self._error = OK
                return []
            case "E":
                self._echo = not self._echo
                return []
            case _:
                self._set(verb, argument)
                return [OK]

    def _set(self, verb: str, argument: str) -> None:
        setup = self._setup

        def chosen(valid: Container[int], error: int) -> int:
            if not (argument.isdigit() and int(argument) in valid):
                raise _Refusal(error)
            return int(argument)

        match verb:
            case _ if verb in self.lacks:
                raise _Refusal(-1035)
            case "SE":
                valid = range(round(self.optics.shortest_s * 1000), self._longest_ms + 1)
                setup.exposure_ms = chosen(valid if argument.strip("0") else (0,), -1010)
            case "SN":
                setup.cycles = chosen(range(1, 100), -1012)
            case "SS":
                setup.sync = chosen(SYNC_NAMES, -1019)
            case "SK":
                if not (re.fullmatch(r"\d+(\.\d+)?", argument) and 20 <= float(argument) <= 400):
                    raise _Refusal(-1023)
                setup.sync_hz = float(argument)
            case "SU":
                setup.units = chosen((0, 1), -1009)
            case "SO":
                setup.observer = chosen((2, 10), -1015)
            case "SF":
                setup.aperture = chosen(range(4), -1008)
            case "SH":
                setup.sensitivity = chosen((0, 1), -1026)
            case "SG":
                setup.speed = chosen(range(4), -1011)
            case "SD":
                setup.dark_mode = chosen((0, 1), -1017)
            case _:
                raise _Refusal(-1000)

    @property
    def _longest_ms(self) -> int:
        return 30000 if self._setup.sensitivity else 6000

    def _lock(self, error: int) -> float:
        """The frequency of the light, if there is one to find."""
        source, now = self._sensor.source, self._sensor.clock.now()
        hertz = source.flicker_hz or 0.0
        if not 20 <= hertz <= 400 or source.radiance(now, now) @ TO_XYZ[:, 1] < DIMMEST_LOCK:
            raise _Refusal(error)
        return hertz

    def _measure(self) -> None:
        setup, self._last = self._setup, None
        if setup.sync == 1:
            setup.sync_hz = self._lock(-10)
        longest_s = self._longest_ms / 1000
        dimming = 4**setup.aperture  # each step halves the aperture's diameter
        optics = replace(
            self.optics,
            longest_s=longest_s,
            full_scale=self.optics.full_scale * dimming,
            floor=self.optics.floor * dimming * self.optics.longest_s / longest_s,
        )
        capture = self._sensor.capture(optics, setup.exposure_ms / 1000 or None, setup.cycles)
        if capture.outcome != "good":
            raise _Refusal(-8 if capture.outcome == "dark" else -2)
        self._last = capture

    def _report(self, number: int) -> list[str]:
        setup, nm = self._setup, self.optics.wavelengths
        match number:
            case 1 | 2 | 3 | 4:
                fields = _colorimetry(number, self._captured(), in_fL=not setup.units)
            case 5:
                return self._spectrum()
            case 13:
                fields = f"{SPEEDS[setup.speed]},{self._captured().exposure_s * 1000:.0f} msec"
            case 14:
                fields = f"{SYNC_NAMES[setup.sync]},{setup.sync_hz:.2f} Hertz"
            case 110:
                fields = "00000000"
            case 111:
                fields = self.model
            case 114:
                fields = "2.51"
            case 120:
                fields = f"{len(nm)},0.00,380,780,{self.optics.step_nm},{self.pixels}"
            case 601:
                fields = (
                    f"0,-1,-1,-1,{setup.aperture},{setup.units},{setup.exposure_ms > 0:d},"
                    f"{setup.exposure_ms},{setup.speed},{setup.cycles},{setup.observer},"
                    f"{setup.dark_mode},{setup.sync},{setup.sensitivity},{setup.sync_hz:.2f}"
                )
            case _:
                raise _Refusal(-2000)
        return [f"{OK},{fields}"]

    def _captured(self) -> Capture:
        if self._last is None:
            raise _Refusal(-2000)
        return self._last

    def _spectrum(self) -> list[str]:
        values, nm, step = self._captured().spectrum, self.optics.wavelengths, self.optics.step_nm
        totals = nm[values.argmax()], values.sum() * step, values @ nm * step * PHOTONS_PER_JOULE_NM
        lines = [f" {at:.0f},{_scientific(value)}" for at, value in zip(nm, values, strict=True)]
        return [f"{OK},0,{','.join(map(_scientific, totals))}", *lines]


class PR655Emulator(SpectraScanEmulator):
    model = "PR655"  # as a real one spells it
    optics = Optics(step_nm=4, shortest_s=0.003, longest_s=6.0, full_scale=6.5e-3, floor=0.1)
    pixels = "128,3,123"
    lacks = ("SF", "SH", "SG", "SD")


class PR670Emulator(SpectraScanEmulator):
    model = "PR-670"
    optics = Optics(step_nm=2, shortest_s=0.006, longest_s=6.0, full_scale=3e-3, floor=0.03)
    pixels = "256,7,247"


class PR730Emulator(SpectraScanEmulator):
    model = "PR-730"
    optics = Optics(step_nm=1, shortest_s=0.006, longest_s=6.0, full_scale=1e-3, floor=0.01)
    pixels = "512,0,511"
    lacks = ("SF", "SH", "SG", "SD")  # Whether a real one has them is not known.


def _scientific(value: float) -> str:
    return f"{value:.3e}" if value else "0.000e+000"


def _colorimetry(report: int, capture: Capture, in_fL: bool) -> str:
    """The fields of reports 1 to 4. Their unit code is 0 whichever unit is in force."""
    X, Y, Z = XYZ = capture.XYZ / (CD_M2_PER_FL if in_fL else 1.0)
    if report == 2:
        return f"0,{','.join(map(_scientific, XYZ))}"
    x, y = np.array([X, Y]) / (X + Y + Z or 1.0)
    u, v = np.array([4 * X, 9 * Y]) / (X + 15 * Y + 3 * Z or 1.0)
    if report == 4:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about colours far from any black body
            kelvin, duv = np.nan_to_num(colour.uv_to_CCT([u, v / 1.5], method="Robertson 1968"))
        return f"0,{_scientific(Y)},{min(kelvin, 99999):5.0f},{duv:.4f}"
    first, second = (x, y) if report == 1 else (u, v)
    return f"0,{_scientific(Y)},{first:.4f},{second:.4f}"
