"""Colorimetry Research CR-250 and CR-300 spectroradiometers, and the CR-100 colorimeter."""

import re
from abc import abstractmethod
from typing import Literal

import numpy as np
import structlog
from msgspec import Struct

from labd.errors import BadReply, InstrumentError, Saturated, Unsupported
from labd.reading import Measurement, Spectrum
from labd.records import InstrumentInfo
from labd_drivers import replies
from labd_drivers.serial_line import LineSettings, SerialInstrument

log = structlog.get_logger()

COMMAND_S = 5.0
TOO_DARK, TOO_BRIGHT, UNKNOWN_COMMAND = (-304, -305), -306, -500
SYNC_FAILURES = (100, 101, 102, 103, -300, -301, -302)

# The context is skipped, since the manual and real units word it differently.
_REPLY = re.compile(r"(OK|ER):(-?\d{1,4}):[^:]*:(.*)")


class Reply(Struct, frozen=True):
    command: str
    code: int  # positive for a warning, negative for an error
    value: str

    def accepted(self) -> str:
        if self.code >= 0:
            return self.value
        said = f"{self.value[:60]!r}, code {self.code}"
        if self.code == TOO_BRIGHT:
            raise Saturated("The light is too bright for the meter; shorten or unset exposure_ms.")
        if self.code <= UNKNOWN_COMMAND:
            raise Unsupported(
                f"The meter refuses {self.command} ({said}); check the settings under [instrument]."
            )
        raise InstrumentError(f"The meter failed at {self.command} ({said}).")


def parse_reply(command: str, line: bytes) -> Reply:
    match = _REPLY.fullmatch(replies.text(line))
    if not match or (match[1] == "ER" and int(match[2]) == 0):
        raise BadReply(f"The meter's answer to {command} has no status: {line[:40]!r}.")
    return Reply(command, int(match[2]), match[3].strip())


class Probe(SerialInstrument):
    line_settings = LineSettings(baud=9600)
    models: tuple[str, ...]
    measures: Literal["spectrum", "XYZ"]
    longest_ms: float  # of an adaptive exposure
    # The meter does not say how dim "too dim" is. This is labd's assumption, loose on purpose,
    # for the longest exposure and the widest aperture. In cd/m².
    assumed_floor: float
    info: InstrumentInfo

    @property
    def deadline_s(self) -> float:
        attempts = 1 if self._config.sync == "off" else 2
        return attempts * self._measuring_s + 8 * COMMAND_S

    def measure(self) -> Measurement:
        if self._sync_suspended:
            self._set_sync()
        reply = self._exchange("M", self._measuring_s)
        if reply.code in SYNC_FAILURES and self._config.sync != "off":
            self._suspend_sync(reply.code)
            reply = self._exchange("M", self._measuring_s)
        if reply.code in TOO_DARK:
            return Measurement(X=0.0, Y=0.0, Z=0.0, below=self._floor)
        reply.accepted()
        X, Y, Z = replies.numbers(self._ask("RM XYZ").split(","), 3)
        exposure_s = replies.number(self._ask("RM Exposure").removesuffix("msec")) / 1000
        return Measurement(X=X, Y=Y, Z=Z, spectrum=self._spectrum(Y), exposure_s=exposure_s)

    @abstractmethod
    def _spectrum(self, Y: float) -> Spectrum | None:
        """That of the last measurement, whose luminance the meter gave as `Y`."""

    def _set_up(self) -> None:
        config = self._config
        honoured = ("exposure_ms", "averages", "sync", "aperture_deg")
        replies.refuse_settings(self.name, config, honoured=honoured)
        model = self._identify()
        if model not in self.models:
            raise Unsupported(
                f"The meter on {config.port} is a {model[:40]!r}, not a {self.name}; "
                "change driver under [instrument]."
            )

        # It keeps whatever the last program set.
        for command in ("SM Mode 0", "SM RangeMode 0", "SM UserCalibMode 0"):
            self._exchange(command)  # only one source has these, so a refusal is no failure
        if self.measures == "spectrum":
            self._ask("SM Speed 1")  # normal
        self._ask(f"SM ExposureMode {config.exposure_ms is not None:d}")
        if config.exposure_ms is not None:
            self._ask(f"SM Exposure {config.exposure_ms:g}")
        self._ask(f"SM ExposureX {config.averages}")
        self._set_sync()
        aperture_deg, widest_deg = self._set_aperture()

        longest_ms = config.exposure_ms or self.longest_ms
        self._measuring_s = 10 + 2 * config.averages * longest_ms / 1000
        shortfall = max(self.longest_ms / longest_ms, 1.0) * (widest_deg / aperture_deg) ** 2
        self._floor = self.assumed_floor * shortfall
        self.info = InstrumentInfo(
            model=model,
            measures=self.measures,
            serial=self._ask("RC ID"),
            firmware=self._ask("RC Firmware"),
            settings={
                "exposure": f"{config.exposure_ms:g} ms" if config.exposure_ms else "adaptive",
                "averages": str(config.averages),
                "sync": replies.sync_text(config),
                "aperture": f"{aperture_deg:g}°",
                "filters": self._ask("RS Filter"),
                "assumed floor": f"{self._floor:.3g} cd/m²",
            },
        )

    def _sign_off(self) -> None:
        """It has no remote mode to leave."""

    def _identify(self) -> str:
        self._line.send(b"\r")  # ends any half command
        self._line.discard_until_quiet(COMMAND_S)
        self._line.send(b"RC Model\r", COMMAND_S)
        line = self._read_line()
        if line.startswith((b"OK:", b"ER:")) and b"CR-" in line:
            return parse_reply("RC Model", line).accepted()
        # Either echo is on, which cannot be queried, or that was the late end of a measurement.
        self._line.discard_until_quiet(COMMAND_S)
        if line.lstrip(b"> ").startswith(b"RC Model"):
            self._line.send(b"E\r")
            self._line.discard_until_quiet(COMMAND_S)
        return self._ask("RC Model")

    def _set_aperture(self) -> tuple[float, float]:
        """Returns the one chosen and the widest, in degrees."""
        numbered = {}
        for _ in range(round(replies.number(self._ask("RC Aperture")))):
            number, _, name = replies.text(self._read_line()).partition(",")
            numbered[replies.number(name.removesuffix("deg"))] = round(replies.number(number))
        if min(numbered, default=0) < 1e-3:
            raise BadReply(f"The {self.name} lists its apertures as {list(numbered)}.")
        wanted = self._config.aperture_deg or max(numbered)
        if wanted not in numbered:
            raise Unsupported(
                f"The {self.name} has no aperture of {wanted:g}°; set aperture_deg to one of "
                f"{', '.join(f'{each:g}' for each in numbered)}."
            )
        self._ask(f"SM Aperture {numbered[wanted]}")
        return wanted, max(numbered)

    def _set_sync(self) -> None:
        match self._config.sync:
            case "off":
                self._ask("SM SyncMode 0")
            case "auto":
                if self._exchange("SM SyncMode 1").code < 0:
                    raise Unsupported(
                        f"This {self.name} cannot find the refresh rate; set sync to it, in Hz."
                    )
            case hertz:
                self._ask("SM SyncMode 2")
                self._ask(f"SM SyncFreq {hertz:g}")
        self._sync_suspended = False

    def _suspend_sync(self, code: int) -> None:
        """For this reading only: a patch too dim to lock to says nothing about the next."""
        self._sync_suspended = True
        self._ask("SM SyncMode 0")
        log.warning("sync failed; measuring without it", model=self.name, code=code)

    def _ask(self, command: str) -> str:
        return self._exchange(command).accepted()

    def _exchange(self, command: str, within_s: float = COMMAND_S) -> Reply:
        self._line.send(f"{command}\r".encode(), within_s)
        return parse_reply(command, self._read_line())

    def _read_line(self) -> bytes:
        return self._line.read_until(b"\r\n")


class CR250(Probe):
    name = "CR-250"
    models = ("CR-250", "CR-300")
    measures = "spectrum"
    longest_ms = 30000.0
    assumed_floor = 0.2

    def _spectrum(self, Y: float) -> Spectrum:
        if self._ask("RM Radiometric").partition(",")[0] in ("1", "2", "3"):
            raise Unsupported("The meter is not measuring radiance; fit and select its lens.")
        first, last, step, count = replies.numbers(self._ask("RM Spectrum").split(","), 4)
        if last == 0 and count > 1:  # some firmware leaves the grid out
            first, last, step = 380.0, 780.0, 400 / (count - 1)
        fits = abs(first + step * (count - 1) - last) < 1e-6
        if not (fits and 2 <= count < 5000 and 100 < first < last < 3000 and step >= 0.1):
            raise BadReply(f"The meter gives {count:g} wavelengths from {first:g} to {last:g} nm.")
        values = [replies.number(replies.text(self._read_line())) for _ in range(round(count))]
        self._clock.sleep(0.2)  # it is deaf for this long after a spectrum
        spectrum = Spectrum(first, step, np.array(values))
        replies.check_luminance(spectrum, Y)
        return spectrum


class CR100(Probe):
    name = "CR-100"
    models = ("CR-100",)
    measures = "XYZ"
    longest_ms = 500.0
    assumed_floor = 0.01

    def _spectrum(self, Y: float) -> None:
        return None
