"""Judgments made up from a known matrix, which the transforms must find again."""

import csv
import json

import msgspec
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from labd.cli import app
from labd.color.science import colour
from labd.errors import InputError
from labd.visual import CHANNELS, HUES, Judgments, Profile
from labd.visual.transfer import transfer
from labd.visual.transforms import fit_matrix

PURE = np.array([(1, 0, 0.1), (0, 1, 0.2), (0, 0.2, 1), (1, 0.9, 0), (1, 0.3, 0)])
TRIALS = [(s, v) for s in (0.7, 0.5, 0.3) for v in (0.7, 0.3)]


def turned(degrees):
    """About the grey axis, with grey added to restore BT.709's luminance."""
    turn = Rotation.from_rotvec(np.radians(degrees) * np.ones(3) / np.sqrt(3)).as_matrix()
    return turn + np.array([0.2126, 0.7152, 0.0722]) @ (np.eye(3) - turn)


def judged(matrix=None, gamma=2.2, noise_deg=0, seed=0, simulated=False):
    rng = np.random.default_rng(seed)

    def drive(light, noise_deg=0):
        light = turned(rng.normal(0, noise_deg)) @ light
        light = light if matrix is None else matrix @ light
        return tuple((light.clip(0, 1) ** (1 / gamma)).tolist())

    hues = {
        hue: [drive(v * (s * pure + 1 - s), noise_deg) for s, v in TRIALS]
        for hue, pure in zip(HUES, PURE, strict=True)
    }
    matches = {channel: [0.5 ** (1 / gamma)] for channel in CHANNELS}
    return Profile.of(Judgments([drive(np.full(3, 0.2))], hues, matches, simulated))


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr("labd.visual.transfer.RESAMPLES", 30)


@pytest.fixture
def pair(tmp_path):
    (tmp_path / "from.json").write_bytes(msgspec.json.encode(judged()))
    (tmp_path / "to").mkdir()
    run = {"result": judged(turned(16), gamma=2.6, simulated=True)}
    (tmp_path / "to/run.json").write_bytes(msgspec.json.encode(run))
    return tmp_path / "from.json", tmp_path / "to"


def command(*words):
    return CliRunner().invoke(app, ["transfer", *map(str, words)], catch_exceptions=False)


@pytest.mark.parametrize("method", ["point-to-point", "point-to-plane", "grey-preserving"])
@pytest.mark.parametrize("degrees", [0, 16, -16])
def test_a_turn_of_hue_is_found_whatever_the_gamma(method, degrees):
    found = fit_matrix(judged(), judged(turned(degrees), gamma=2.6), method)
    assert found == pytest.approx(turned(degrees), abs=1e-5)


def test_only_grey_preserving_follows_a_tinted_grey():
    truth = np.diag([0.7, 0.85, 1]) @ turned(-16)
    source, target = judged(), judged(truth)
    assert fit_matrix(source, target, "grey-preserving") == pytest.approx(truth, abs=1e-5)
    assert fit_matrix(source, target, "point-to-plane").sum(1) == pytest.approx(1)


def test_channels_differ_in_gamma_only_if_the_matches_are_steady():
    def gammas(spread):
        levels = 0.5 ** (1 / np.array([2.0, 2.2, 2.5]))
        matches = {c: [x - spread, x, x + spread] for c, x in zip(CHANNELS, levels, strict=True)}
        return Profile.of(msgspec.structs.replace(judged().judgments, halftones=matches)).gamma

    assert gammas(0) == pytest.approx((2.0, 2.2, 2.5))
    assert np.ptp(gammas(0.03)) < 0.03


def test_a_steady_observer_is_trusted_and_the_intervals_hold_the_truth():
    found = transfer(judged(noise_deg=2), judged(turned(16), noise_deg=2, seed=1))
    low, high = np.array(found.confidence.low), np.array(found.confidence.high)
    assert not found.warnings
    assert ((low < turned(16)) & (turned(16) < high)).mean() > 0.7
    assert (high - low).max() < 0.1


def test_a_matrix_made_of_noise_is_warned_of():
    found = transfer(judged(noise_deg=12), judged(noise_deg=12, seed=1))
    assert "worse than no correction" in found.warnings[0]


def test_hues_that_no_matrix_explains_are_warned_of():
    made = judged().judgments
    hues = made.hues | {"orange": made.hues["green"]}
    found = transfer(judged(), Profile.of(msgspec.structs.replace(made, hues=hues)))
    assert any("misses" in warning for warning in found.warnings)


@pytest.mark.slow
def test_every_export_holds_the_matrix_and_says_simulated(pair, tmp_path):
    document, table, cube = (tmp_path / f"out.{kind}" for kind in ("json", "csv", "cube"))
    printed = json.loads(command(*pair, "--json", "-o", document, "-o", table, "-o", cube).stdout)
    assert printed == json.loads(document.read_text())
    assert printed["simulated"]
    assert printed["matrix"] == pytest.approx(turned(16), abs=1e-5)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [[float(row[c]) for c in "rgb"] for row in rows] == pytest.approx(turned(16), abs=1e-5)
    assert rows[0]["simulated"] == "true"
    lut, rgb = colour.read_LUT(str(cube)), np.array([0.7, 0.5, 0.4])
    assert "simulated" in lut.name
    assert lut.apply(rgb) == pytest.approx((turned(16) @ rgb**2.2) ** (1 / 2.6), abs=1e-3)
    assert command(*pair).stdout.startswith("Simulated")


def test_an_input_is_never_overwritten(pair):
    for out in (pair[0], pair[1] / "run.json"):
        with pytest.raises(InputError, match="overwrite"):
            command(*pair, "-o", out)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("{", "not JSON"),
        ('{"result": null}', "no profile"),
        ('{"judgments": {"greys": [], "hues": {}, "halftones": {}, "simulated": false}}', "no ch"),
    ],
)
def test_a_file_that_is_no_profile_is_refused(pair, text, complaint):
    pair[0].write_text(text)
    with pytest.raises(InputError, match=complaint):
        command(*pair)
