"""The specbos: its dialects of firmware, and the bytes that ArgyllCMS expects of the emulator."""

import pytest

from drivers.altered import D65, Altered
from labd.errors import BadReply, InstrumentError, NoReply, Unsupported

ACK, NAK, BEL = b"\x06", b"\x15", b"\x07"
# ȳ integrates to 106.857 nm, so a flat 1 mW gives 72.98 cd/m².
FLAT = b"1.000e-03\r" * 401 + b"\r"
FLAT_XYZ = {"*fetch:XYZ": b"X: 72.98\rY: 72.98\rZ: 72.98\r"}


@pytest.mark.parametrize("label", [b"", b"\r", b"Radiance\r\r", b"\x05Radi\x05ance\r\r"])
def test_a_spectrum_is_read_with_or_without_its_label(label):
    reading = Altered("specbos", FLAT_XYZ | {"*fetch:sprad": label + FLAT}).measure()
    assert list(reading.spectrum.wavelengths) == list(range(380, 781))
    assert (set(reading.spectrum.values), reading.Y) == ({0.001}, 72.98)


def test_an_overrun_spectrum_is_fetched_again_but_not_for_ever():
    assert Altered("specbos", FLAT_XYZ | {"*fetch:sprad": [FLAT[50:], FLAT]}).measure().Y == 72.98
    with pytest.raises(BadReply, match="incomplete"):
        Altered("specbos", {"*fetch:sprad": FLAT[50:]}).measure()


def test_a_spectrum_must_agree_with_the_meters_luminance():
    with pytest.raises(BadReply, match="luminance"):
        Altered("specbos", {"*fetch:sprad": FLAT}).measure()


def test_an_early_1201_works_without_the_commands_it_lacks():
    lacks = dict.fromkeys(("*fetch:XYZ", "*conf:maxtin 4000", "*conf:cycmod 0"), NAK)
    old = {"*idn?": b"SB05\r", "*vers?": b"1.49\rmore\r", "*stat:err?": b"Error Code: 4\r"}
    with Altered("specbos", lacks | old).connected() as meter:
        assert (meter.info.model, meter.info.firmware) == ("specbos 1201", "1.49")
        assert pytest.approx(D65, rel=0.003) == meter.measure().XYZ
        assert meter.deadline_s > 120
    with pytest.raises(Unsupported, match="cannot synchronise"):
        Altered("specbos", lacks | old).measure(sync=60)


def test_settings_are_sent_and_never_saved():
    device = Altered("specbos")
    assert device.measure(exposure_ms=200, averages=3, sync=50).exposure_s == 0.2
    assert {"*conf:tint 200", "*conf:aver 3", "*conf:cyctim 20000"} <= set(device.heard)
    assert "*para:save" not in device.heard


def test_automatic_sync_follows_flicker_and_does_without_it():
    device = Altered("specbos", {"*contr:cyctim 200 4000": [b"cyctim[ms]: 16.667\r"]})
    with device.connected(sync="auto") as meter:
        before = meter.info
        assert [meter.measure().Y for _ in range(2)] == pytest.approx([100, 100], rel=0.003)
        assert meter.info == before
    assert "*conf:cyctim 16667" in device.heard


def test_each_baud_rate_is_tried():
    assert Altered("specbos", {"*idn?": [b"\xf8\x80\r", b"x"]}).measure().Y > 99
    with pytest.raises(NoReply, match="38400"):
        Altered("specbos", {"*idn?": b"x"}).measure()


@pytest.mark.parametrize(
    ("replies", "settings", "error", "words"),
    [
        ({"*contr:mhead?": b"mhead: 1\r"}, {}, Unsupported, "diffuser"),
        ({"*idn?": b"JETI_SDCM3\r"}, {}, Unsupported, "spectraval"),
        ({}, {"aperture_deg": 1}, Unsupported, "aperture_deg"),
        ({}, {"exposure_ms": 60001}, Unsupported, "tint"),
        ({"*init": ACK + NAK, "*stat:err?": b"Error Code: 123\r"}, {}, InstrumentError, "steady"),
    ],
)
def test_failures_are_explained(replies, settings, error, words):
    with pytest.raises(error, match=words):
        Altered("specbos", replies).measure(**settings)


def test_the_emulator_ignores_probes_but_not_a_line_feed_after_a_command():
    say = Altered("specbos").emulator.receive
    assert say(b";D024\r\n") == b""
    assert say(b"\x7e\x00\x02\x00*IDN?\r") == b"JETI_SB1211\r"
    assert say(b"*conf:wran 380 780 1\r\n") == ACK + NAK
    assert say(b"*conf:aver 0\r*stat:txterr?\r") == NAK + b"21 : error config argument\r"
    assert say(b"*init\r") == ACK + BEL
    assert say(b"*fetch:sprad\r").count(b"\r") == 404
