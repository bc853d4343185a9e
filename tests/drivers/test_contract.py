"""What every driver must do, against its emulator on a real pseudo-terminal."""

import os
from pathlib import Path

import numpy as np
import pytest

from drivers.rig import BLACK, GREY, PRIMARIES, WHITE, Rig
from labd import plugins
from labd.clock import VirtualClock
from labd.config import InstrumentConfig
from labd.errors import BadReply, Disconnected, NoReply, Saturated, Unsupported

SERIAL = sorted(plugins.installed("emulators"))
every_meter = pytest.mark.parametrize("driver", ["emulator", *SERIAL])
serial_meters = pytest.mark.parametrize("driver", SERIAL)


@pytest.fixture
def rig():
    with Rig(display="oled") as rig:
        rig.show(GREY)
        yield rig


def assert_reads(rig, meter, codes=GREY):
    rig.show(codes)
    truth = rig.bench.true_XYZ(codes)
    assert np.array(meter.measure().XYZ) == pytest.approx(truth, abs=0.01 * truth.max())


@every_meter
def test_it_reads_light_and_bounds_darkness(rig, driver):
    meter = rig.connect(driver)
    assert meter.info.model
    for codes in (WHITE, *PRIMARIES):
        assert_reads(rig, meter, codes)
    for code in range(0, 40, 2):
        rig.show((code, code, code))
        bound = meter.measure().below
        assert bound is None or rig.bench.true_XYZ((code, code, code))[1] < bound
    rig.show(BLACK)
    assert meter.measure().below > 0


@every_meter
@pytest.mark.parametrize(
    ("fault", "error"),
    [("timeout", NoReply), ("half_reply", NoReply), ("garbage", BadReply), ("saturate", Saturated)],
)
def test_a_fault_is_an_error_that_reconnecting_clears(rig, driver, fault, error):
    meter = rig.connect(driver)
    rig.bench.inject(fault)
    before = rig.clock.now()
    with pytest.raises(error):
        meter.measure()
    assert (5 if error is NoReply else 0) < rig.clock.now() - before <= meter.deadline_s
    meter.close()
    assert_reads(rig, rig.connect(driver))


@every_meter
def test_zeros_and_spikes_look_like_readings(rig, driver):
    meter = rig.connect(driver)
    rig.bench.inject("zeros")
    rig.bench.inject("spike")
    zeros, spike = meter.measure(), meter.measure()
    assert (zeros.XYZ, zeros.below) == ((0, 0, 0), None)
    assert 2.5 * rig.bench.true_XYZ(GREY)[1] < spike.Y
    assert_reads(rig, meter)


@every_meter
def test_an_unplugged_meter_returns_at_the_third_attempt(rig, driver):
    meter = rig.connect(driver)
    rig.bench.inject("unplug")
    with pytest.raises(Disconnected):
        meter.measure()
    meter.close()
    for _ in range(2):
        with pytest.raises(Disconnected):
            rig.connect(driver)
    assert_reads(rig, rig.connect(driver))


@every_meter
def test_it_closes_twice_and_then_reads_nothing(rig, driver):
    meter = rig.connect(driver)
    meter.close()
    meter.close()
    with pytest.raises(Disconnected):
        meter.measure()


@serial_meters
def test_the_port_is_held_exclusively(rig, driver):
    first = rig.connect(driver)
    with pytest.raises(Disconnected, match="another program"):
        rig.connect(driver)
    assert_reads(rig, first)


@serial_meters
def test_a_missing_port_is_explained(driver, tmp_path):
    connect = plugins.load("drivers", driver)
    with pytest.raises(Unsupported, match="set port"):
        connect(InstrumentConfig(driver=driver), VirtualClock())
    with pytest.raises(Disconnected, match="no such port"):
        connect(InstrumentConfig(driver=driver, port=str(tmp_path / "tty")), VirtualClock())


def test_a_closed_bench_leaves_no_descriptor_open():
    def terminals():
        return sum(os.isatty(int(each.name)) for each in Path("/dev/fd").iterdir())

    before = terminals()
    with Rig() as rig:
        rig.connect(SERIAL[0])
        assert terminals() > before
    assert terminals() == before
