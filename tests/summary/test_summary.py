import json
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from labd import summary
from labd.color.adaptation import XYZ_to_sRGB
from labd.color.chromaticity import SRGB_PRIMARIES, colour_temperature, coverage
from labd.model import fit
from report import textbook


@pytest.fixture(scope="module")
def model():
    return fit(textbook.ramps())


def test_headline_recovers_the_display(model):
    found = summary.headline(textbook.ramps(), model)
    assert pytest.approx((200, 0.2, 1000), rel=0.005) == (
        found.white.Y,
        found.black.Y,
        found.contrast,
    )
    assert found.white.xy == pytest.approx([0.3127, 0.3290], abs=3e-4)
    assert found.white.cct_K == pytest.approx(6504, abs=20)
    gammas = {name: gamma.value for name, gamma in found.gamma.items()}
    assert gammas == pytest.approx(dict.fromkeys(["red", "green", "blue", "grey"], 2.2), abs=0.01)


def test_gamut_is_that_of_the_measured_primaries(model):
    found = summary.headline(textbook.ramps(black=0), model)
    # The triangles' areas are 0.1121 and 0.1520, and P3's contains sRGB's.
    assert pytest.approx((1, 0.1121 / 0.1520), abs=0.005) == (found.gamut.sRGB, found.gamut.P3)


def test_a_black_of_zero_gives_a_bound_and_no_infinity(model):
    found = summary.headline(textbook.ramps(black=0), model)
    dimmest_blue = 200 * 0.0722 * (17 / 255) ** 2.2
    assert (found.black.Y, found.black.xy, found.contrast) == (None, None, None)
    assert found.contrast_above == pytest.approx(200 / dimmest_blue, rel=0.01)
    json.dumps(msgspec.to_builtins(found), allow_nan=False)


def test_a_black_under_the_floor_is_bounded_by_the_floor(model):
    data = textbook.ramps(black=0)
    data = replace(data, below=np.where(data.rgb.any(axis=1), np.nan, 0.01))
    found = summary.headline(data, model)
    assert (found.black.Y, found.black.below) == (None, 0.01)
    assert found.contrast_above == pytest.approx(20_000, rel=0.01)


def test_a_black_lost_in_noise_is_a_bound(model):
    data = textbook.ramps()
    lit = data.select(data.rgb.any(axis=1))
    noise = textbook.readings(np.zeros((3, 3)), np.outer([0.01, -0.01, 0.0003], np.ones(3)))
    assert summary.headline(textbook.joined(lit, noise), model).contrast is None
    assert not summary.headline(lit, model).black.measured


def test_additivity_counts_black_once():
    found = summary.additivity(textbook.ramps(black=20))
    assert len(found.mixtures) == 15 + 3
    assert (found.white_ratio, found.worst) == pytest.approx((1, 0), abs=1e-9)


def test_additivity_sees_a_white_that_is_held_down():
    data = textbook.ramps(black=0)
    data.XYZ[(data.rgb == 1).all(axis=1)] *= 0.8
    found = summary.additivity(data)
    assert found.white_ratio == pytest.approx(1.25)
    # L* 108.96 against 100, over a lightness weight of 1.81.
    assert found.worst == pytest.approx(4.94, abs=0.02)


def test_additivity_needs_the_parts_and_black():
    data = textbook.ramps()
    assert summary.additivity(data.select(np.ptp(data.rgb, axis=1) == 0)) is None
    assert summary.additivity(data.select(data.rgb.any(axis=1))) is None
    assert summary.additivity(textbook.readings([])) is None


def test_targets_are_the_chart_under_the_displays_white(model):
    targets = summary.colorchecker_targets(model)
    assert len(targets) == 24
    # X-Rite's published sRGB values.
    for name, codes in {"dark skin": (115, 82, 68), "foliage": (87, 108, 67)}.items():
        assert 255 * XYZ_to_sRGB(targets[name], model.white) == pytest.approx(codes, abs=6)
    assert targets["neutral 5 (.70 D)"][1] == pytest.approx(0.19 * 200, rel=0.03)


def test_colorchecker_sets_cyan_apart_and_averages_repeats(model):
    data = textbook.joined(textbook.chart(model, gain=1.2), textbook.chart(model, gain=0.8))
    found = summary.colorchecker(data, model)
    assert [patch.name for patch in found.patches if not patch.in_gamut] == ["cyan"]
    assert found.out_of_gamut == 1
    assert found.mean < 0.4
    assert found.mean < found.mean_all
    assert found.worst < max(patch.delta_e for patch in found.patches)
    assert summary.colorchecker(textbook.ramps(), model) is None


def test_verification_uses_only_held_out_readings(model):
    assert summary.verification(textbook.ramps(), model) is None
    rgb = np.full((2, 3), 0.6)
    checks = textbook.readings(rgb, textbook.light(rgb) * [[1], [2]], tag="check1")
    found = summary.verification(textbook.joined(textbook.ramps(), checks), model)
    assert (found.count, found.inside_de95) == (2, 0.5)
    assert found.delta_e[0] < 0.1 < 10 < found.worst


def test_coverage_of_known_shapes():
    middles = (SRGB_PRIMARIES + np.roll(SRGB_PRIMARIES, 1, axis=0)) / 2
    assert coverage(middles, SRGB_PRIMARIES) == pytest.approx(1 / 4)
    turned = 2 * SRGB_PRIMARIES.mean(axis=0) - SRGB_PRIMARIES
    assert coverage(turned[::-1], SRGB_PRIMARIES) == pytest.approx(2 / 3)
    assert coverage(SRGB_PRIMARIES + 1, SRGB_PRIMARIES) == 0
    assert coverage(np.full((3, 2), 0.3), SRGB_PRIMARIES) == pytest.approx(0)


def test_only_whitish_light_has_a_temperature():
    assert colour_temperature(np.array([109.85, 100, 35.585])) == pytest.approx(2856, abs=3)
    assert colour_temperature(textbook.SRGB[:, 1]) is None
    assert colour_temperature(np.zeros(3)) is None
