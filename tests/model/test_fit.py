from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from labd.color.difference import delta_E
from labd.dataset import Dataset
from labd.errors import InputError
from labd.model import fit
from labd.reading import Reading
from labd.stimulus import Patch


def errors(model, display, rgb):
    return delta_E(display.light(rgb), model.predict(rgb), display.light([1, 1, 1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("levels", "gammas"), [(3, (2.0, 2.2, 2.5)), (4, (2.0, 2.2, 2.5)), (4, (1, 1, 1))]
)
def test_an_ideal_display_is_recovered_from_few_levels(make_display, colours, levels, gammas):
    display = make_display(gammas=gammas)
    assert errors(fit(display.measure(levels)), display, colours).max() < 0.1


@pytest.mark.slow
def test_scattered_colours_need_no_ramp_black_or_white(make_display, colours):
    display = make_display(cutoff=0.04, paling=0.02)
    model = fit(display.read(np.random.default_rng(5).random((64, 3)), noise=0.002))
    assert errors(model, display, colours).mean() < 0.3


@pytest.mark.slow
def test_black_is_inferred_when_it_was_not_read(make_display):
    data = make_display(black=0.5).measure(grey=False)
    assert fit(data.select(data.rgb.any(axis=1))).black[1] == pytest.approx(0.5, rel=0.1)


@pytest.mark.slow
def test_a_black_of_zero_stays_zero(make_display, colours):
    display = make_display(black=0)
    model = fit(display.measure())
    assert model.black == pytest.approx([0, 0, 0], abs=1e-4)
    assert errors(model, display, colours).max() < 0.05


@pytest.mark.slow
def test_chromaticity_follows_level_when_the_display_does(make_display, colours):
    display = make_display(paling=0.1)
    data = display.measure(grey=False)
    fixed, tinted = (errors(fit(data, kind), display, colours) for kind in ("pchip", "tinted"))
    assert tinted.mean() < 0.1 < fixed.mean()


@pytest.mark.slow
def test_mixtures_improve_the_model_of_a_display_with_cross_talk(make_display, colours):
    display = make_display(cross_talk=0.04)
    ramps, mixed = fit(display.measure(grey=False)), fit(display.measure(mixtures=30))
    assert errors(mixed, display, colours).mean() < 0.8 * errors(ramps, display, colours).mean()


def under_floor(data, floor):
    dark = data.XYZ[:, 1] < floor
    return replace(data, XYZ=data.XYZ * ~dark[:, None], below=np.where(dark, floor, np.nan))


@pytest.mark.slow
@pytest.mark.parametrize("mixtures", [0, 30])
def test_readings_under_the_floor_are_not_zeros(display, mixtures):
    model = fit(under_floor(display.measure(mixtures=mixtures), floor=1.0))
    dim_blue = [0, 0, 0.375]
    assert 0.5 < display.light(dim_blue)[1] < 1
    assert model.predict(dim_blue)[1] == pytest.approx(display.light(dim_blue)[1], rel=0.1)


@pytest.mark.slow
def test_readings_under_the_floor_are_bounds(make_display):
    data = make_display(black=0, cutoff=0.3, gammas=(1, 1, 1)).measure(levels=5, grey=False)
    model = fit(under_floor(data, floor=0.01))
    assert model.predict([0, 64 / 255, 0])[1] <= 0.0101


@pytest.mark.slow
@pytest.mark.parametrize(
    ("patch", "gain"), [((0, 128, 0), 1.6), ((255, 0, 0), 0), ((255, 255, 255), 100)]
)
def test_a_wild_reading_is_set_aside(display, colours, patch, gain):
    data = display.measure(noise=0.001)
    data.XYZ[(np.round(data.rgb * 255) == patch).all(axis=1)] *= gain
    model = fit(data)
    (row,) = np.flatnonzero((np.round(data.rgb * 255) == patch).all(axis=1))
    assert [wild.name for wild in model.account.set_aside] == [f"reading {row + 1}"]
    assert errors(model, display, colours).max() < 0.5


@pytest.mark.slow
def test_one_bad_black_among_its_repeats_is_set_aside(display):
    data = display.measure()
    data.XYZ[np.flatnonzero(~data.rgb.any(axis=1))[0]] = 30
    assert fit(data).black[1] == pytest.approx(0.1, rel=0.02)


@pytest.mark.slow
def test_a_bright_patch_reported_as_under_the_floor_is_set_aside(display, colours):
    data = display.measure(grey=False)
    data.below[data.rgb[:, 1] == 128 / 255] = 0.01
    assert errors(fit(data), display, colours).max() < 0.1


@pytest.mark.slow
def test_a_sudden_clip_is_the_display_and_not_wild(display):
    data = display.measure(levels=52, grey=False)
    data.XYZ[data.rgb[:, 1] > 0.95] *= 1.3
    assert fit(data).predict([0, 1, 0])[1] == pytest.approx(1.3 * 71.62, rel=0.01)


@pytest.mark.slow
def test_check_readings_are_not_seen(display, colours):
    data = display.measure(mixtures=30, noise=0.002)
    check = np.arange(len(data)) % 9 == 0
    tagged = replace(
        data,
        tags=np.where(check, "check1", "ramp"),
        XYZ=data.XYZ * np.where(check, 1.02, 1)[:, None],
    )
    assert np.array_equal(fit(tagged).predict(colours), fit(data.select(~check)).predict(colours))


@pytest.mark.slow
def test_readings_of_a_run_carry_their_depth(display):
    data = display.measure(levels=5)
    codes = np.round(data.rgb * 1023).astype(int)
    now = datetime(2025, 1, 1, tzinfo=UTC)
    model = fit(
        Reading(id=0, time=now, stimulus=Patch(rgb=(0, 0, 0)), codes=code, bits=10, X=X, Y=Y, Z=Z)
        for code, (X, Y, Z) in zip(codes.tolist(), display.light(codes / 1023), strict=True)
    )
    assert model.bits == 10
    assert model.white == pytest.approx(display.light([1, 1, 1]), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("top", "bits"), [(255, 8), (1023, 10), (1000, 8)])
def test_depth_is_inferred_from_the_drive_values(display, colours, top, bits):
    assert fit(display.read(np.round(colours[:30] * top) / top)).bits == bits


@pytest.mark.slow
@pytest.mark.parametrize("cross_talk", [0, 0.03])
def test_de95_holds_about_95_percent_of_new_readings(make_display, colours, cross_talk):
    display = make_display(cross_talk=cross_talk)
    model = fit(display.measure(mixtures=150, noise=0.003))
    fresh = display.read(colours, noise=0.003, seed=9)
    inside = delta_E(fresh.XYZ, model.predict(colours), model.white) <= model.de95(colours)
    assert 0.9 < inside.mean() < 0.99


@pytest.mark.slow
def test_de95_admits_that_ramps_say_nothing_of_mixtures(display):
    single, mixed = fit(display.measure(grey=False)).de95([[0.5, 0, 0], [0.5, 0.5, 0.2]])
    assert single < 0.1
    assert mixed > 1


def lit_by(data, display, mixing):
    return replace(data, XYZ=display.light(data.rgb @ np.array(mixing)))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data, _: [], "no readings"),
        (lambda data, _: replace(data, tags=np.full(len(data), "check")), "tagged 'check'"),
        (lambda data, _: data.select(data.rgb[:, 2] == 0), "drives the blue"),
        (lambda data, _: data.select(np.isin(data.rgb, (0, 1)).all(axis=1)), "two or more levels"),
        (lambda data, _: data.select(data.rgb[:, 1] < 0.3), "green channel needs"),
        (lambda data, _: data.select(np.ptp(data.rgb, axis=1) == 0), "greys alone"),
        (lambda data, _: replace(data, rgb=data.rgb * 255), "from 0 to 1"),
        (lambda data, _: replace(data, XYZ=data.XYZ * 0), "dark"),
        (lambda data, _: under_floor(data, 1000), "dark"),
        (lambda data, _: replace(data, XYZ=data.XYZ * 0 + 40), "does not rise"),
        (lambda data, _: replace(data, XYZ=data.XYZ[:, [1, 1, 1]]), "three distinct"),
        (lambda data, shown: lit_by(data, shown, np.diag([0, 1, 1])), "red channel gives no"),
        (lambda _, shown: shown.read(np.r_[np.eye(3), np.eye(3) / 2]), "7 or more"),
    ],
)
def test_degenerate_readings_get_a_message(display, spoil, message):
    with pytest.raises(InputError, match=message):
        fit(spoil(display.measure(levels=9), display))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_nonsense_gives_a_message_or_a_model_that_owns_up(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(7, 40)
    data = Dataset.of(rng.integers(0, 4, (count, 3)) / 3, rng.random((count, 3)) * 100)
    try:
        model = fit(data)
    except InputError:
        return
    assert model.de95([0.5, 0.5, 0.5]) > 10
    assert np.isfinite(model.solve(data.XYZ)).all()
