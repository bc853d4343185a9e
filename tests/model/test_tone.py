from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labd.model.curves import ToneCurve, fit_gamma, fit_gog
from labd.model.tone import channel_ramps

DRIVE = np.linspace(0, 1, 18)


def test_each_channel_gets_its_own_gamma(display):
    ramps = channel_ramps(display.measure(mixtures=10))
    assert list(ramps) == ["red", "green", "blue", "grey"]
    for ramp, gamma in zip(ramps.values(), display.gammas, strict=False):
        assert ramp.gamma.gamma == pytest.approx(gamma)
        assert ramp.tone == pytest.approx(ramp.drive**gamma)
        assert ramp.curve(0.3) == pytest.approx(0.3**gamma)


def test_gain_offset_gamma_finds_a_cutoff(make_display):
    display = make_display(cutoff=0.2)
    gog = channel_ramps(display.measure())["green"].gog
    assert (gog.gain, gog.offset, gog.gamma) == pytest.approx((1.25, -0.25, 2.2), abs=1e-3)
    assert gog([0.1, 0.6]) == pytest.approx([0, 0.5**2.2], abs=1e-4)


def test_luminance_alone_gives_a_ramp(make_display):
    data = make_display(gammas=(2.4, 2.4, 2.4)).read(np.outer(DRIVE, [1, 1, 1]))
    ramps = channel_ramps(replace(data, XYZ=data.XYZ * [np.nan, 1, np.nan]))
    assert list(ramps) == ["grey"]
    assert ramps["grey"].gamma.gamma == pytest.approx(2.4)


def test_spectra_are_preferred_to_XYZ(display):
    wavelengths = np.arange(380.0, 781, 4)
    spectra = 1e-4 + np.outer(DRIVE**1.7, np.exp(-(((wavelengths - 620) / 15) ** 2)))
    data = display.read(np.outer(DRIVE, [1, 0, 0]))
    ramp = channel_ramps(replace(data, spectra=spectra, wavelengths=wavelengths))["red"]
    assert ramp.tone == pytest.approx(DRIVE**1.7, abs=1e-6)


def test_short_ramps_are_left_out_and_so_are_undetermined_fits(display):
    assert channel_ramps(display.measure(levels=3)) == {}
    assert channel_ramps(display.measure(levels=4))["red"].gog is None


@pytest.mark.parametrize("regress", [fit_gamma, fit_gog])
def test_standard_errors_match_the_scatter_of_repeated_experiments(regress):
    noise = np.random.default_rng(0).normal(0, 0.003, (100, len(DRIVE)))
    fits = [regress(DRIVE, DRIVE**2.2 + each) for each in noise]
    stated = np.mean([each.gamma_se for each in fits])
    assert stated == pytest.approx(np.std([each.gamma for each in fits]), rel=0.2)


@given(st.lists(st.floats(-0.1, 1.1).map(lambda tone: round(tone, 9)), min_size=2, max_size=20))
def test_the_curve_never_falls_whatever_the_readings(tones):
    curve = ToneCurve.through(np.linspace(0, 1, len(tones)), np.array(tones))
    values = curve(np.linspace(0, 1, 500))
    assert values[0] == 0
    assert np.diff(values).min() > -1e-12
