"""The CR-250 and CR-100 as their bytes. No I/O: bytes in, bytes out."""

import re
from collections.abc import Mapping

from labd.reading import Floats
from labd_drivers.emulators.filters import filtered_XYZ
from labd_drivers.emulators.light import TO_XYZ
from labd_drivers.emulators.sensor import Capture, Optics, Sensor

MAX_COMMAND = 64
PHOTONS_PER_JOULE_NM = 5.034e15  # 1 nm / hc
DIMMEST_LOCK = 2.0  # cd/m², the emulator's own choice, as are the floors below

SYNC_MODES = {0: "None", 1: "Auto", 2: "Manual", 3: "NTSC", 4: "PAL", 5: "CINEMA"}
CHOICES = {
    "Aperture": {0: "5 deg"},
    "ExposureMode": {0: "Auto", 1: "Fixed"},
    "Mode": {0: "Colorimeter"},
    "Range": dict(enumerate("ABCD")),
    "RangeMode": {0: "Auto", 1: "Fixed"},
    "SyncMode": SYNC_MODES,
    "UserCalibMode": {0: "None"},
}
FORMATS = {"Exposure": "{:.3f} msec", "ExposureX": "{:.0f}", "SyncFreq": "{:.2f} Hz"}
REFUSALS = {
    "RangeMode": -512,
    "Range": -513,
    "ExposureX": -514,
    "ExposureMode": -518,
    "Exposure": -519,
    "SyncMode": -521,
    "SyncFreq": -522,
    "Speed": -557,
    "Mode": -560,
}


class _Refusal(Exception):
    def __init__(self, code: int, context: str, message: str) -> None:
        self.line = f"ER:{code}:{context}:{message}"


class ProbeEmulator:
    model: str
    kind: int
    optics: Optics
    exposures_ms: tuple[float, float]
    choices: Mapping[str, Mapping[int, str]]

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._typed = ""
        self._echo = False
        self._last: Capture | None = None
        self._limits = {"Exposure": self.exposures_ms, "ExposureX": (1, 50), "SyncFreq": (10, 1e4)}
        self._reset()

    def receive(self, data: bytes) -> bytes:
        return "".join(map(self._key, data.decode("latin-1"))).encode("latin-1")

    def _reset(self) -> None:
        self._chosen = {key: int(key == "Speed") for key in self.choices}
        self._amounts = {"Exposure": 100.0, "ExposureX": 1.0, "SyncFreq": 60.0}

    def _key(self, key: str) -> str:
        if key not in "\r\n":
            self._typed = (self._typed + key)[:MAX_COMMAND]
            return key if self._echo else ""
        command, self._typed = self._typed.strip(), ""
        if not command:
            return ""
        try:
            lines = self._obey(command)
        except _Refusal as refusal:
            lines = [refusal.line]
        text = "".join(f"{line}\r\n" for line in lines)
        return f"\r\n{text}>" if self._echo else text

    def _obey(self, command: str) -> list[str]:
        values = None
        match command.split():
            case ["E"]:
                self._echo = not self._echo
                return []
            case ["M"]:
                return [self._measure()]
            case ["SM", "Reset"]:
                self._reset()
                values = ["No errors"]
            case ["SM", key, argument] if self._set(key, argument):
                return [f"OK:0:SM {key}:No errors"]
            case ["RC", key]:
                values = self._capability(key)
            case ["RS", key]:
                values = self._setting(key)
            case ["RM", key] if self._last is not None:
                values = self._result(key, self._last) or self._setting(key)
        if values is None:
            raise _Refusal(-500, "Invalid command", command.split()[-1])
        return [f"OK:0:{command}:{values[0]}", *values[1:]]

    def _set(self, key: str, argument: str) -> bool:
        """Whether there is such a setting."""
        refusal = _Refusal(REFUSALS.get(key, -554), f"SM {key}", f"Invalid argument:{argument}")
        if key in self.choices:
            if argument not in map(str, self.choices[key]):
                raise refusal
            self._chosen[key] = int(argument)
        elif key in self._limits:
            least, most = self._limits[key]
            if not (
                re.fullmatch(r"[0-9]+\.?[0-9]*", argument) and least <= float(argument) <= most
            ):
                raise refusal
            self._amounts[key] = float(argument)
        elif key in ("Filter1", "Filter2", "Filter3"):
            if argument != "-1":  # the emulator has no filter to fit
                raise refusal
        else:
            return False
        return True

    def _capability(self, key: str) -> list[str] | None:
        if key in self.choices:
            listed = [f"{number},{name}" for number, name in self.choices[key].items()]
            return [str(len(listed)), *listed]
        return {
            "Model": [self.model],
            "ID": ["A00102"],
            "InstrumentType": [str(self.kind)],
            "Firmware": ["1.36"],
            "Filter": ["1", "3,ND-100-1,Radiance"],
            "MinExposure": [f"{self.exposures_ms[0]:.3f} msec"],
            "MaxExposure": [f"{self.exposures_ms[1]:.3f} msec"],
        }.get(key)

    def _setting(self, key: str) -> list[str] | None:
        if key in self.choices:
            return [self.choices[key][self._chosen[key]]]
        if key in self._amounts:
            return [FORMATS[key].format(self._amounts[key])]
        return ["None,None,None"] if key == "Filter" else None

    def _measure(self) -> str:
        fixed_s = self._amounts["Exposure"] / 1000 if self._chosen["ExposureMode"] else None
        if self._chosen["SyncMode"] == 1:
            source, now = self._sensor.source, self._sensor.clock.now()
            if source.flicker_hz is None or source.radiance(now, now) @ TO_XYZ[:, 1] < DIMMEST_LOCK:
                raise _Refusal(-302, "M", "Cannot sync to light")
        self._last = None
        capture = self._sensor.capture(self.optics, fixed_s, round(self._amounts["ExposureX"]))
        if capture.outcome == "dark":
            raise _Refusal(-305, "M", "Light intensity too low or unmeasurable")
        if capture.outcome == "saturated":
            raise _Refusal(-306, "M", "Light intensity too high for range")
        self._last = capture
        return "OK:0:M:No errors"

    def _result(self, key: str, capture: Capture) -> list[str] | None:
        X, Y, Z = self._XYZ(capture)
        total, uniform = (X + Y + Z) or 1.0, (X + 15 * Y + 3 * Z) or 1.0
        return {
            "XYZ": [f"{X:.3e},{Y:.3e},{Z:.3e}"],
            "xy": [f"{X / total:.4f},{Y / total:.4f}"],
            "upvp": [f"{4 * X / uniform:.4f},{9 * Y / uniform:.4f}"],
            "Exposure": [FORMATS["Exposure"].format(capture.exposure_s * 1000)],
            "Warnings": ["0"],
        }.get(key)

    def _XYZ(self, capture: Capture) -> Floats:
        return capture.XYZ


class CR250Emulator(ProbeEmulator):
    model = "CR-250"
    kind = 2
    optics = Optics(step_nm=2, shortest_s=0.02058, longest_s=30.0, full_scale=6e-3, floor=0.02)
    exposures_ms = (20.58, 30000.0)
    choices = CHOICES | {
        "Speed": {0: "Slow", 1: "Normal", 2: "Fast", 3: "2x Fast"},
        "SyncMode": {number: name for number, name in SYNC_MODES.items() if name != "Auto"},
    }

    def _result(self, key: str, capture: Capture) -> list[str] | None:
        if key == "Spectrum":
            return ["380.0,780.0,2.0,201", *(f"{value:.3e}" for value in capture.spectrum)]
        if key == "Radiometric":
            power = capture.spectrum * self.optics.step_nm
            photons = power @ self.optics.wavelengths * PHOTONS_PER_JOULE_NM
            return [f"0,{power.sum():.3e},{photons:.3e}"]
        return super()._result(key, capture)


class CR100Emulator(ProbeEmulator):
    model = "CR-100"
    kind = 1
    optics = Optics(step_nm=2, shortest_s=1e-3, longest_s=0.5, full_scale=2e-4, floor=0.004)
    exposures_ms = (1.0, 500.0)
    choices = CHOICES

    def _XYZ(self, capture: Capture) -> Floats:
        return filtered_XYZ(capture, self.optics)
