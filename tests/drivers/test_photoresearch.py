"""The Photo Research drivers, against replies that a real PR-655 gave, and the emulators' bytes."""

import re
from contextlib import closing, contextmanager

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from structlog.testing import capture_logs

from drivers.rig import BLACK, WHITE, Rig, tamper
from labd.clock import VirtualClock
from labd.config import FaultsConfig, InstrumentConfig
from labd.errors import BadReply, InstrumentError, Unsupported
from labd_drivers import waiting
from labd_drivers.emulators.faults import Faults
from labd_drivers.emulators.light import Lamp
from labd_drivers.emulators.photoresearch import PR655Emulator, PR670Emulator
from labd_drivers.emulators.sensor import Sensor
from labd_drivers.emulators.terminal import Terminal
from labd_drivers.photoresearch import PR655


def flat_spectrum(value):
    lines = [f" {nm},{value:.3e}" for nm in range(380, 780, 4)]
    return "\r\n".join(["00000,0,6.320e+02,4.347e+00,1.192e+19", *lines, " 780,0.000e+000"])


# ȳ integrates to 106.857 nm, so this flat spectrum has the recorded luminance.
FLAT = 1195 / (683 * 106.857)
# D111, D114, D13, D2 and the head of M5 are as recorded from a real PR-655.
SCRIPT = {
    "D110": "00000,12345678",
    "D111": "00000,PR655",
    "D114": "00000,2.51",
    "D120": "00000,101,0.00,380,780,4,128,3,123",
    "M5": flat_spectrum(FLAT),
    "D2": "00000,0,1.103e+03,1.195e+03,1.276e+03",
    "D13": "00000,Normal,67 msec",
}


class ScriptedMeter:
    """Shares nothing with the emulator, so that the two cannot agree on a mistake."""

    def __init__(self, script):
        self.script, self.typed, self.heard = script, "", []

    def receive(self, data):
        self.typed += data.decode()
        if self.typed not in ("Q", "PHOTO") and not self.typed.endswith("\r"):
            return b""
        command, self.typed = self.typed.strip(), ""
        self.heard.append(command)
        if command in ("", "Q", "PHOTO"):
            return b" REMOTE MODE" if command == "PHOTO" else b""
        return self.script.get(command, "00000").encode("latin-1") + b"\r\n"


def no_faults():
    return Faults(FaultsConfig(), 0, 0)


@contextmanager
def scripted(changes, **settings):
    device = ScriptedMeter(SCRIPT | changes)
    with closing(Terminal(device, no_faults())) as terminal:
        config = InstrumentConfig(port=terminal.port, **settings)
        with closing(
            PR655(config, waiting.HurriedClock(VirtualClock(), terminal.catch_up))
        ) as meter:
            yield meter, device.heard


def test_recorded_replies_give_the_recorded_light():
    with scripted({}, exposure_ms=67, averages=3, sync=59.94) as (meter, heard):
        reading, info = meter.measure(), meter.info
    assert (reading.XYZ, reading.exposure_s) == ((1103, 1195, 1276), 0.067)
    assert list(reading.spectrum.wavelengths) == list(range(380, 781, 4))
    assert reading.spectrum.values == pytest.approx([FLAT] * 100 + [0], rel=1e-3)
    assert (info.model, info.serial, info.firmware) == ("PR-655", "12345678", "2.51")
    assert {
        "exposure": "67 ms",
        "averages": "3",
        "sync": "59.94 Hz",
    }.items() < info.settings.items()
    assert {"SU1", "SE67", "SN3", "SS3", "SK59.94"} < set(heard[: heard.index("M5")])


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"D2": "00000,0,3.219e+02,3.488e+02,3.724e+02"}, BadReply, "348.8.*1195"),  # in fL
        ({"M5": flat_spectrum(4 * FLAT)}, BadReply, "spectrum gives"),  # per band
        ({"M5": SCRIPT["M5"].replace(" 500,", " 504,")}, BadReply, "500 nm"),
        ({"D2": "00000,0,nan,1.195e+03,1.276e+03"}, BadReply, "nan"),
        ({"D2": "00000,1,1.103e+03,1.195e+03,1.276e+03"}, Unsupported, "lens"),
        ({"D120": "00000,201,0.00,380,780,4,128,3,123"}, BadReply, "wavelengths"),
        ({"D111": "00000,PR-670"}, Unsupported, "is a PR-670, not a PR-655"),
        ({"M5": "-0012"}, InstrumentError, "varied"),
    ],
)
def test_a_reply_that_cannot_be_right_is_refused(changes, error, words):
    with pytest.raises(error, match=words), scripted(changes) as (meter, _):
        meter.measure()


@pytest.mark.parametrize(
    ("driver", "setting"),
    [
        ("pr650", {"exposure_ms": 5}),
        ("pr650", {"sync": "auto"}),
        ("pr730", {"aperture_deg": 1}),
        ("pr655", {"calibration": 1}),
        ("pr655", {"exposure_ms": 20000}),
        ("pr655", {"aperture_deg": 0.5}),
        ("pr670", {"exposure_ms": 0.2}),
        ("pr670", {"averages": 100}),
        ("pr670", {"sync": 500.0}),
        ("pr670", {"aperture_deg": 2}),
    ],
)
def test_a_refused_setting_is_named_and_frees_the_port(driver, setting):
    with Rig() as rig:
        with pytest.raises(Unsupported, match=next(iter(setting))):
            rig.connect(driver, **setting)
        rig.connect(driver)


def test_the_pr670_takes_long_exposures_through_a_small_aperture():
    with Rig() as rig:
        meter = rig.connect("pr670", exposure_ms=20000, aperture_deg=0.125)
        rig.show((128, 128, 128))
        assert meter.measure().exposure_s == 20
        assert meter.info.settings["aperture"] == "0.125°"


@pytest.mark.parametrize("left", [b"PHO", b"PHOTO", b"PHOTOSE1", b"PHOTOE\r", b"PHOTOSN9\rM5\r"])
def test_it_connects_to_a_meter_left_in_any_state(left):
    with Rig() as rig:
        rig.show(WHITE)
        with serial.Serial(rig.bench.serve("pr670")) as earlier_client:
            earlier_client.write(left)
        truth = rig.bench.true_XYZ(WHITE)[1]
        assert pytest.approx(truth, rel=0.01) == rig.connect("pr670").measure().Y


@pytest.mark.parametrize(
    ("driver", "to_fL", "read"),
    [("pr655", b"PHOTOSU0\r", b"M1\r"), ("pr650", b"S01,,,,,,01,0\n", b"m0\nd1\n")],
)
def test_a_meter_left_in_foot_lamberts_is_read_in_si(driver, to_fL, read):
    with Rig() as rig:
        rig.show(WHITE)
        truth, device = rig.bench.true_XYZ(WHITE)[1], rig.bench.device(driver)
        device.receive(to_fL)
        assert float(device.receive(read).split(b",")[2]) == pytest.approx(truth / 3.4263, rel=0.01)
        assert pytest.approx(truth, rel=0.01) == rig.connect(driver).measure().Y


def test_the_pr650_keeps_low_light_and_names_other_quality_codes():
    with Rig() as rig:
        rig.show(WHITE)
        meter = rig.connect("pr650")
        with tamper(1, lambda reply: b"18" + reply[2:]) as replies:
            assert meter.measure().below is None
        lines = replies[2].splitlines(keepends=True)[2:]
        assert len(lines) == 101
        assert all(re.fullmatch(rb"0\d{3}\.,\d\.\d{3}E[-+]\d\d\r\n", line) for line in lines)
        with tamper(1, lambda _: b"17,0\r\n"), pytest.raises(InstrumentError, match="battery"):
            meter.measure()


def test_the_pr730s_grid_is_the_one_that_it_reports():
    with Rig() as rig:
        rig.show(WHITE)
        assert list(rig.connect("pr730").measure().spectrum.wavelengths) == list(range(380, 781))


def test_sync_is_dropped_only_for_readings_that_cannot_lock_and_says_so():
    with Rig(display="crt") as rig, capture_logs() as logs:
        meter = rig.connect("pr670", sync="auto")
        before = meter.info
        for codes in (BLACK, WHITE, BLACK):
            rig.show(codes)
            assert meter.measure().Y > 0
    assert meter.info == before
    assert [entry["log_level"] for entry in logs] == ["warning"] * 2


def emulator(kind, luminance=100):
    device = kind(Sensor(Lamp(luminance), VirtualClock(), no_faults(), seed=0))
    assert device.receive(b"D111\rPHOTO") == b" REMOTE MODE"
    return device


@pytest.mark.parametrize(
    ("kind", "sent", "answer"),
    [
        (PR655Emulator, b"\nD111\n", b"00000,PR655\r\n"),
        (PR655Emulator, b"SF1\rSE2\rSE3\r", b"-1035\r\n-1010\r\n00000\r\n"),
        (PR670Emulator, b"SE7000\rSH1\rSE7000\r", b"-1010\r\n00000\r\n00000\r\n"),
        (PR670Emulator, b"D120\r\n", b"00000,201,0.00,380,780,2,256,7,247\r\n"),
        (PR670Emulator, b"D601\r", b"00000,0,-1,-1,-1,0,1,0,0,0,1,2,0,0,0,60.00\r\n"),
        (PR670Emulator, b"d111\rD99\rSN1,2\r", b"-1000\r\n-2000\r\n-1001\r\n"),
        (PR670Emulator, b"SN0\rI\rC\rI\r", b"-1012\r\n-1012\r\n00000\r\n"),
        (PR670Emulator, b"SS1\rM1\rF\r", b"00000\r\n-0010\r\n-0003\r\n"),
        (PR670Emulator, b"SE6000\rM5\r", b"00000\r\n-0002\r\n"),
        (PR670Emulator, b"B50\r", b"Backlight set to 50 %\r\n"),
        (PR670Emulator, b"PHOTO", b""),
        (PR670Emulator, b"QD111\rPHOTO", b" REMOTE MODE"),
    ],
)
def test_the_emulator_answers_as_documented(kind, sent, answer):
    assert emulator(kind).receive(sent) == answer


def test_the_emulator_reports_d65_in_the_units_in_force():
    device = emulator(PR655Emulator)

    def numbers(command):
        return [float(field) for field in device.receive(command).split(b",")[2:]]

    assert numbers(b"M1\r")[0] == pytest.approx(100, rel=0.004)
    device.receive(b"SU0\r")
    assert numbers(b"D1\r") == pytest.approx([29.19, 0.3127, 0.3290], rel=0.004)
    device.receive(b"SU1\r")
    assert numbers(b"D2\r") == pytest.approx([95.04, 100, 108.88], rel=0.004)
    assert numbers(b"D3\r") == pytest.approx([100, 0.1978, 0.4683], rel=0.004)
    assert numbers(b"D4\r") == pytest.approx([100, 6504, 0.0032], rel=0.004, abs=3e-4)
    lines = device.receive(b"D5\r").splitlines(keepends=True)[1:]
    assert len(lines) == 101
    assert all(re.fullmatch(rb" \d{3},\d\.\d{3}e-\d\d\r\n", line) for line in lines)


def test_the_emulator_prints_zero_with_a_three_digit_exponent():
    faults = no_faults()
    faults.inject("zeros")
    device = PR670Emulator(Sensor(Lamp(100), VirtualClock(), faults, seed=0))
    assert b"\r\n 380,0.000e+000\r\n" in device.receive(b"PHOTOM5\rD1\rD3\rD4\r")


@given(st.lists(st.from_regex(r"\A(S[A-Z]|[A-Z])[-0-9.,²]{0,5}\Z", fullmatch=True), max_size=8))
def test_the_emulator_outlives_any_commands(commands):
    device = emulator(PR670Emulator)
    device.receive("\r".join(commands).encode("latin-1"))
    assert device.receive(b"\rQPHOTOD111\r").endswith(b" REMOTE MODE00000,PR-670\r\n")
