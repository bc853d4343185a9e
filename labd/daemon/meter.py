"""One instrument of the bench: connected when needed, prepared, and dropped when it fails."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from labd import plugins
from labd.bench import Ask, Attended, Chore, Emulation, Instrument, Operated
from labd.clock import Clock
from labd.config import InstrumentConfig
from labd.daemon import rows
from labd.daemon.calls import Call
from labd.daemon.control import Control, Interrupted
from labd.daemon.journal import CannotWrite, Journal, Kept
from labd.daemon.person import Person, Unanswered
from labd.errors import BadReply, InstrumentError, Saturated, Unsupported
from labd.reading import Measurement
from labd.records import Correction, InstrumentInfo

T = TypeVar("T")

CONNECT_S = 120.0
PREPARE_S = 300.0  # between one chore and the next
CLOSE_S = 2.0
AT_HAND_S = 600.0  # after which nobody is, as when cron submits a run


class Meter:
    def __init__(
        self,
        config: InstrumentConfig,
        clock: Clock,
        journal: Journal,
        emulation: Emulation | None,
        stand_in: bool,
    ) -> None:
        """With `stand_in`, the emulation's operator does what a person would be asked to."""
        self.info: InstrumentInfo | None = None
        self.may_need_person = True  # until it has been seen
        self.typed = False  # whether a person types its readings
        self._config, self._clock, self._journal = config, clock, journal
        self._emulation, self._stand_in = emulation, stand_in
        self._correction = _load_correction(config.correction)
        self._instrument: Instrument | None = None
        self._call: Call[Any] | None = None  # under way
        self._key = ""
        self._kept: Kept | None = None
        self._prepared = False  # on this connection

    @property
    def unprepared(self) -> bool:
        """Whether it cannot measure until someone has come."""
        return self.may_need_person and self._kept is None

    def connect(self, control: Control) -> Instrument:
        if self._call is not None:  # interrupted; an instrument cannot be told to stop
            try:
                self._finish_call(control)
            except InstrumentError:
                self.disconnect()
        if self._instrument is None:
            self._in_time(lambda _: self._open(), CONNECT_S, control)
        instrument = self._instrument
        assert instrument is not None
        if self._correction and (measures := instrument.info.measures) != "XYZ":
            self.disconnect()
            raise Unsupported(
                f"A correction is for a colorimeter, but {instrument.info.model} measures "
                f"{measures}; take {self._correction.file} out of the config."
            )
        self.may_need_person = isinstance(instrument, Attended)
        self.typed = isinstance(instrument, Operated) and not self._stand_in
        if self.may_need_person and (key := self._key_of(instrument.info)) != self._key:
            self._key, self._kept = key, self._journal.kept(key)
        self._describe(instrument)
        return instrument

    def begin_run(self, person: Person, afresh: bool) -> None:
        """`afresh` if someone has just submitted the run, and so should be at hand."""
        if isinstance(self._instrument, Operated) or (afresh and self._prepared):
            self.disconnect()  # what was typed, or prepared, was for an earlier run
        try:
            self.ready(person, afresh)
        except Unanswered:
            person.book.log("Nobody answered, so the instrument's last preparation is used again.")
            self.ready(person)

    def ready(self, person: Person, afresh: bool = False) -> Instrument:
        instrument = self.connect(person.control)
        if isinstance(instrument, Attended) and not self._prepared:
            try:
                self._prepare(instrument, person, afresh)
            except (InstrumentError, Interrupted, Unanswered):
                self.disconnect()
                raise
            self._describe(instrument)
        return instrument

    def measure(self, control: Control, ask: Callable[[Operated], Measurement]) -> Measurement:
        """Once `ready`. Uncorrected."""
        instrument = self._instrument
        assert instrument is not None
        try:
            if self.typed and isinstance(instrument, Operated):
                raw = ask(instrument)
            else:
                raw = self._in_time(lambda _: instrument.measure(), instrument.deadline_s, control)
            measurement = _in_plain_numbers(raw)
        except Saturated:
            raise
        except InstrumentError:
            self.disconnect()
            raise
        self._describe(instrument)
        return measurement

    def disconnect(self) -> None:
        instrument, self._instrument, self._prepared = self._instrument, None, False
        if instrument is not None:
            with suppress(InstrumentError):
                Call(lambda _: instrument.close(), CLOSE_S).result(Control())

    def _open(self) -> None:
        if self._emulation is not None:
            self._instrument = self._emulation.connect(self._config)
        else:
            driver = plugins.load("drivers", self._config.driver)
            self._instrument = driver(self._config, self._clock)

    def _prepare(self, instrument: Attended, person: Person, afresh: bool) -> None:
        before, asked = None if afresh else self._kept, False

        def ask(chore: Chore, text: str) -> None:
            nonlocal asked
            if not self._stand_in:
                # Only before the first chore: after it, the meter may have its cap on.
                optional = afresh and self._kept is not None and not asked
                person.ask(text, AT_HAND_S if optional else math.inf)
            asked = True
            if self._emulation is not None:
                self._emulation.attend(chore)

        text = self._in_time(
            lambda relay: instrument.prepare(relay, before.text if before else None),
            PREPARE_S,
            person.control,
            ask,
        )
        kept = Kept(text, before.time if before and not asked else self._clock.now())
        if kept != self._kept:
            with suppress(CannotWrite):  # it still serves until the daemon stops
                self._journal.keep(self._key, kept)
        self._kept, self._prepared = kept, True

    def _key_of(self, info: InstrumentInfo) -> str:
        """A preparation holds for one unit with one set of settings, whichever port it is on."""
        settings = replace(self._config, port=None, correction=None, transcript=None)
        return rows.to_json([info.model, info.serial, self._config.emulated, settings])

    def _describe(self, instrument: Instrument) -> None:
        prepared = rows.instant(self._kept.time) if self._kept else None
        self.info = replace(instrument.info, prepared=prepared, correction=self._correction)

    def _in_time(
        self, action: Callable[[Ask], T], limit_s: float, control: Control, ask: Ask | None = None
    ) -> T:
        self._call = Call(action, limit_s)
        result: T = self._finish_call(control, ask)
        return result

    def _finish_call(self, control: Control, ask: Ask | None = None) -> Any:
        assert self._call is not None
        try:
            result = self._call.result(control, ask)
        except InstrumentError:
            self._call = None
            raise
        self._call = None
        return result


def _load_correction(path: str | None) -> Correction | None:
    if path is None:
        return None
    from labd.formats.ccmx import read_ccmx  # not above: the formats are slow to import

    return read_ccmx(Path(path))


def _in_plain_numbers(raw: Measurement) -> Measurement:
    """Whatever a driver hands over, the journal and the wire get finite Python floats."""
    names = ("X", "Y", "Z", "exposure_s", "below")
    numbers: dict[str, Any] = {
        name: None if (value := getattr(raw, name)) is None else float(value) for name in names
    }
    finite = all(math.isfinite(number) for number in numbers.values() if number is not None)
    if not finite or (raw.spectrum and not np.isfinite(raw.spectrum.values).all()):
        raise BadReply("The instrument gave a value that is not a number.")
    return Measurement(**numbers, spectrum=raw.spectrum)
