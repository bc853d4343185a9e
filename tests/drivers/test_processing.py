"""The emulated displays that process their signal. Known answers are from colour-science 0.4.7."""

import numpy as np
import pytest
from pytest import approx

from drivers.rig import BLACK, DRIVERS, PRIMARIES, WHITE, Rig
from labd.config_file import load_config
from labd_drivers.emulators import signals

DISPLAYS = ["pq-clip", "pq-rolloff", "hlg", "srgb-mode", "woled"]


def light(display):
    truth = Rig(display=display, warmed_up_s=1e5).bench.true_XYZ
    return lambda *codes: truth(codes, bits=10) - truth(BLACK)


def xy(XYZ):
    return XYZ[:2] / XYZ.sum()


def test_the_formulas_give_the_known_answers():
    known = {0.1: 0.062337, 100: 0.508078, 203: 0.580689, 1000: 0.751827, 10_000: 1}
    assert [signals.to_pq(each) for each in known] == approx(list(known.values()), abs=1e-6)
    assert [signals.from_pq(each) for each in (0, 0.5, 1)] == approx([0, 92.2457, 10_000])
    for peak, greys in {
        1000: (9.6053, 50.697, 203.1521),
        2000: (11.7754, 74.0575, 343.4971),
    }.items():
        found = [signals.from_hlg((e, e, e), peak)[1] for e in (0.25, 0.5, 0.75)]
        assert found == approx(greys, abs=1e-4)
    assert signals.from_hlg((0.75, 0, 0), 1000) == approx([155.494, 0, 0], abs=1e-3)
    rolled = [signals.rolled_off(each, 4000, 1000) for each in (499, 1000, 2000, 4000, 10_000)]
    assert rolled == approx([499, 814.61, 974.94, 1000, 1000], abs=0.01)
    assert signals.to_XYZ(signals.BT2020)[:, 1] == approx([0.2627, 0.6780, 0.0593], abs=1e-4)
    assert signals.from_srgb(0.5) == approx(0.214041)


@pytest.mark.parametrize("display", ["pq-clip", "pq-rolloff", "woled"])
def test_pq_greys_are_absolute_until_the_peak(display):
    shown = light(display)
    assert [shown(c, c, c)[1] for c in (256, 520, 594)] == approx([5.17, 100, 203], rel=0.02)
    assert shown(930, 930, 930)[1] == approx(shown(1023, 1023, 1023)[1], rel=0.002)
    assert shown(1023, 1023, 1023)[1] == approx(1000, rel=0.02)
    assert shown(769, 769, 769)[1] == approx(815 if display == "pq-rolloff" else 1000, rel=0.02)


def test_clipping_changes_a_bright_colour_and_rolling_off_keeps_it():
    clipped, rolled = light("pq-clip"), light("pq-rolloff")
    assert xy(rolled(1023, 0, 0)) == approx(xy(rolled(500, 0, 0)), abs=0.002)
    assert xy(clipped(0, 0, 1023)) != approx(xy(clipped(0, 0, 500)), abs=0.01)
    # BT.2020's green is at (0.170, 0.797), which a P3 panel cannot reach.
    assert xy(clipped(0, 500, 0)) == approx([0.265, 0.690], abs=0.02)


def test_hlg_follows_its_curve_and_does_not_add():
    shown = light("hlg")
    assert shown(767, 767, 767)[1] == approx(203.15, rel=0.01)
    assert shown(767, 767, 0)[1] == approx(203.15 * 0.9407**1.2, rel=0.02)
    assert shown(0, 767, 0)[1] < 0.98 * (shown(767, 767, 767) - shown(767, 0, 767))[1]


def test_the_srgb_mode_is_nearly_srgb_and_clips_at_the_edges():
    shown = light("srgb-mode")
    assert xy(shown(0, 1023, 0)) == approx([0.30, 0.60], abs=0.03)
    # Red asks for less than no green, so a little green is swallowed.
    assert (shown(1023, 90, 0) - shown(1023, 0, 0))[1] < 0.2 * shown(0, 90, 0)[1]


def test_a_white_subpixel_outshines_the_other_three():
    shown = light("woled")
    assert shown(1023, 1023, 1023)[1] > 2 * sum(
        shown(*row)[1] for row in 1023 * np.eye(3, dtype=int)
    )


@pytest.mark.parametrize("driver", ["emulator", *DRIVERS])
def test_every_meter_reads_the_brightest_of_them(driver):
    with Rig(display="pq-clip") as rig:
        meter = rig.ready(driver)
        for codes in (WHITE, PRIMARIES[2]):
            rig.show(codes)
            assert approx(rig.bench.true_XYZ(codes)[1], rel=0.15) == meter.measure().Y


@pytest.mark.parametrize("display", DISPLAYS)
def test_a_config_file_does_not_take_the_name_for_a_path(display, tmp_path):
    (path := tmp_path / "labd.toml").write_text(f'[emulator]\ndisplay = "{display}"')
    assert load_config(path).emulator.display == display
