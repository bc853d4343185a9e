import base64
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import support
from labd.formats import read_dataset
from labd.model import fit, load_model
from labd.reading import Reading
from labd.report import write_bundle, write_report
from labd.report.findings import Findings
from labd.report.key_figures import key_figures
from labd.report.verdict import verdict
from labd.stimulus import Patch
from report import textbook


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.sections, self.addresses = "", set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        if tag == "section":
            self.sections.append(dict(attributes)["id"])

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def model():
    return fit(textbook.ramps())


def checked(model, gain=1.0):
    return textbook.joined(textbook.ramps(), textbook.chart(model, gain))


@pytest.mark.slow
def test_a_run_leaves_three_files_in_which_users_text_stays_text(tmp_path, model):
    odd = "<script>1</script> & $\\frac{$ {{ 7 }}"
    run = textbook.run(
        "an lcd", name=odd, params={odd: odd}, warnings=[odd], result={odd: [odd]}, rejected=1
    )
    rejected = Reading(
        X=0,
        Y=0,
        Z=0,
        id=1,
        time=textbook.START,
        codes=(0, 0, 0),
        bits=8,
        stimulus=Patch((0, 0, 0)),
        status="rejected",
        reason="The meter was saturated",
    )
    data = textbook.joined(checked(model), textbook.readings([[1, 1, 1]], tag=odd, labels=[odd]))
    assert write_bundle(tmp_path / "new", data, run, [rejected]) == []

    assert len(read_dataset(tmp_path / "new/readings.csv")) == len(data)
    assert load_model(tmp_path / "new/model.json").white[1] == pytest.approx(200, rel=0.01)
    page = Page(tmp_path / "new/report.html")
    assert page.sections[:5] == ["verdict", "tone", "gamut", "additivity", "colorchecker"]
    assert "script" not in page.tags
    for words in (
        odd,
        "Emulated bench",
        "The meter was saturated (1×)",
        "6701234",
        "2.200 ±",
        "(used)",
    ):
        assert words in page.text
    assert len(page.addresses) == 9
    for address in page.addresses:
        ElementTree.fromstring(base64.b64decode(address.removeprefix("data:image/svg+xml;base64,")))


@pytest.mark.slow
@pytest.mark.parametrize(
    "rgb",
    [
        np.empty((0, 3)),
        np.eye(3),
        np.zeros((4, 3)),
        np.outer(np.linspace(0, 1, 16), np.ones(3)),
        np.ones((100_000, 3)),
    ],
    ids=["none", "three", "darkness", "greys", "one patch all night"],
)
def test_without_a_model_there_is_still_a_report(tmp_path, rgb):
    (tmp_path / "model.json").write_text("from an earlier run")
    run = textbook.run(state="failed", error="The port went away.", result={"drift": 0.125})
    (sentence,) = write_bundle(tmp_path, textbook.readings(rgb), run)

    assert "no model.json" in sentence
    assert {path.name for path in tmp_path.iterdir()} == {"readings.csv", "report.html"}
    assert (tmp_path / "readings.csv").read_text().count("\n") == len(rgb) + 1
    assert (tmp_path / "report.html").stat().st_size < 1_000_000
    page = Page(tmp_path / "report.html")
    assert "The port went away." in page.text
    assert '"drift": 0.125' in page.text
    assert "Emulated" not in page.text
    assert ("timeline" in page.sections) == bool(len(rgb))


def test_a_luminance_meters_greys_get_their_gamma(tmp_path):
    data = textbook.readings(np.outer(np.linspace(0, 1, 16), np.ones(3)))
    write_report(tmp_path / "r.html", replace(data, XYZ=data.XYZ * [np.nan, 1, np.nan]), None)
    assert "2.200 ±" in Page(tmp_path / "r.html").text


@pytest.mark.slow
def test_real_spectra_are_drawn(tmp_path):
    data = read_dataset(support.shared("data/spectral/sony-pvm2541-oled.csv"))
    write_report(tmp_path / "r.html", data, fit(data), title="Booth 2")
    page = Page(tmp_path / "r.html")
    assert {"spectra", "predictions"} <= set(page.sections)
    assert "Booth 2" in page.text


@pytest.mark.parametrize(
    ("gain", "run", "outcome"),
    [
        (1, {}, "passed"),
        (1.03, {}, "caution"),  # accurate, but well outside the model's own de95
        (1.1, {}, "caution"),
        (1.5, {}, "failed"),
        (1, {"warnings": ["A light came on."]}, "caution"),
        (1, {"rejected": 2}, "caution"),
        (1, {"state": "aborted"}, "failed"),
        (1, {"state": "running"}, "unknown"),
    ],
)
def test_the_verdict_weighs_the_errors_and_the_run(model, gain, run, outcome):
    found = Findings.of(checked(model, gain), model, run=textbook.run(**run))
    assert verdict(found).outcome == outcome


def test_what_was_not_checked_does_not_pass(model):
    found = Findings.of(textbook.ramps(), model, run=textbook.run())
    assert verdict(found).outcome == "unknown"
    assert key_figures(found)[-1].detail == "not checked"


def test_a_bound_is_shown_as_one(model):
    figures = key_figures(Findings.of(textbook.ramps(black=0), model))
    assert [figure.value for figure in figures[1:3]] == ["< 0.037", "> 5,360"]
