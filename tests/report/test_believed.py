"""Every figure rests on the readings that the fit believed."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from pytest import approx

from labd.export.argyll import write_ti3
from labd.formats import read_dataset
from labd.model import Model, fit
from labd.report import sections
from labd.report.comparison import Side, compare
from labd.report.findings import Findings
from labd.report.verdict import verdict
from labd.summary import Summary
from labd_protocols.ramps import luminance_table
from report import textbook

pytestmark = pytest.mark.slow

BLACK, GREEN, WHITE = (0, 0, 0), (0, 1, 0), (1, 1, 1)


@pytest.fixture(scope="module")
def spoilt():
    """Two sets of ramps, and three readings of the wrong patch."""
    wrong = textbook.light([(0.6, 0.6, 0.6), (0.8, 0.8, 0.8), (0.9, 0, 0)])
    wild = textbook.readings([BLACK, GREEN, (0.4, 0, 0)], wrong)
    data = textbook.joined(textbook.ramps(), wild, textbook.ramps())
    data = replace(data, times=np.full(len(data), np.nan))
    return data, fit(data)


def assert_is_the_textbook_display(found):
    top = found.headline
    assert (top.white.Y, top.black.Y, top.contrast) == approx((200, 0.2, 1000), rel=0.002)
    assert top.gamut.primaries[1] == approx([0.30, 0.60], abs=0.001)
    assert [each.value for each in top.gamma.values()] == approx([2.2] * 4, abs=0.005)
    assert found.additivity.worst < 0.05


def test_readings_that_were_set_aside_are_in_no_figure_or_table(spoilt):
    found = Findings.of(*spoilt)
    assert_is_the_textbook_display(found)
    assert sections.tone(found).values["ramps"]["red"].gamma.rms < 1e-4
    table = luminance_table([0, 0.4, 0.5], found.readings)
    assert table["red"] == [approx(0.2), approx(0.2 + 199.8 * 0.2126 * 0.4**2.2), None]
    side = Side("a", *spoilt, None)
    figures = {each.name: each.first for each in compare(side, side).figures}
    assert figures["Contrast"] == approx(1000)


def test_nor_are_they_exported_as_measurements(spoilt, tmp_path):
    (note,) = write_ti3(tmp_path / "a.ti3", spoilt[0], "a")
    assert note.startswith("3 readings were left out")
    assert len(read_dataset(tmp_path / "a.ti3")) == 2 * len(textbook.ramps())


@pytest.mark.parametrize("tag", ["probe-settling", "check", "second instrument"])
def test_readings_that_the_fit_never_saw_do_not_describe_the_display(spoilt, tag):
    others = textbook.readings([BLACK, GREEN, WHITE], np.full((3, 3), 50.0), tag=tag)
    data = textbook.joined(spoilt[0], others)
    found = Summary(replace(data, by_reference=data.tags == "second instrument"), spoilt[1])
    assert_is_the_textbook_display(found)
    assert (found.verification is not None) == (tag == "check")


def test_a_check_stands_in_for_a_colour_with_no_other_reading(spoilt):
    ramps = textbook.ramps()
    ramps = ramps.select(np.count_nonzero(ramps.rgb, axis=1) < 2)
    white = textbook.readings([WHITE], 0.8 * textbook.light([WHITE]), tag="check")
    found = Summary(textbook.joined(ramps, white), spoilt[1])
    assert (found.headline.white.Y, found.additivity.white_ratio) == approx((160, 1.25), rel=1e-3)


def test_a_wild_spectrum_is_not_drawn(spoilt, monkeypatch):
    monkeypatch.setattr(sections.plots, "spectra", lambda wavelengths, pairs: pairs)
    data = spoilt[0].select(np.roll(np.arange(len(spoilt[0])), -len(textbook.ramps())))
    flat = np.outer(data.XYZ[:, 1], np.ones(4))
    data = replace(data, wavelengths=np.arange(400.0, 701, 100), spectra=flat)
    bright = sections.spectra(Findings.of(data, spoilt[1])).values["panels"][0]["image"]
    assert bright["green"][0] == approx(0.2 + 199.8 * 0.7152)


def test_figures_are_of_the_display_as_the_run_ended():
    rgb = np.insert(textbook.ramps().rgb, np.arange(0, 68, 6), 1, axis=0)
    warming = np.linspace(0.94, 1, len(rgb))[:, None]
    data = textbook.readings(rgb, warming * textbook.light(rgb))
    found = Summary(data, fit(data, "gamma"))
    assert approx(200, rel=0.002) == found.headline.white.Y
    assert found.additivity.white_ratio == approx(1, abs=0.002)


def test_a_check_under_the_floor_refutes_only_light_above_it(spoilt):
    checks = textbook.readings([BLACK, WHITE], np.zeros((2, 3)), tag="check")
    found = Summary(replace(checks, below=np.full(2, 0.5)), spoilt[1]).verification
    assert found.delta_e[0] == 0
    assert found.delta_e[1] > 90


def test_the_verdict_on_ramps_alone_claims_nothing_of_mixtures():
    ramps = textbook.ramps()
    ramps = ramps.select(np.count_nonzero(ramps.rgb, axis=1) < 2)
    checks = textbook.readings(0.6 * np.eye(3), tag="check")
    found = verdict(Findings.of(textbook.joined(ramps, checks), fit(ramps, "gamma")))
    assert "no mixed colour" in found.sentence
    assert (found.checks[-1].outcome, "assumed" in found.checks[-1].finding) == ("unknown", True)


def test_greys_alone_do_not_show_a_model_how_colours_mix(spoilt):
    data = textbook.ramps()
    data = data.select(np.count_nonzero(data.rgb, axis=1) != 2)
    data.XYZ[data.rgb.all(axis=1)] *= 1.2
    stored = spoilt[1]._stored
    account = msgspec.structs.replace(stored.account, kind="gp")
    model = Model(msgspec.structs.replace(stored, account=account))
    check = verdict(Findings.of(data, model)).checks[-1]
    assert (check.outcome, "over 15 greys" in check.finding) == ("caution", True)
