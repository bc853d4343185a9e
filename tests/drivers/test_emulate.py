"""`labd emulate`, as a real process."""

import signal
import subprocess
from contextlib import closing

import pytest
import serial

from labd.clock import VirtualClock
from labd.config import InstrumentConfig
from labd_drivers.cs100a import CS100A
from support import LABD, labd_command

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("options", "luminance", "stop"),
    [([], 100, signal.SIGINT), (["--luminance", "900"], 900, signal.SIGTERM)],
)
def test_it_serves_one_client_after_another_until_stopped(options, luminance, stop):
    with subprocess.Popen([*LABD, "emulate", "pr670", *options], stdout=subprocess.PIPE) as process:
        try:
            port = process.stdout.readline().decode().strip()
            with serial.Serial(port, timeout=30) as first:
                first.write(b"PHOTOSU1\rSE6\rSN20\r")
                assert first.read(33) == b" REMOTE MODE" + b"00000\r\n" * 3
            with serial.Serial(port, timeout=30) as second:
                second.write(b"M1\r")
                values = [float(field) for field in second.readline().split(b",")]
                assert values == pytest.approx([0, 0, luminance, 0.3127, 0.329], rel=0.01)
                # Twenty minutes of exposure, which the signal must cut short.
                second.write(b"SE6000\rSN99\rM1\r")
            process.send_signal(stop)
            assert process.wait(30) == 0
        finally:
            process.kill()


def test_a_line_that_is_not_8n1_is_served_again_and_again():
    with subprocess.Popen([*LABD, "emulate", "cs100a"], stdout=subprocess.PIPE) as process:
        try:
            config = InstrumentConfig(port=process.stdout.readline().decode().strip())
            for _ in range(2):
                with closing(CS100A(config, VirtualClock())) as meter:
                    assert pytest.approx((95.04, 100, 108.88), rel=0.01) == meter.measure().XYZ
        finally:
            process.kill()


def test_mistakes_get_a_sentence():
    assert "did you mean 'pr670'" in labd_command("emulate", "pr-670", expect=2).stderr
    assert "--luminance" in labd_command("emulate", "pr670", "--luminance=nan", expect=2).stderr
