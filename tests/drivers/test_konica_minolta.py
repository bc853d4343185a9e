"""The CS-2000's and CS-100A's own formats and quirks. Example values are made up to fit."""

import re

import pytest

from drivers.rig import BLACK, GREY, Rig, tamper
from labd.clock import VirtualClock
from labd.errors import BadReply, InstrumentError, NoReply, Saturated, Unsupported
from labd_drivers.emulators.bench import EmulatedBench


@pytest.fixture
def rig():
    with Rig(display="oled") as rig:
        rig.show(GREY)
        yield rig


def lit(driver, luminance=100):
    return EmulatedBench.with_lamp(luminance, VirtualClock()).device(driver)


@pytest.mark.parametrize(
    ("spares_flash", "settings"), [(True, {}), (False, {"SPMS": 1, "SCMS": 1})]
)
def test_the_cs2000s_settings_reach_its_flash_once_at_most(rig, spares_flash, settings):
    device = rig.bench.device("cs2000")
    device.spares_flash = spares_flash
    for _ in range(3):
        meter = rig.connect("cs2000", exposure_ms=50, sync=59.94)
        assert [meter.measure().exposure_s for _ in range(2)] == [0.05, 0.05]
        meter.close()
    # The button's state cannot be read, so it is set at each connection.
    assert device.flash_writes == {"MSWE": 3, **settings}
    assert device.receive(b"RMTS,1\rSCMR\rSPMR\r") == b"OK00\rOK00,1,05994\rOK00,3,000050000,0\r"


@pytest.mark.parametrize(
    ("driver", "setting"),
    [
        ("cs2000", {"exposure_ms": 4}),
        ("cs2000", {"sync": "auto"}),
        ("cs2000", {"aperture_deg": 0.2}),
        ("cs2000", {"calibration": 3}),
        ("cs100a", {"exposure_ms": 100}),
        ("cs100a", {"calibration": 2}),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_named(rig, driver, setting):
    with pytest.raises(Unsupported, match=next(iter(setting))):
        rig.connect(driver, **setting)


def test_the_cs2000s_hex_is_big_endian_and_busy_is_waited_out(rig):
    meter = rig.connect("cs2000")
    with tamper(1, lambda reply: b"OK00,3A83126F" + reply[13:]):
        assert meter.measure().spectrum.values[0] == pytest.approx(0.001)
    with tamper(1, lambda reply: b"ER02\n"):
        assert len(meter.measure().spectrum.values) == 401


@pytest.mark.parametrize(
    ("index", "reply", "error", "words"),
    [
        (0, b"OK00,002\nER83\n", InstrumentError, "selector"),
        (5, b"OK00,D1BA43B6,D1BA43B6,D1BA43B6\n", BadReply, "saw light"),
        (5, b"OK00,41400000,41400000,41400000\n", BadReply, "spectrum gives"),  # 12, as if in fL
    ],
)
def test_a_cs2000_reading_that_cannot_be_right_is_refused(rig, index, reply, error, words):
    meter = rig.connect("cs2000")
    with tamper(index, lambda _: reply), pytest.raises(error, match=words):
        meter.measure()


def test_the_cs2000_emulator_keeps_its_modes_and_line_ends():
    device = lit("cs2000")
    assert device.receive(b"IDDR\rRMTS,1\r\nMEAS,0\nMEDR,2,0,1\n") == b"ER00\rOK00\r\nER17\nER20\n"
    assert re.fullmatch(rb"OK00,00\d\nOK00\n", device.receive(b"MEAS,1\n"))
    assert len(device.receive(b"MEDR,1,1,01\n")) == 905
    assert re.match(rb"OK00,\d\.\d{4}e-\d,", device.receive(b"MEDR,1,0,4\n"))
    values = [float(field) for field in device.receive(b"MEDR,2,0,0\n").split(b",")[1:]]
    d65 = [100, 95.04, 100, 108.88, 0.3127, 0.3290, 0.1978, 0.4683, 6504]
    assert values[1:10] == pytest.approx(d65, rel=0.004)
    assert values[16:18] == pytest.approx([0.3138, 0.3310], rel=0.004)  # for 10°
    assert device.receive(b"MEDR,2,0,1\n") == b"ER20\n"  # erased, since the button is enabled


@pytest.mark.parametrize(
    ("reply", "XYZ"),
    [
        (b"OK00,  123.4, .3127, .3290", (117.286, 123.4, 134.390)),
        (b"OK00,+ 123.4,+.3127,+.3290", (117.286, 123.4, 134.390)),
        (b"OK11,  123.4, .0000, .0000", (None, 123.4, None)),
    ],
)
def test_the_cs100a_reads_either_sign_column(rig, reply, XYZ):
    meter = rig.connect("cs100a")
    with tamper(0, lambda _: reply + b"\r\n"):
        reading = meter.measure()
    assert pytest.approx(XYZ, abs=1e-3) == (reading.X, reading.Y, reading.Z)


@pytest.mark.parametrize(
    ("reply", "error", "words"),
    [(b"OK12,-999999, .3127, .3290", Saturated, "range"), (b"ER30", InstrumentError, "battery")],
)
def test_the_cs100as_whole_code_counts(rig, reply, error, words):
    meter = rig.connect("cs100a")
    with tamper(0, lambda _: reply + b"\r\n"), pytest.raises(error, match=words):
        meter.measure()


def test_a_cs100a_that_starts_badly_is_probed_and_one_that_drops_out_is_explained(rig):
    device = rig.bench.device("cs100a")
    device.refusals_at_first, device.drops_out_in_the_dark = 9, True
    meter = rig.connect("cs100a")
    rig.show(BLACK)
    with pytest.raises(NoReply, match="F held"):
        meter.measure()


@pytest.mark.parametrize("luminance", [0.5, 50, 123.4, 20000])
def test_the_cs100a_emulator_sends_28_bytes(luminance):
    reply = lit("cs100a", luminance).receive(b"MES\r\n")
    assert re.fullmatch(rb"OK00, [ \d.]{6}, \.\d{4}, \.\d{4}\r\n", reply)
    assert float(reply[5:12]) == pytest.approx(luminance, rel=0.01)
