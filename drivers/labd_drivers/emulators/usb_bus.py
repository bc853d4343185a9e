"""Byte-level emulators behind a real pyusb backend, so that pyusb runs and libusb does not."""

import errno
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import usb.backend
import usb.util
from usb.core import USBError, USBTimeoutError

from labd import plugins
from labd.bench import Instrument
from labd.clock import Clock
from labd.config import InstrumentConfig
from labd_drivers.emulators.sensor import Sensor

ENDPOINTS = (0x01, 0x81)


class UsbDevice(ABC):
    """One unit: its protocol, left to a subclass, and what the bus knows about it."""

    driver: str
    usb_id: tuple[int, int]
    hid = False  # interrupt endpoints, and a kernel driver that holds it until detached

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.address = 1
        self.permitted = True
        self.plug_in_again()

    def connect(self, config: InstrumentConfig, clock: Clock) -> Instrument:
        meter: Instrument = plugins.load("drivers", self.driver)(config, clock, Bus(self))
        return meter

    def plug_in_again(self) -> None:
        """At another address, so that every handle from before is dead."""
        self.address = self.address % 127 + 1
        self.unread = b""
        self.holder: object | None = None
        self.kernel_driver = self.hid

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take one request, and return what will then wait to be read."""

    def control(self, request_type: int, request: int, value: int, index: int) -> bool:
        """Whether the device accepts this control transfer."""
        return False


class _Handle:
    def __init__(self, device: UsbDevice) -> None:
        self._device, self._address = device, device.address

    @property
    def device(self) -> UsbDevice:
        if self._device.address != self._address:
            raise USBError("No such device", errno=errno.ENODEV)
        return self._device


class _Descriptor(SimpleNamespace):
    def __getattr__(self, field: str) -> int:
        return 0  # pyusb copies every standard field, and few of them matter


class Bus(usb.backend.IBackend):  # type: ignore[misc]
    def __init__(self, *devices: UsbDevice) -> None:
        self._devices = devices

    def enumerate_devices(self) -> Iterator[UsbDevice]:
        return iter(self._devices)

    def get_device_descriptor(self, dev: UsbDevice) -> _Descriptor:
        vendor, product = dev.usb_id
        return _Descriptor(
            idVendor=vendor, idProduct=product, bNumConfigurations=1, bus=1, address=dev.address
        )

    def get_configuration_descriptor(self, dev: UsbDevice, config: int) -> _Descriptor:
        return _Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, dev: UsbDevice, intf: int, alt: int, _: int) -> _Descriptor:
        if intf or alt:
            raise IndexError("no such interface")  # how pyusb finds the last one
        return _Descriptor(bNumEndpoints=len(ENDPOINTS), bInterfaceClass=3 if dev.hid else 0xFF)

    def get_endpoint_descriptor(self, dev: UsbDevice, ep: int, *_: int) -> _Descriptor:
        kind = usb.util.ENDPOINT_TYPE_INTR if dev.hid else usb.util.ENDPOINT_TYPE_BULK
        return _Descriptor(bEndpointAddress=ENDPOINTS[ep], bmAttributes=kind, wMaxPacketSize=64)

    def open_device(self, dev: UsbDevice) -> _Handle:
        if not dev.permitted:
            raise USBError("Access denied", errno=errno.EACCES)
        return _Handle(dev)

    def close_device(self, handle: _Handle) -> None:
        """pyusb has released the interface by now, and nothing else is held."""

    def get_configuration(self, handle: _Handle) -> int:
        return 1

    def is_kernel_driver_active(self, handle: _Handle, intf: int) -> bool:
        return handle.device.kernel_driver

    def detach_kernel_driver(self, handle: _Handle, intf: int) -> None:
        handle.device.kernel_driver = False

    def claim_interface(self, handle: _Handle, intf: int) -> None:
        if handle.device.kernel_driver or handle.device.holder is not None:
            raise USBError("Resource busy", errno=errno.EBUSY)
        handle.device.holder = handle

    def release_interface(self, handle: _Handle, intf: int) -> None:
        handle.device.holder = None

    def clear_halt(self, handle: _Handle, ep: int) -> None:
        """No emulated endpoint ever halts."""

    def ctrl_transfer(
        self, handle: _Handle, request_type: int, request: int, value: int, index: int, *_: Any
    ) -> int:
        if not handle.device.control(request_type, request, value, index):
            raise USBError("Pipe error", errno=errno.EPIPE)
        return 0

    def bulk_write(self, handle: _Handle, ep: int, intf: int, data: "array[int]", _: int) -> int:
        device = handle.device
        reply = device.receive(data.tobytes())
        fault = device.sensor.faults.take_link_fault()
        device.unread = device.sensor.faults.damage(reply, fault)
        if fault == "unplug":
            device.plug_in_again()
        return len(data)

    def bulk_read(
        self, handle: _Handle, ep: int, intf: int, buffer: "array[int]", timeout_ms: int
    ) -> int:
        device = handle.device
        if not device.unread:
            device.sensor.clock.sleep(timeout_ms / 1000)
            raise USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
        packet, device.unread = device.unread[: len(buffer)], device.unread[len(buffer) :]
        buffer[: len(packet)] = array("B", packet)
        return len(packet)

    intr_write = bulk_write
    intr_read = bulk_read
