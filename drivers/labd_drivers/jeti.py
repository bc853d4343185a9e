"""JETI specbos 1201 and 1211 spectroradiometers."""

import numpy as np
import structlog

from labd.clock import Clock
from labd.config import InstrumentConfig
from labd.errors import BadReply, InstrumentError, NoReply, Saturated, Unsupported
from labd.reading import Measurement, Spectrum
from labd.records import InstrumentInfo
from labd_drivers import replies
from labd_drivers.serial_line import LineSettings, SerialInstrument

log = structlog.get_logger()

ACK, NAK, BEL, ENQ, ESC = b"\x06", b"\x15", b"\x07", b"\x05", b"\x1b"
BAUDS = (921600, 115200, 38400)
MODELS = {"JETI_SB1211": "specbos 1211", "JETI_SB1201": "specbos 1201", "SB05": "specbos 1201"}

COMMAND_S = 2.0
FLICKER_S = 6.0
FETCH_S = 5.0
FETCHES = 5
FIRST_NM, LAST_NM = 380, 780
CAP_MS = 4000  # on adaptive exposure, as JETI suggests for displays
UNCAPPED_MS = 60000

UNKNOWN_COMMAND, OVEREXPOSED, UNDEREXPOSED = 4, 120, 121
REFUSALS = {UNKNOWN_COMMAND, 8, *range(10, 14), *range(20, 28)}
NO_FLICKER = {160, 161}
REMEDIES = {
    123: "it found no exposure; check that the light is steady",
    147: "the scan was interrupted",
    **dict.fromkeys(NO_FLICKER, 'it cannot synchronise; set sync = "off"'),
    **dict.fromkeys((*range(101, 105), 130, 140, *range(170, 233)), "it may need repair"),
}

# Error 121 does not say how weak the light was. This is labd's assumption, loose on purpose, for
# an exposure of CAP_MS. In cd/m².
ASSUMED_FLOOR = 0.5


class _NotHeard(NoReply):
    """Nothing sensible came back at this baud rate."""


class Specbos(SerialInstrument):
    name = "specbos"
    info: InstrumentInfo

    def __init__(self, config: InstrumentConfig, clock: Clock) -> None:
        # The rate is stored in the meter, and the sources disagree on how it leaves the factory.
        for baud in BAUDS:
            self.line_settings = LineSettings(baud=baud)
            try:
                super().__init__(config, clock)
            except _NotHeard:
                continue
            return
        raise NoReply(
            f"No specbos answers on {config.port} at {', '.join(map(str, BAUDS))} baud; "
            "check the port's name and the cable."
        )

    @property
    def deadline_s(self) -> float:
        return self._measuring_s + FLICKER_S + FETCHES * FETCH_S + 10 * COMMAND_S

    def measure(self) -> Measurement:
        if self._config.sync == "auto":
            self._follow_flicker()
        error = self._try("*init", self._measuring_s) or self._outcome(BEL, "*init")
        if error == UNDEREXPOSED:
            return Measurement(X=0.0, Y=0.0, Z=0.0, below=self._floor)
        if error:
            raise _failure("*init", error)
        spectrum = self._fetch_spectrum()
        X, Y, Z = self._fetch_XYZ(spectrum)
        replies.check_luminance(spectrum, Y)
        fixed_s = self._exposure_ms / 1000 if self._exposure_ms else None
        return Measurement(X=X, Y=Y, Z=Z, spectrum=spectrum, exposure_s=fixed_s)

    def _set_up(self) -> None:
        config = self._config
        replies.refuse_settings(self.name, config, honoured=("exposure_ms", "averages", "sync"))
        self._begun = b""  # the start of a line, already read
        model = self._identify()
        firmware = self._ask("*vers?")
        self._line.discard_until_quiet(COMMAND_S)  # old firmware adds a second line
        if _after_label(self._ask("*contr:mhead?")) != 0:
            raise Unsupported("The specbos has its diffuser on; take it off to measure radiance.")

        # Without *para:save, none of this reaches the flash.
        self._try("*conf:default")
        self._set("*para:calibn 0", "*contr:laser 0", "*conf:func 6", "*conf:form 4")
        self._set(f"*conf:wran {FIRST_NM} {LAST_NM} 1", f"*conf:aver {config.averages}")
        longest_ms = self._set_exposure()
        self._set_sync(model)

        # Adapting can take several times the cap, and a dark reading follows each light one.
        self._measuring_s = 15 + 4 * longest_ms / 1000 + config.averages * (3.6 + longest_ms / 500)
        self._floor = ASSUMED_FLOOR * max(CAP_MS / longest_ms, 1.0)
        self.info = InstrumentInfo(
            model=model,
            measures="spectrum",
            serial=self._ask("*para:spnum?").rpartition(":")[2].strip(),
            firmware=firmware,
            settings={
                "exposure": f"{self._exposure_ms} ms" if self._exposure_ms else "adaptive",
                "averages": str(config.averages),
                "sync": replies.sync_text(config),
                "assumed floor": f"{self._floor:.3g} cd/m²",
            },
        )

    def _sign_off(self) -> None:
        """It has no remote mode to leave."""

    def _identify(self) -> str:
        try:
            # ESC stops a measurement that an earlier client left running; CR ends a half command.
            self._line.send(ESC + b"\r")
            self._line.discard_until_quiet(COMMAND_S)
            self._line.send(b"*idn?\r", COMMAND_S)
            identity = self._read_line()
        except (NoReply, BadReply) as error:
            raise _NotHeard from error
        for prefix, model in MODELS.items():
            if identity.startswith(prefix):
                return model
        if "JETI" not in identity:
            raise _NotHeard
        raise Unsupported(
            f"The meter on {self._config.port} is a {identity[:40]!r}, not a specbos 1201 or 1211; "
            'for a spectraval, set driver = "argyll".'
        )

    def _set_exposure(self) -> int:
        """Returns the longest that one exposure can now be, in ms."""
        wanted = self._config.exposure_ms
        self._exposure_ms = None if wanted is None else max(round(wanted), 1)
        if self._exposure_ms:
            self._set("*conf:expo 2", f"*conf:tint {self._exposure_ms}")
            return self._exposure_ms
        self._set("*conf:expo 1")
        refused = self._try(f"*conf:maxtin {CAP_MS}")  # as an early 1201 does
        return UNCAPPED_MS if refused else CAP_MS

    def _set_sync(self, model: str) -> None:
        sync = self._config.sync
        if model.endswith("1201"):
            if sync != "off":
                raise Unsupported('The specbos 1201 cannot synchronise; set sync = "off".')
        elif isinstance(sync, str):
            self._set("*conf:cycmod 0")
        elif 16 <= sync <= 5000:
            self._set("*conf:cycmod 1", f"*conf:cyctim {1e6 / sync:.0f}")
        else:
            raise Unsupported(f"The specbos cannot follow {sync:g} Hz; set sync from 16 to 5000.")

    def _follow_flicker(self) -> None:
        """For each reading: a patch too dim to lock to says nothing about the next."""
        command = "*contr:cyctim 200 4000"
        if not (error := self._try_query(command, FLICKER_S)):
            period_ms = _after_label(self._read_line())
            self._set("*conf:cycmod 1", f"*conf:cyctim {period_ms * 1000:.0f}")
            return
        if error not in {*NO_FLICKER, UNDEREXPOSED}:
            raise _failure(command, error)
        self._set("*conf:cycmod 0")
        log.warning("sync failed; measuring without it", model=self.name, code=error)

    def _fetch_spectrum(self) -> Spectrum:
        # The meter can overrun its USB buffer, and keeps the spectrum to be fetched again.
        for _ in range(FETCHES):
            line = self._ask("*fetch:sprad", FETCH_S)
            for _ in range(2):  # a label and an empty line, which older firmware lacks
                if not line.lstrip("+-.")[:1].isdigit():
                    line = self._read_line()
            lines = [line, *iter(self._read_line, "")]
            if len(lines) == LAST_NM - FIRST_NM + 1:
                return Spectrum(FIRST_NM, 1.0, np.array([replies.number(each) for each in lines]))
        raise BadReply(f"The specbos sent an incomplete spectrum {FETCHES} times; check its cable.")

    def _fetch_XYZ(self, spectrum: Spectrum) -> tuple[float, float, float]:
        error = self._try_query("*fetch:XYZ")
        if error == UNKNOWN_COMMAND:  # old firmware
            from labd.color.spectra import spectra_to_XYZ  # slow to import

            X, _, Z = map(replies.finite, spectra_to_XYZ(spectrum.wavelengths, spectrum.values))
            return X, _after_label(self._ask("*fetch:PHOTOmetric")), Z
        if error:
            raise _failure("*fetch:XYZ", error)
        X, Y, Z = (_after_label(self._read_line()) for _ in "XYZ")
        return X, Y, Z

    def _set(self, *commands: str) -> None:
        for command in commands:
            if error := self._try(command):
                raise _failure(command, error)

    def _try(self, command: str, within_s: float = COMMAND_S) -> int:
        """For a command that answers ACK. Returns the meter's error code, or 0."""
        self._line.send(f"{command}\r".encode(), within_s)
        return self._outcome(ACK, command)

    def _outcome(self, success: bytes, command: str) -> int:
        byte = self._read_byte()
        if byte == NAK:
            return self._error_code()
        if byte != success:
            raise BadReply(f"The specbos answered {command} with {byte!r}; is it the right port?")
        return 0

    def _ask(self, command: str, within_s: float = COMMAND_S) -> str:
        if error := self._try_query(command, within_s):
            raise _failure(command, error)
        return self._read_line()

    def _try_query(self, command: str, within_s: float = COMMAND_S) -> int:
        """For a command that answers with lines, which are left to be read if this returns 0."""
        self._line.send(f"{command}\r".encode(), within_s)
        # A NAK has no CR after it, so the first byte has to be read alone.
        first = self._read_byte()
        if first == NAK:
            return self._error_code()
        self._begun = first.removeprefix(ACK)
        return 0

    def _error_code(self) -> int:
        self._line.send(b"*stat:err?\r", COMMAND_S)
        if (code := round(_after_label(self._read_line()))) == 0:
            raise BadReply("The specbos refused a command, and then reported no error.")
        return code

    def _read_byte(self) -> bytes:
        while (byte := self._line.read_exactly(1)) == ENQ:
            pass
        return byte

    def _read_line(self) -> str:
        begun, self._begun = self._begun, b""
        if begun == b"\r":
            return ""
        return replies.text((begun + self._line.read_until(b"\r")).replace(ENQ, b""))


def _after_label(line: str) -> float:
    return replies.number(line.rpartition(":")[2])


def _failure(command: str, code: int) -> InstrumentError:
    if code == OVEREXPOSED:
        return Saturated("The light is too bright for the specbos; shorten or unset exposure_ms.")
    if code in REFUSALS:
        return Unsupported(
            f"The specbos refuses {command} (error {code}); check the settings under [instrument]."
        )
    remedy = REMEDIES.get(code, "look the code up in its manual")
    return InstrumentError(f"The specbos gave error {code} for {command}: {remedy}.")
