"""The Konica Minolta CS-100A."""

import re

from labd.errors import BadReply, InstrumentError, NoReply, Saturated, Unsupported
from labd.reading import Measurement
from labd.records import InstrumentInfo
from labd_drivers import replies
from labd_drivers.serial_line import LineSettings, SerialInstrument

REPLY_S = 10.0
PAUSE_S = 0.1
PROBES = 10  # The first commands after opening may draw an error.

# OK13 does not say where the range ends. This is labd's assumption, loose on purpose, in cd/m².
ASSUMED_FLOOR = 0.1

GOOD, NO_CHROMATICITY, TOO_DARK = "OK00", "OK11", "OK13"
TOO_BRIGHT = ("OK12", "ER10", "ER12", "ER19")
_MEANINGS = {
    "ER00": "it does not know the command",
    "ER01": "a setting is wrong",
    "ER11": "a stored value is wrong",
    "ER20": "its memory is faulty",
    "ER30": "its battery is flat; replace it",
}


class CS100A(SerialInstrument):
    name = "CS-100A"
    line_settings = LineSettings(baud=4800, data_bits=7, parity="E", stop_bits=2)
    info: InstrumentInfo

    @property
    def deadline_s(self) -> float:
        return self._config.averages * 2 * REPLY_S

    def measure(self) -> Measurement:
        return replies.averaged(self._measure_once, self._config.averages)

    def _measure_once(self) -> Measurement:
        code, *values = self._ask("MES")
        if code in TOO_BRIGHT:
            raise Saturated("The light is beyond the CS-100A's range; dim it or fit a filter.")
        if code not in (GOOD, NO_CHROMATICITY, TOO_DARK):
            raise _error("MES", code)
        # The sign has a column of its own, so padding may come between it and the digits.
        Y, x, y = replies.numbers([re.sub(r"^([-+]) +", r"\1", each) for each in values], 3)
        if code == TOO_DARK:
            return Measurement(X=0.0, Y=0.0, Z=0.0, below=max(ASSUMED_FLOOR, Y))
        if Y < 0:
            raise BadReply(f"The CS-100A gives a luminance of {Y:g}; is it showing differences?")
        if code == NO_CHROMATICITY:
            return Measurement(X=None, Y=Y, Z=None)
        X, Y, Z = replies.XYZ_of(Y, x, y)
        return Measurement(X=X, Y=Y, Z=Z)

    def _set_up(self) -> None:
        config = self._config
        replies.refuse_settings(self.name, config, honoured=("averages", "calibration"))
        if (calibration := config.calibration or 0) > 1:
            raise Unsupported("For the CS-100A, set calibration to 0 (factory) or 1 (the user's).")
        self._line.discard_until_quiet(REPLY_S)
        self._set("MDS,04", PROBES)  # absolute readings
        self._set(f"MDS,{calibration:02d}")
        self._set("MDS,07")  # slow response, which spans more of a display's frames
        self.info = InstrumentInfo(
            model=self.name,
            measures="XYZ",
            settings={
                "response": "slow",
                "averages": str(config.averages),
                "calibration": "user" if calibration else "factory",
                "assumed floor": f"{ASSUMED_FLOOR:g} cd/m²",
            },
        )

    def _sign_off(self) -> None:
        """No command is known that leaves remote mode."""

    def _set(self, command: str, attempts: int = 1) -> None:
        for _ in range(attempts):
            if (code := self._ask(command)[0]) == GOOD:
                return
        raise _error(command, code)

    def _ask(self, command: str) -> list[str]:
        self._clock.sleep(PAUSE_S)
        self._line.send(f"{command}\r\n".encode(), REPLY_S)
        try:
            return replies.fields(self._line.read_until(b"\r\n"))
        except NoReply as error:
            raise NoReply(
                "The CS-100A gave no complete answer; switch it off, then on with F held, and "
                "start with a bright patch."
            ) from error


def _error(command: str, code: str) -> InstrumentError:
    if not re.fullmatch(r"(OK|ER)\d\d", code):
        return BadReply(f"The CS-100A sent {code[:40]!r} in place of a status.")
    why = _MEANINGS.get(code, "see its manual")
    return InstrumentError(f"The CS-100A answered {command} with {code}: {why}.")
