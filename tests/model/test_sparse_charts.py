"""Wherever a chart says nothing, the model falls back on additive physics and its de95 widens."""

from dataclasses import replace

import numpy as np
import pytest

import made_up
from labd.color.difference import delta_E
from labd.model import fit

pytestmark = pytest.mark.slow


def judged(display, shape, rng):
    """The model; its errors on new readings; the textbook's; and the share inside de95."""
    data = made_up.read(display, made_up.chart(shape, rng), rng)
    new, model = made_up.read(display, rng.random((400, 3)), rng), fit(data)
    white = display(np.ones((1, 3)))[0]
    ours = delta_E(new.XYZ, model.predict(new.rgb), white)
    textbook = delta_E(new.XYZ, made_up.textbook(data, new.rgb), white)
    return model, ours.mean(), textbook.mean(), np.mean(ours <= model.de95(new.rgb))


@pytest.mark.parametrize("shape", made_up.SHAPES)
def test_the_choice_is_never_much_worse_than_the_textbook_and_de95_holds(shape):
    # Each shape meets every kind of display, and each tone curve meets three shapes.
    first, inside = made_up.SHAPES.index(shape), []
    for turn, kind in enumerate(made_up.KINDS):
        curve, rng = made_up.CURVES[(first + 2 * turn) % 6], np.random.default_rng([first, turn])
        model, ours, textbook, share = judged(made_up.ordinary(kind, curve, rng), shape, rng)
        assert ours < 1.25 * textbook + 0.05, (kind, curve)
        assert share > 0.8, (kind, curve)
        assert not model.account.set_aside
        inside.append(share)
    assert 0.9 < np.mean(inside) <= (0.985 if shape == "full" else 1)


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize("curve", ["s-curve", "top lift", "clipped"])
def test_ramps_alone_never_show_channels_that_do_not_add(curve, noise):
    rng = np.random.default_rng(7)
    display = made_up.ordinary("additive", curve, rng)
    model = fit(made_up.read(display, made_up.ramps(16, grey=False), rng, noise), "gp")
    rgb = np.r_[np.ones((1, 3)), np.round(rng.uniform(0.2, 1, (50, 3)) * 255) / 255]
    parts = sum(model.predict(rgb * alone) for alone in np.eye(3)) - 2 * model.predict(
        [0, 0, 1e-9], quantise=False
    )
    assert model.predict(rgb) == pytest.approx(parts, rel=0.004)
    assert model.white == pytest.approx(display(np.ones((1, 3)))[0], rel=0.01)
    assert "No mixture was measured" in " ".join(model.account.sentences())


def test_what_greys_alone_show_is_not_spread_over_all_colours():
    rng = np.random.default_rng(0)
    model, ours, textbook, inside = judged(made_up.white_segment, "ramps and greys", rng)
    assert model.white == pytest.approx(made_up.white_segment(np.ones((1, 3)))[0], rel=0.005)
    assert ours < textbook
    assert inside > 0.95


def test_a_lone_white_is_believed_though_it_is_twice_the_sum_of_the_ramps():
    rng, white = np.random.default_rng(0), np.ones((1, 3))
    model = fit(made_up.read(made_up.white_segment, np.r_[made_up.ramps(grey=False), white], rng))
    assert not model.account.set_aside
    assert model.white == pytest.approx(made_up.white_segment(white)[0], rel=0.005)


def test_de95_is_wider_where_the_chart_has_a_hole():
    rng = np.random.default_rng(1)
    display = made_up.ordinary("cross-talk", "srgb", rng)
    holes = {"no darks": [0.1] * 3, "surface": [0.5, 0.45, 0.55], "sparse blue": [0, 0, 0.25]}
    full = fit(made_up.read(display, made_up.chart("full", rng), rng))
    for shape, rgb in holes.items():
        model = fit(made_up.read(display, made_up.chart(shape, rng), rng))
        assert model.de95(rgb) > 2 * full.de95(rgb), shape


def test_a_display_in_a_lit_room_is_modelled():
    rng, room = np.random.default_rng(3), np.array([44.0, 40, 14])
    dark = made_up.ordinary("additive", "gamma", rng)
    model, ours, textbook, _ = judged(lambda rgb: dark(rgb) + room, "ramps and greys", rng)
    assert not model.account.set_aside
    assert ours < 1.25 * textbook


def test_a_luminance_meters_wild_reading_is_set_aside():
    rng = np.random.default_rng(2)
    display = made_up.ordinary("additive", "srgb", rng)
    data = made_up.read(display, np.outer(np.linspace(0, 1, 18), np.ones(3)), rng)
    typed = data.XYZ * [np.nan, 1, np.nan]
    typed[9] *= 10
    model = fit(replace(data, XYZ=typed))
    assert [wild.name for wild in model.account.set_aside] == ["reading 10"]
    assert model.predict(data.rgb[9])[1] == pytest.approx(data.XYZ[9, 1], rel=0.02)
