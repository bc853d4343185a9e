"""No reply, however mangled, gives anything but a reading or an `InstrumentError`."""

import math
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.rig import DRIVERS, GREY, Rig, tamper
from labd.errors import InstrumentError
from labd_drivers import waiting

# What float(), int() and struct accept too readily, or choke on.
TRAPS = [b"", b"0", b"-1", b"nan", b"inf", b"1e999", b"1e308", b"1_0", b"\xb2", b"9" * 5000]
TRAPS += [b"7FC00000", b"\x7f\xc0\0\0", b"\xff" * 4, b"\0" * 8, b",", b"\r\n"]
junk = st.sampled_from(TRAPS) | st.binary(max_size=8)
# Half of the time near the start, where the status and the counts are.
places = st.integers(0, 24) | st.integers(0, 10_000)


def splice(reply, place, length, new):
    start = place % (len(reply) + 1)
    return reply[:start] + new + reply[start + length :]


def overwrite(reply, place, length, new):
    return splice(reply, place, len(new), new)[: len(reply)]


def replace_number(reply, place, length, new):
    spans = [each.span() for each in re.finditer(rb"[-+]?[\d.]+([eE][-+]?\d+)?", reply)]
    start, end = spans[place % len(spans)] if spans else (0, len(reply))
    return reply[:start] + new + reply[end:]


def truncate(reply, place, length, new):
    return splice(reply, place, len(reply), new)


def repeat(reply, place, length, new):
    return reply + new + reply


manglers = st.sampled_from([replace_number, overwrite, splice, truncate, repeat])


def converse(rig, driver):
    meter = rig.ready(driver)
    try:
        assert math.isfinite(meter.deadline_s)
        reading = meter.measure()
    finally:
        meter.close()
    values = [reading.X, reading.Y, reading.Z, reading.below, reading.exposure_s]
    assert np.isfinite([value for value in values if value is not None]).all()
    assert reading.spectrum is None or np.isfinite(reading.spectrum.values).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("driver", DRIVERS)
def test_a_mangled_reply_gives_a_reading_or_an_instrument_error(driver, monkeypatch):
    with Rig() as rig, tamper() as replies:
        rig.show(GREY)
        converse(rig, driver)

    # spotread's pipes cannot say that they are silent, and a false timeout is allowed here.
    monkeypatch.setattr(waiting, "HURRIED_S", 0.04)
    struck = []

    # Counted from the end, so that the simplest examples strike the reading itself.
    @settings(max_examples=80)
    @given(st.integers(1, len(replies)), manglers, places, st.integers(0, 12), junk)
    def check(back, mangle, place, length, new):
        index = len(replies) - back
        with Rig() as rig, tamper(index, lambda reply: mangle(reply, place, length, new)) as seen:
            rig.show(GREY)
            with suppress(InstrumentError):
                converse(rig, driver)
        struck.append(len(seen) > index)

    check()
    assert sum(struck) > len(struck) / 2
