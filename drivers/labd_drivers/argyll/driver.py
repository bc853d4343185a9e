"""The conversation with `spotread`: start it, calibrate, trigger readings, and quit."""

from contextlib import suppress

from labd.bench import Ask
from labd.clock import Clock
from labd.config import InstrumentConfig
from labd.errors import Disconnected, InstrumentError, Unsupported
from labd.reading import Measurement
from labd.records import InstrumentInfo
from labd_drivers import replies
from labd_drivers.argyll import dialogue
from labd_drivers.argyll.dialogue import Output, Prompt
from labd_drivers.argyll.process import Console, Launch, launch_spotread
from labd_drivers.transcript import Transcript

START_S = 45.0
READING_S = 120.0
KEY_S = 5.0
QUIT_S = 1.0
MAX_CALIBRATION_STEPS = 8
CALIBRATING = (Prompt.CALIBRATE, Prompt.CALIBRATE_AGAIN)


class Argyll:
    def __init__(
        self, config: InstrumentConfig, clock: Clock, launch: Launch | None = None
    ) -> None:
        replies.refuse_settings("argyll driver", config, honoured=("averages", "sync", "arguments"))
        if config.port and launch is None:
            raise Unsupported(
                "spotread takes no port's name; leave port out, and choose from the list of "
                '`spotread -?` with arguments = ["-c", "2"].'
            )
        self._config = config
        self._clock = clock
        self._launch = launch or launch_spotread
        self._arguments = dialogue.arguments_for(config)
        self._spectral = True
        self.deadline_s = config.averages * (READING_S + KEY_S)
        self._start()

    def prepare(self, ask: Ask, kept: str | None) -> str:
        """ArgyllCMS keeps the calibration in its own file, so `kept` only says there is one."""
        if kept is not None and self._console.prompt in CALIBRATING:
            self.close()
            self._start("-N")
        if self._console.prompt is Prompt.READY:
            self._trigger()  # some instruments ask only when a reading is due
        self._calibrate(ask)
        return "calibrated"

    def measure(self) -> Measurement:
        return replies.averaged(self._measure_once, self._config.averages)

    def close(self) -> None:
        # Quitting lets it switch off a laser or lamp. The first q only brings up the retry prompt.
        with suppress(InstrumentError):
            for _ in range(2):
                if self._console.prompt is not None:
                    self._console.press(b"q", QUIT_S)
        self._console.kill()

    def _measure_once(self) -> Measurement:
        if self._console.prompt in (None, Prompt.ENDED):
            raise Disconnected("spotread has ended or is stuck; connect again.")
        if self._console.prompt is Prompt.READY:
            self._trigger()
        return dialogue.reading_of(self._latest, self._spectral)

    def _trigger(self) -> None:
        self._latest = self._console.press(b" ", READING_S)
        if self._latest.prompt is Prompt.RETRY:
            self._console.press(b" ", KEY_S)
            if self._console.prompt is not Prompt.READY:
                self._console.kill()

    def _start(self, *extra: str) -> None:
        arguments = [*self._arguments, *(["-s"] if self._spectral else []), *extra]
        transcript = Transcript(self._config)
        transcript.note(f"spotread {' '.join(arguments)}")
        try:
            self._console = Console(self._launch(arguments), self._clock, transcript)
        except BaseException:
            transcript.close()
            raise
        try:
            self._latest = self._console.read(START_S)
            if self._spectral and dialogue.lacks_spectra(self._latest):
                self._console.kill()
                self._spectral = False
                self._start(*extra)
            else:
                self._identify(self._latest)
        except BaseException:
            self.close()
            raise

    def _identify(self, output: Output) -> None:
        if output.prompt is Prompt.ENDED:
            raise dialogue.why_ended(output)
        if output.prompt is Prompt.RETRY:
            raise InstrumentError(f"spotread could not start: {output.gist}")
        if ignored := output.line_with(r"(?i)^(?!.*initial.calibrat).*ignored"):
            raise Unsupported(f"spotread says: {ignored}; change sync or arguments in the config.")
        serial = output.field("serial n", "spectrometer serial n")
        if self._config.serial_number not in (None, serial):
            raise Disconnected(
                f"spotread found serial number {serial!r}, not {self._config.serial_number!r}; "
                'choose another instrument with arguments = ["-c", "2"].'
            )
        self.info = InstrumentInfo(
            model=output.field("instrument type", "model", "identificat") or "spotread instrument",
            measures="spectrum" if self._spectral else "XYZ",
            serial=serial,
            firmware=output.field("firmware"),
            settings={
                "spotread": " ".join(self._arguments),
                "averages": str(self._config.averages),
                "assumed floor": f"{dialogue.ASSUMED_FLOOR:g} cd/m²",
            },
        )

    def _calibrate(self, ask: Ask) -> None:
        steps = 0
        while self._console.prompt in CALIBRATING:
            if (steps := steps + 1) > MAX_CALIBRATION_STEPS:
                raise InstrumentError(f"The calibration keeps failing: {self._latest.gist}")
            if self._console.prompt is Prompt.CALIBRATE:
                ask(*dialogue.chore_of(self._latest))
            else:
                ask("other", f"{self._latest.gist.rstrip('.')}. Check the instrument's position.")
            self._latest = self._console.press(b" ", READING_S)
        if self._console.prompt is not Prompt.READY:
            self._console.kill()
            raise dialogue.why_ended(self._latest)
        if steps:
            ask("uncover", "Set the instrument to measure, and aim it at the patch.")
