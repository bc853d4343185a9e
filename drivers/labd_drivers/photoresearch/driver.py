"""The PR-655, PR-670 and PR-730 in remote mode."""

import structlog

from labd.errors import Unsupported
from labd.reading import Measurement
from labd.records import InstrumentInfo
from labd_drivers.photoresearch import replies
from labd_drivers.replies import check_luminance, refuse_settings, sync_text
from labd_drivers.serial_line import LineSettings, SerialInstrument

log = structlog.get_logger()

COMMAND_S = 10.0
SEARCH_S = 50.0  # on top of the exposures: finding one, locking sync, sending the spectrum
STANDARD_EXPOSURE_MS = 6000

# Error -8 does not say how weak the light was, and this is not the maker's figure: it is labd's
# assumption, loose on purpose, for a 1° aperture and the full standard exposure. In cd/m².
ASSUMED_FLOOR = 1.0


class SpectraScan(SerialInstrument):
    line_settings = LineSettings(baud=9600, character_gap_s=0.05)
    apertures_deg: tuple[float, ...] = ()  # in the order of the SF command; none if it is not known
    search_s = SEARCH_S
    info: InstrumentInfo

    @property
    def deadline_s(self) -> float:
        attempts = 1 if self._config.sync == "off" else 2
        return attempts * self._measuring_s + 6 * COMMAND_S

    def measure(self) -> Measurement:
        if self._sync_suspended:
            self._set_sync()
        reply = self._ask("M5", self._measuring_s)
        if reply.status in replies.SYNC_FAILURES and self._config.sync != "off":
            self._suspend_sync(reply.status)
            reply = self._ask("M5", self._measuring_s)
        if reply.status == replies.TOO_DARK:
            return Measurement(X=0.0, Y=0.0, Z=0.0, below=self._floor)
        reply.accepted()
        spectrum = replies.parse_spectrum(self._grid, iter(self._read_line, None))
        X, Y, Z = replies.parse_XYZ(self._ask("D2"))
        check_luminance(spectrum, Y)
        exposure_s = replies.parse_exposure_s(self._ask("D13"))
        return Measurement(X=X, Y=Y, Z=Z, spectrum=spectrum, exposure_s=exposure_s)

    def _set_up(self) -> None:
        config = self._config
        honoured = ("exposure_ms", "averages", "sync", "aperture_deg")
        refuse_settings(self.name, config, honoured=honoured)
        exposure_ms = 0 if config.exposure_ms is None else max(round(config.exposure_ms), 1)
        longest_ms = exposure_ms or STANDARD_EXPOSURE_MS
        # A dark reading as long as the light one follows each cycle.
        self._measuring_s = 2 * config.averages * longest_ms / 1000 + self.search_s

        self._enter_remote_mode()
        model = replies.parse_model(self._ask("D111"))
        if model != self.name:
            raise Unsupported(
                f"The meter on {config.port} is a {model}, not a {self.name}; "
                "change driver under [instrument]."
            )
        self._grid = replies.parse_grid(self._ask("D120"))

        # Remote mode inherits whatever was last set on the front panel.
        self._set("SU1")
        self._set_if_known("SO2")
        aperture_deg = self._set_aperture()
        self._set_detector(extended=exposure_ms > STANDARD_EXPOSURE_MS)
        self._set(f"SE{exposure_ms}")
        self._set(f"SN{config.averages}")
        self._set_sync()

        shortfall = max(STANDARD_EXPOSURE_MS / longest_ms, 1.0)
        self._floor = ASSUMED_FLOOR * shortfall / (aperture_deg or 1.0) ** 2
        self.info = InstrumentInfo(
            model=model,
            measures="spectrum",
            serial=self._ask("D110").accepted(1)[0],
            firmware=self._ask("D114").accepted(1)[0],
            settings={
                "exposure": f"{exposure_ms} ms" if exposure_ms else "adaptive",
                "averages": str(config.averages),
                "sync": sync_text(config),
                "aperture": f"{aperture_deg:g}°" if aperture_deg else "not set",
                "assumed floor": f"{self._floor:.3g} cd/m²",
            },
        )

    def _enter_remote_mode(self) -> None:
        # A meter that is already remote gives no banner, so leave first. The CR ends any half
        # command, of which Q would otherwise be a part.
        self._line.send(b"\r")
        self._line.discard_until_quiet(COMMAND_S)
        self._line.send(b"Q")
        self._clock.sleep(0.5)
        self._line.send(b"PHOTO", COMMAND_S)
        self._line.read_until(b"REMOTE MODE")

    def _sign_off(self) -> None:
        self._line.send(b"Q")

    def _set_aperture(self) -> float | None:
        wanted = self._config.aperture_deg
        if not self.apertures_deg:
            if wanted is not None:
                raise Unsupported(f"labd cannot set aperture_deg on the {self.name}; leave it out.")
            return None
        wanted = wanted or max(self.apertures_deg)
        if wanted not in self.apertures_deg:
            raise Unsupported(
                f"The {self.name} has no aperture of {wanted:g}°; set aperture_deg to one of "
                f"{', '.join(f'{each:g}' for each in self.apertures_deg)}."
            )
        self._set(f"SF{self.apertures_deg.index(wanted)}")
        return wanted

    def _set_detector(self, extended: bool) -> None:
        """For models with a choice of sensitivity and speed."""

    def _set_sync(self) -> None:
        match self._config.sync:
            case "off":
                self._set("SS0")
            case "auto":
                self._set("SS1")
            case hertz:
                self._set("SS3")
                self._set(f"SK{hertz:g}")
        self._sync_suspended = False

    def _suspend_sync(self, status: int) -> None:
        """For this reading only: a patch too dim to lock to says nothing about the next."""
        self._sync_suspended = True
        self._set("SS0")
        log.warning("sync failed; measuring without it", model=self.name, code=status)

    def _set(self, command: str) -> None:
        self._ask(command).accepted()

    def _set_if_known(self, command: str) -> None:
        """For commands that only one source describes, and so some firmware may lack."""
        reply = self._ask(command)
        if reply.status not in replies.NO_SUCH_SETTING:
            reply.accepted()

    def _ask(self, command: str, within_s: float = COMMAND_S) -> replies.Reply:
        self._line.send(f"{command}\r".encode(), within_s)
        return replies.parse_reply(command, self._read_line())

    def _read_line(self) -> bytes:
        return self._line.read_until(b"\r\n")


class PR655(SpectraScan):
    name = "PR-655"


class PR670(SpectraScan):
    name = "PR-670"
    apertures_deg = (1.0, 0.5, 0.25, 0.125)

    def _set_detector(self, extended: bool) -> None:
        self._set(f"SH{extended:d}")
        self._set_if_known("SG0")  # normal speed
        self._set_if_known("SD0")  # a fresh dark reading each time


class PR730(SpectraScan):
    name = "PR-730"
    search_s = 600.0  # Its longest adaptive exposure is not known; another driver allows this.
