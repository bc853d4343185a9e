"""How an HDR display is summed up. The made-up light comes from colour-science."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from pytest import approx

import support
from labd.color.science import colour
from labd.dataset import Dataset
from labd.formats import Hints, read_dataset
from labd.model import Model, fit
from labd.model.checks import greys_as_luminance
from labd.report import write_report
from labd.report.comparison import Side, compare
from labd.report.findings import Findings
from labd.report.key_figures import key_figures
from labd.report.verdict import verdict
from labd.summary import Summary, colorchecker_targets
from labd_drivers.emulators.signals import rolled_off
from report import textbook
from report.test_report import Page

P3, BT2020 = (colour.RGB_COLOURSPACES[name] for name in ("Display P3", "ITU-R BT.2020"))
D65 = colour.xy_to_XYZ(P3.whitepoint)
pq = colour.models.eotf_ST2084


def as_hdr(model, signal="pq"):
    """With a bound in ΔE ITP, and no readings set aside, however well the fit did."""
    stored, change = model._stored, msgspec.structs.replace
    why, unit = stored.account.why.replace("ΔE2000", "ΔE ITP"), "ΔE ITP"
    account = change(stored.account, set_aside=[], drift=None, why=why, unit=unit)
    itp = stored.uncertainty_itp or stored.uncertainty
    return Model(change(stored, signal=signal, uncertainty_itp=itp, account=account, bits=10))


@pytest.fixture(scope="module")
def sdr():
    return fit(textbook.ramps(), "gamma")


@pytest.fixture(scope="module")
def model(sdr):
    return as_hdr(sdr)


def clipping(rgb):
    """PQ and BT.2020 on a P3 panel of 1,000 cd/m²."""
    panel = pq(rgb) @ BT2020.matrix_RGB_to_XYZ.T @ P3.matrix_XYZ_to_RGB.T
    return textbook.readings(rgb, np.clip(panel, 0, 1000) @ P3.matrix_RGB_to_XYZ.T)


def greys(model, light, levels=18):
    signals = np.linspace(0, 1, levels)
    data = Dataset.of(np.outer(signals, np.ones(3)), np.outer([light(e) for e in signals], D65))
    return Summary(data, model).headline.hdr


@pytest.mark.parametrize("levels", [12, 18, 65, 1024])
def test_a_clip_is_found_between_the_greys(model, levels):
    found = greys(model, lambda e: min(pq(e), 1000), levels)
    assert (found.peak, found.rolls_off) == (approx(1000), None)
    assert (found.clips.asked, found.clips.code) == (approx(1000, rel=0.01), approx(769, abs=1))
    assert found.clips.signal == approx(0.751827, abs=0.0015)
    assert found.worst < 0.01


@pytest.mark.parametrize("levels", [18, 65, 1024])
def test_a_roll_off_is_told_from_a_clip_and_left_out_of_the_tracking(model, levels):
    found = greys(model, lambda e: rolled_off(float(pq(e)), 4000, 1000), levels)
    assert 499 < found.rolls_off.asked < 600
    assert 2000 < found.clips.asked < 4000
    assert found.worst < 1


def test_a_dim_display_tracks_badly_and_does_not_roll_off(model):
    found = greys(model, lambda e: min(0.9 * pq(e), 950) + 0.3, levels=134)
    assert found.rolls_off is None
    assert min(grey.asked for grey in found.greys if grey.delta_e is not None) > 0.3
    # 900 against 1,000 cd/m² is 8.2661.
    assert found.greys[100].delta_e == approx(8.2661, abs=0.05)


def test_hlg_is_scaled_to_the_peak_and_does_not_clip(sdr):
    def light(e):
        return colour.models.eotf_BT2100_HLG(np.full(3, e), L_W=2000)[1]

    found = greys(as_hdr(sdr, "hlg"), light, levels=17)
    assert (found.peak, found.greys[12].asked) == approx((2000, 343.4971))
    assert (found.rolls_off, found.clips, found.worst) == (None, None, approx(0, abs=0.01))


def test_with_few_greys_the_figures_are_the_models_and_say_so(model):
    found = greys(model, lambda e: min(pq(e), 1000), levels=5)
    assert (found.measured, found.peak) == (False, approx(200, rel=0.01))


@pytest.mark.parametrize(
    ("window", "peak", "rolls_off", "clips"),
    [("003", 1029, None, (768, 784)), ("100", 252, (400, 432), (768, 784))],
)
def test_a_real_oled_clips_in_a_small_window_and_dims_in_a_full_one(window, peak, rolls_off, clips):
    path = support.shared(f"data/as-saved/aw3225qf-pq-grey-window{window}.csv")
    data = greys_as_luminance(read_dataset(path, Hints(levels="0,16,...,992,1023")))
    found = Summary(data, as_hdr(fit(data))).headline.hdr
    assert found.peak == approx(peak, abs=0.5)
    assert clips[0] <= found.clips.code <= clips[1]
    assert (
        rolls_off[0] <= found.rolls_off.code <= rolls_off[1] if rolls_off else not found.rolls_off
    )
    # Code 256 asks for 5.17 and gives 3.88. Code 16 asks for less than the meter can see.
    asked, given = (colour.XYZ_to_ICtCp(Y * D65) for Y in (5.17, 3.88))
    assert found.greys[16].delta_e == approx(colour.difference.delta_E_ITP(asked, given), abs=0.1)
    assert found.greys[1].delta_e is None


def test_the_gamut_is_that_of_the_panel_not_of_its_clipped_primaries(model):
    data = clipping(textbook.ramps().rgb)
    # Near full drive, a little of each channel's light spills into the others.
    data.XYZ[(data.rgb.max(axis=1) > 0.8) & (np.count_nonzero(data.rgb, axis=1) == 1)] += 50 * D65
    found = Summary(data, model).headline.gamut
    # The triangles' areas are 0.1520 and 0.2119.
    assert approx((1, 0.1520 / 0.2119), abs=0.01) == (found.P3, found.BT2020)


@pytest.mark.slow
def test_the_chart_is_lit_by_the_reference_white():
    bright = as_hdr(fit(textbook.ramps(white=1000), "gamma"))
    assert colorchecker_targets(bright)["neutral 5 (.70 D)"][1] == approx(0.19 * 203, rel=0.03)


@pytest.mark.slow
def test_a_chart_that_was_shown_under_the_peak_is_judged_as_such():
    earlier = fit(textbook.ramps(white=1000), "gamma")
    chart = textbook.chart(earlier)
    chart = replace(chart, XYZ=textbook.light(chart.rgb, white=1000))
    found = Summary(chart, as_hdr(earlier)).colorchecker
    assert found.white[1] == approx(1000, rel=0.01)
    assert found.mean < 2


def test_errors_are_in_delta_e_itp(model):
    grey = np.full((1, 3), (99.8 / 199.8) ** (1 / 2.2))  # 100 cd/m², against 101
    checks = textbook.readings(grey, 1.01 * model.predict(grey), tag="check")
    found = Summary(checks, model).verification
    assert (found.unit, found.mean) == ("ΔE ITP", approx(0.7193, abs=0.005))


def test_the_report_has_no_gamma_and_finds_no_fault_in_additivity(model, tmp_path):
    data = textbook.joined(clipping(textbook.ramps().rgb), textbook.chart(model))
    found = Findings.of(data, model)
    assert found.additivity.worst > 10
    assert verdict(found).checks[-1].outcome == "passed"
    figures = {each.name: each.value for each in key_figures(found)}
    assert (figures["Signal"], figures["Clipping"], figures["Roll-off"]) == ("PQ", "1,000", "none")
    assert "Gamma" not in figures
    write_report(tmp_path / "r.html", data, model)
    page = Page(tmp_path / "r.html")
    assert page.sections[:3] == ["verdict", "tracking", "gamut"]
    assert page.text.count("ΔE2000") == 1  # the footer's


def test_two_displays_are_compared_in_itp_only_if_both_are_hdr(model, sdr):
    data = clipping(textbook.ramps().rgb)
    one, dimmer = (Side("a", replace(data, XYZ=data.XYZ * k), model, None) for k in (1, 0.9))
    found = compare(one, dimmer)
    peak = next(each for each in found.figures if each.name.startswith("Peak"))
    assert (found.difference.unit, peak.first, peak.second) == ("ΔE ITP", approx(1000), approx(900))
    assert compare(one, Side("b", textbook.ramps(), sdr, None)).difference.unit == "ΔE2000"
