"""`spotread` with a spectrometer attached, played from a thread over real pipes."""

import os
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress

from labd.bench import Instrument
from labd.clock import Clock
from labd.config import InstrumentConfig
from labd_drivers.argyll import Argyll
from labd_drivers.argyll.process import Process
from labd_drivers.emulators.filters import filtered_XYZ
from labd_drivers.emulators.sensor import Optics, Sensor

OPTICS = Optics(step_nm=5, shortest_s=0.001, longest_s=2.0, full_scale=8e-4, floor=0.02)

READY = (
    "\nPlace instrument on spot to be measured,\n"
    "Hit ESC or Q to exit, any other key to take a reading: "
)
RETRY = "Hit Esc or Q to give up, any other key to retry:"
COVER = (
    "\nSpot read needs a calibration before continuing\n\n"
    "Place cap on the instrument, or place on a dark surface,\n"
    " and then hit any key to continue,\n or hit Esc or Q to abort: "
)
FAILED = (
    "\nCalibration failed with 'Measurement misread' (Dark reading is not valid)\n"
    "Hit any key to retry, or Esc or Q to abort:\n"
)
NO_SPECTRA = (
    "Need spectral information for custom illuminant or observer\n"
    "and instrument doesn't support it\n"
)
QUIT_KEYS = ("q", "Q", "\x1b")

Dialogue = Generator[str, str, str]  # prints up to a prompt, is sent a key, and has last words


class ArgyllEmulator:
    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self.spectral = True
        self.calibrated = False  # as ArgyllCMS's file would say; clear it to make it expire

    def connect(self, config: InstrumentConfig, clock: Clock) -> Instrument:
        return Argyll(config, clock, self.launch)

    def launch(self, arguments: Sequence[str]) -> Process:
        (their_keys, keys), (output, their_output) = os.pipe(), os.pipe()
        playing = (self.dialogue(arguments), their_keys, their_output)
        threading.Thread(target=self._play, args=playing, name="emulator", daemon=True).start()
        keyboard = os.fdopen(keys, "wb", buffering=0)
        return Process(keyboard, os.fdopen(output, "rb"), keyboard.close)

    def dialogue(self, arguments: Sequence[str]) -> Dialogue:
        text = (
            "Instrument Type:   Emulated spotread instrument\nSerial Number:     1234\n"
            "Firmware version:  1\nInit instrument success !\n"
        )
        if "-s" in arguments and not self.spectral:
            return text + NO_SPECTRA
        if any(each.startswith("-y") for each in arguments):
            text += "Display/calibration type ignored - instrument doesn't support it\n"
        due = not (self.calibrated and "-N" in arguments)
        while True:
            while due:
                if (yield text + COVER) in QUIT_KEYS:
                    return ""
                due = not self._sensor.covered
                if due and (yield FAILED) in QUIT_KEYS:
                    return ""
                self.calibrated, text = not due, "" if due else "\nCalibration complete\n"
            if (yield text + READY) in QUIT_KEYS:
                text = "\nSpot read stopped at user request!\n"
            elif due := not self.calibrated:
                text = ""
                continue
            else:
                text = self._read("-s" in arguments)
            if "Result is" not in text:
                if (yield text + RETRY) in QUIT_KEYS:
                    return "\n"
                text = "\n"

    def _read(self, with_spectrum: bool) -> str:
        capture = self._sensor.capture(OPTICS, None, 1)
        if capture.outcome != "good":
            why = "Light level is too low" if capture.outcome == "dark" else "Sensor is saturated"
            return f"\nSpot read failed due to misread ({why})\n"
        X, Y, Z = capture.XYZ if self.spectral else filtered_XYZ(capture, OPTICS)
        total = (X + Y + Z) or 1.0
        text = "\n"
        if with_spectrum:
            text += f"Spectrum from 380.000 to 780.000 nm in {len(capture.spectrum)} steps\n"
            text += ", ".join(f"{1000 * watts:g}" for watts in capture.spectrum) + "\n"
        return text + (
            f"\n Result is XYZ: {X:f} {Y:f} {Z:f}, Yxy: {Y:f} {X / total:f} {Y / total:f}\n"
        )

    def _play(self, dialogue: Dialogue, keys: int, output: int) -> None:
        faults = self._sensor.faults
        with os.fdopen(keys, "rb", 0) as keyboard, os.fdopen(output, "wb", 0) as screen:
            try:
                screen.write(next(dialogue).encode())
                while key := keyboard.read(3):  # of which only the first counts
                    said = dialogue.send(chr(key[0])).encode()
                    fault = faults.take_link_fault()
                    if fault == "unplug":
                        screen.write(b"\nGot fatal error 'Communications failure'\n")
                        return
                    # Garbage from the instrument leaves spotread's own prompt whole.
                    prompt = READY.encode() if fault == "garbage" else b""
                    screen.write(faults.damage(said, fault) + prompt)
            except StopIteration as last_words:
                with suppress(BrokenPipeError):
                    screen.write(last_words.value.encode())
