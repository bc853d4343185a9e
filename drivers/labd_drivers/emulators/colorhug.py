"""A Hughski ColorHug2, with its factory matrix and one for LCDs in slot 1."""

import numpy as np

from labd_drivers.emulators.filters import filtered_XYZ
from labd_drivers.emulators.sensor import Optics, Sensor
from labd_drivers.emulators.usb_bus import UsbDevice

OPTICS = Optics(step_nm=5, shortest_s=0.0001, longest_s=0.512, full_scale=2e-4, floor=0.02)
SLOTS = {0: np.eye(3), 1: np.array([[1.03, 0.01, 0.0], [0.0, 1.02, 0.0], [0.0, -0.02, 0.98]])}
SLOT_MAP = (1, 0, 0, 2, 0, 0)  # LCD, CRT, projector, LED, two custom

UNKNOWN_COMMAND, UNDERFLOW, BAD_VALUE, NO_CALIBRATION = 1, 4, 10, 12
OVERFLOW, DEACTIVATED, NOT_READ = 15, 17, 18


class ColorHug2Emulator(UsbDevice):
    driver = "colorhug2"
    usb_id = (0x273F, 0x1004)
    hid = True

    def __init__(self, sensor: Sensor, serial: int = 1234) -> None:
        super().__init__(sensor)
        self._serial = serial
        self.deactivated = False

    def receive(self, data: bytes) -> bytes:
        if self.unread:
            return bytes([NOT_READ]) + self.unread[1:]
        if len(data) != 64:
            return b""
        answer = DEACTIVATED if self.deactivated else self._answer(data)
        error, payload = (answer, b"") if isinstance(answer, int) else (0, answer)
        return (bytes([error, data[0]]) + payload).ljust(64, b"\xff")

    def _answer(self, request: bytes) -> bytes | int:
        match request[0]:
            case 0x30:
                return b"\x02"
            case 0x07:
                return bytes([2, 0, 0, 0, 7, 0])
            case 0x0B:
                return self._serial.to_bytes(4, "little")
            case 0x23:
                return self._measure(request[1] + 256 * request[2])
            case _:
                return UNKNOWN_COMMAND

    def _measure(self, index: int) -> bytes | int:
        if index >= 70:
            return BAD_VALUE
        slot = SLOT_MAP[index - 64] if index >= 64 else index
        if slot not in SLOTS:
            return NO_CALIBRATION
        capture = self.sensor.capture(OPTICS, None, 1)
        XYZ = SLOTS[slot] @ filtered_XYZ(capture, OPTICS)
        if capture.outcome == "dark":
            return UNDERFLOW
        if capture.outcome == "saturated" or XYZ.max() >= 32767:
            return OVERFLOW
        return bytes((XYZ * 65536).round().astype("<i4").tobytes())
