"""Finding a meter by its USB serial number. The contract test has the plain case of a new name."""

import pytest

from drivers.rig import Rig
from labd.errors import Disconnected, NoReply


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


@pytest.mark.parametrize("port", [None, "ttyUSB0"])
def test_a_configured_serial_number_decides_the_port(rig, usb, port):
    stranger = usb.plug_stranger("ttyUSB0", "OTHER")
    where = {"port": port and usb.path(port), "serial_number": "METER"}
    with pytest.raises(Disconnected, match=r"No port has .* METER"):
        rig.open("pr670", **where)
    usb.plug("ttyUSB1", rig.bench.serve("pr670"), "METER")
    assert rig.open("pr670", **where).info.model == "PR-670"
    assert stranger.heard() == b""


def test_the_ports_of_one_adapter_are_told_apart(rig, usb):
    usb.plug("ttyUSB1", rig.bench.serve("pr670"), "DUAL", location="1-1:1.1")
    rig.open("pr670", port=usb.path("ttyUSB1")).close()
    stranger = usb.plug_stranger("ttyUSB1", "DUAL", location="1-2:1.0")
    usb.plug("ttyUSB2", rig.bench.serve("pr670"), "DUAL", location="1-2:1.1")
    with pytest.raises(Disconnected, match="share the USB serial number"):
        rig.open("pr670", serial_number="DUAL")
    assert rig.open("pr670", port=usb.path("ttyUSB1")).info.model == "PR-670"
    assert stranger.heard() == b""


def test_a_meter_with_no_serial_number_is_not_confused_with_another_product(rig, usb):
    usb.plug("ttyUSB0", rig.bench.serve("pr670"), None)
    for _ in range(2):
        rig.open("pr670", port=usb.path("ttyUSB0")).close()
    stranger = usb.plug_stranger("ttyUSB0", None, product=0x6015)
    with pytest.raises(Disconnected, match="Another device has taken"):
        rig.open("pr670", port=usb.path("ttyUSB0"))
    assert stranger.heard() == b""


def test_a_device_that_did_not_answer_is_not_remembered(rig, usb):
    usb.plug_stranger("ttyUSB0", "OTHER")
    rig.bench.serve("pr670")
    with pytest.raises(NoReply):
        rig.open("pr670", port=usb.path("ttyUSB0"))
    usb.plug("ttyUSB0", rig.bench.serve("pr670"), "METER")
    assert rig.open("pr670", port=usb.path("ttyUSB0")).info.model == "PR-670"
