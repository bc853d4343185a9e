"""The CR-250 and CR-100 against the manual's replies, and the lengths of a real unit's."""

import pytest

from drivers.altered import D65, Altered
from labd.errors import BadReply, InstrumentError, Unsupported


def test_the_manuals_replies_are_understood():
    manual = {
        "SM SyncMode 0": b"OK:0:SyncMode:No errors\r\n",
        "RM XYZ": b"OK:0:RM XYZ:1.737e+00,1.685e+00,1.830e+00\r\n",
        "RM Exposure": b"OK:0:RM Exposure:111.622 msec\r\n",
    }
    reading = Altered("cr100", manual).measure()
    assert (reading.XYZ, reading.exposure_s) == ((1.737, 1.685, 1.83), pytest.approx(0.111622))


def test_the_emulators_replies_have_a_real_units_form():
    say = Altered("cr250").emulator.receive
    assert say(b"RC Model\n") == b"OK:0:RC Model:CR-250\r\n"
    assert say(b"M\r\n") == b"OK:0:M:No errors\r\n"
    assert len(say(b"RM Spectrum\r")) == 2249
    assert len(say(b"RM Radiometric\r")) == len(b"OK:0:RM Radiometric:0,3.209e-01,8.835e+17\r\n")
    assert say(b"SM Aperture -1\r") == b"ER:-554:SM Aperture:Invalid argument:-1\r\n"
    assert say(b"m\r") == b"ER:-500:Invalid command:m\r\n"


@pytest.mark.parametrize("grid", [b"380.0,780.0,1.0,401", b"0,0,0,401"])
def test_a_cr300_is_read_on_its_own_grid_and_cross_checked(grid):
    cr300 = {
        "RC Model": b"OK:0:RC Model:CR-300\r\n",
        "RM Spectrum": b"OK:0:RM Spectrum:" + grid + b"\r\n" + b"1.000e-03\r\n" * 401,
    }
    with pytest.raises(BadReply, match="luminance"):
        Altered("cr250", cr300).measure()
    # ȳ integrates to 106.857 nm, so a flat 1 mW gives 72.98 cd/m².
    spectrum = Altered("cr250", cr300, luminance=72.98).measure().spectrum
    assert list(spectrum.wavelengths) == list(range(380, 781))


@pytest.mark.parametrize("left", [b"E\r", b"SM Expo", b"SM ExposureMode 1\rSM Exposure 30000\r"])
def test_it_connects_whatever_state_the_meter_was_left_in(left):
    device = Altered("cr250")
    device.emulator.receive(left)
    assert pytest.approx(D65, rel=0.003) == device.measure().XYZ


def test_the_late_end_of_a_measurement_is_skipped():
    assert Altered("cr100", {"RC Model": [b"OK:0:M:No errors\r\n"]}).measure().Y > 99


def test_settings_reach_the_meter():
    device = Altered("cr250")
    assert device.measure(exposure_ms=250, averages=4, sync=59.94).exposure_s == 0.25
    read_back = device.emulator.receive(b"RS ExposureX\rRS SyncMode\rRS SyncFreq\r").splitlines()
    assert [line.split(b":")[3] for line in read_back] == [b"4", b"Manual", b"59.94 Hz"]


def test_a_reading_that_cannot_sync_is_taken_without_and_changes_no_setting():
    with Altered("cr100").connected(sync="auto") as meter:
        before = meter.info
        assert [meter.measure().Y for _ in range(2)] == pytest.approx([100, 100], rel=0.003)
        assert meter.info == before


@pytest.mark.parametrize(
    ("replies", "settings", "error", "words"),
    [
        ({}, {"sync": "auto"}, Unsupported, "in Hz"),
        ({}, {"averages": 51}, Unsupported, "ExposureX 51"),
        ({}, {"aperture_deg": 1}, Unsupported, "one of 5"),
        ({}, {"calibration": 1}, Unsupported, "calibration"),
        ({"RC Model": b"OK:0:RC Model:CR-100\r\n"}, {}, Unsupported, "change driver"),
        ({"RM Radiometric": b"OK:0:RM Radiometric:1,1,1\r\n"}, {}, Unsupported, "radiance"),
        ({"M": b"ER:-303:M:Light fluctuating\r\n"}, {}, InstrumentError, "fluctuating"),
    ],
)
def test_failures_are_explained(replies, settings, error, words):
    with pytest.raises(error, match=words):
        Altered("cr250", replies).measure(**settings)
