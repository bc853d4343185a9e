"""Known answers, round trips, and `labd convert`."""

import csv
import io
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import labd
from labd import InputError, convert
from labd.cli import app
from labd.color.science import colour
from labd.color.spectra import spectra_to_XYZ
from labd.formats import read_dataset
from labd.spaces import SPACES
from labd.spaces.appearance import from_trolands
from support import shared

D65 = np.array([95.047, 100, 108.883])
BT709 = [0.64, 0.33, 0.3, 0.6, 0.15, 0.06]


@pytest.fixture(scope="module")
def readings():
    return read_dataset(shared("data/spectral/nec-pa241w-pr670.csv"))


@pytest.fixture(scope="module")
def model(readings):
    return labd.fit(readings, "gamma")


def run(*words):
    return CliRunner().invoke(app, ["convert", *map(str, words)], catch_exceptions=False)


def answer(*words):
    return json.loads(run(*words, "--json").stdout)


@pytest.mark.parametrize("space", [s.name for s in SPACES if s.name != "rgb"])
def test_every_space_round_trips(space):
    rng = np.random.default_rng(8)
    for surround, cones in zip(
        ("average", "dim", "dark"),
        ("stockman-sharpe", "smith-pokorny", "vos-walraven"),
        strict=True,
    ):
        white = convert([*rng.uniform(0.29, 0.4, 2), rng.uniform(30, 900)], "xyY", "XYZ")
        viewing = {"white": white, "background": white * rng.uniform(0.1, 0.5), "cones": cones}
        viewing |= {"surround": surround, "primaries": BT709, "gamma": 2.4}
        XYZ = convert(rng.random((4, 50, 3)), "P3", "XYZ", white=white)
        XYZ[0, :2] = 0 * white, white
        there = convert(XYZ, "XYZ", space, **viewing)
        assert_allclose(convert(there, space, "XYZ", **viewing), XYZ, rtol=1e-6, atol=1e-6)
    assert convert(np.empty((0, 3)), "XYZ", space, **viewing).shape == (0, 3)


def test_a_models_codes_round_trip(model):
    codes = np.random.default_rng(8).integers(40, 2**model.bits, (20, 3))
    viewing = {"model": model, "bits": model.bits}
    assert_allclose(
        convert(convert(codes, "rgb", "DKL", **viewing), "DKL", "rgb", **viewing), codes
    )


def test_zhangs_worked_example():
    found = answer("Luv", 80, -20, 30)
    assert_allclose(found["XYZ"], [45.8152, 56.6813, 43.3368], atol=1e-4)
    assert_allclose(found["Lab"], [80, -21.7560, 18.4004], atol=1e-4)
    assert_allclose(found["sRGB"], [0.6632, 0.8194, 0.6406], atol=1e-4)
    assert found["CCT"] == pytest.approx(6144, abs=1)
    assert found["trolands"] == pytest.approx(18 * 56.6813**0.8, abs=0.01)
    assert from_trolands(np.array(found["trolands"])) == pytest.approx(56.6813, abs=1e-4)
    assert "approximate" in found["notes"][0]


def test_a_watt_at_555_nm():
    assert spectra_to_XYZ([554, 555, 556], [0, 1, 0])[1] == pytest.approx(683)


def test_bradford_takes_D65_to_D50():
    assert_allclose(answer("XYZ", *D65, "--to-white", "D50")["XYZ"], [96.4, 100, 82.5], atol=0.05)
    # sRGB's red as its ICC profile holds it.
    red = convert([1, 0, 0], "sRGB", "XYZ", to_white=[96.42, 100, 82.49])
    assert_allclose(red, [43.61, 22.25, 1.39], atol=0.02)


def test_dominant_wavelength_agrees_with_colour_science():
    xy = np.array([[0.54, 0.32], [0.2, 0.6], [0.18, 0.15], [0.37, 0.2]])
    found, white = convert(np.c_[xy, np.ones(4)], "xyY", "dominant"), D65[:2] / D65.sum()
    assert_allclose(found[:, 0], colour.dominant_wavelength(xy, white)[0], atol=0.51)
    assert_allclose(found[:, 1], colour.excitation_purity(xy, white), atol=1e-3)


# The second worked example of each model in colour-science's own tests.
@pytest.mark.parametrize(
    ("space", "white_Y", "expected", "tolerance"),
    [
        ("CIECAM16", 31.83 * 5, [65.4283, 49.6796, 17.4866], 1e-3),
        ("RLAB", 31.83, [69.33, 46.33, 18.09], 0.05),
        ("LLAB", 31.83, [61.26, 30.51, 22.3], 0.05),
        ("ATD95", 31.83, [0.0224, 0.0308, 0.0005], 1e-4),
    ],
)
def test_published_appearances(space, white_Y, expected, tolerance):
    XYZ, white = np.array([[57.06, 43.06, 31.96], [95.05, 100, 108.88]]) * white_Y / 100
    assert_allclose(convert(XYZ, "XYZ", space, white=white), expected, atol=tolerance)


def test_cones_agree_with_the_measured_spectra(readings, model):
    nm, bright = readings.wavelengths, readings.XYZ[:, 1] > 0.03 * model.white[1]
    spectra, XYZ = readings.spectra[bright], readings.XYZ[bright]

    def integrated(table):
        curves = table.values.reshape(len(table.wavelengths), -1).T
        return (
            683
            * (spectra * np.gradient(nm))
            @ np.transpose([np.interp(nm, table.wavelengths, curve, 0, 0) for curve in curves])
        )

    cones = integrated(colour.MSDS_CMFS["Stockman & Sharpe 2 Degree Cone Fundamentals"])
    cones *= [0.68990272, 0.34832189, 0.0371597]
    own, typical = (
        np.median(np.abs(convert(XYZ, "XYZ", "LMS", model=m) / cones - 1)) for m in (model, None)
    )
    assert own < 0.001 < typical < 0.03
    judd = integrated(colour.SDS_LEFS["Judd-Vos Modified CIE 1978 Photopic Standard Observer"])
    for space, summed in (("Smith-Pokorny", 2), ("Vos-Walraven", 3), ("Boynton", 1)):
        luminance = convert(XYZ, "XYZ", space, model=model)[:, :summed].sum(axis=1)
        assert_allclose(luminance, judd[:, 0], rtol=0.005)


def test_dkl_has_its_cardinal_directions():
    background = [30, 35, 20]
    L, M, S = convert(background, "XYZ", "LMS")
    contrasts = [[0.1, 0.1, 0.1], [0.1 * M / L, -0.1, 0], [0, 0, 0.1]]
    found = convert(contrasts, "cone-contrast", "DKL", background=background)
    assert_allclose(found, 0.1 * (L + M) * np.eye(3), atol=1e-9)
    found = convert([L, M, S], "LMS", "MacLeod-Boynton")
    assert_allclose(found, [L / (L + M), S / (L + M), L + M])


def test_jameson_and_hurvichs_channels_are_differences_of_XYZ():
    expected = [[0, 1, 0], [20, -1, 0.4], [0, 0, -0.4]]
    assert_allclose(convert(np.eye(3), "XYZ", "Jameson-Hurvich"), expected, atol=0.01)


@pytest.mark.parametrize(
    ("space", "channel", "between"),
    [
        ("Boynton", 1, (565, 580)),
        ("Boynton", 2, (495, 500)),
        ("Guth", 1, (565, 580)),
        ("Guth", 2, (495, 510)),
        ("Ingling-Tsou", 1, (565, 580)),
        ("Ingling-Tsou", 2, (490, 510)),
    ],
)
def test_opponent_channels_change_sign_at_unique_hues(space, channel, between):
    ends = convert([[nm, 1, 1] for nm in between], "dominant", space)[:, channel]
    assert ends[0] * ends[1] < 0


def test_out_of_gamut_is_flagged_and_kept():
    found = answer("P3", 255, 0, 0, "--bits", 8, "--to", "sRGB,P3")
    assert found["in_gamut"] == {"sRGB": False, "Display-P3": True}
    assert_allclose(found["sRGB"], [279, -58, -38])  # CSS Color 4: 1.093, -0.227, -0.150
    assert "out of gamut" in run("P3", 1, 0, 0, "--to", "sRGB").stdout


def test_own_primaries():
    primaries = ",".join(map(str, [*BT709, 0.3127, 0.329]))
    found = answer("custom", 0.2, 0.5, 0.9, "--primaries", primaries)
    assert_allclose(found["sRGB"], [0.2, 0.5, 0.9])


def test_differences_match_sharmas_first_pair():
    found = answer("Lab", 50, 2.6772, -79.7751, "--against", "50,0,-82.7485")
    assert (found["dE76"], found["dE2000"]) == pytest.approx((4.0011, 2.0425), abs=1e-4)


def test_a_model_gives_white_gamut_and_spectra(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    found = answer("rgb", 1, 1, 1, "--model", path)
    assert_allclose(found["Lab"], [100, 0, 0], atol=1e-9)
    assert (found["notes"], found["in_gamut"]["rgb"]) == ([], True)
    assert not answer("Lab", 120, 0, 0, "--model", path)["in_gamut"]["rgb"]


@pytest.mark.parametrize(
    "text",
    [
        "name,v,u,L\nleaf,30,-20,80\nblack,0,0,0\n",
        "80,-20,30\n0,0,0\n",
        "L*;u*;v*\r\n80,0;-20;30\r\n0;0;0\r\n",
        "Luv_L,Luv_u,Luv_v\n80,-20,30\n0,0,0\n",
    ],
)
def test_a_table_of_colours(text, tmp_path):
    (path := tmp_path / "colours.csv").write_text(text)
    leaf, black = csv.DictReader(io.StringIO(run("Luv", path).stdout))
    assert float(leaf["Lab_a"]) == pytest.approx(-21.756, abs=1e-4)
    assert (black["CCT"], black["sRGB_in_gamut"]) == ("", "true")


def test_another_spaces_columns_are_refused(tmp_path):
    (path := tmp_path / "colours.csv").write_text("X,Y,Z\n1,2,3\n")
    with pytest.raises(InputError, match="columns"):
        run("xyY", path)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("Lub 1 2 3", "choose from XYZ"),
        ("Lab 1 2", "three numbers"),
        ("Lab 1 2 nan", "finite"),
        ("Lab 1 2 3 --too XYZ", "no option"),
        ("Lab missing.csv", "missing.csv"),
        ("Lab 1 2 3 --white 0,0,0", "above zero"),
        ("Lab 1 2 3 --white D99", "such as D50"),
        ("Lab 1 2 3 --bits 0", "1 to 32"),
        ("rgb 1 1 1", "model"),
        ("custom 1 1 1 --primaries 0,0,1,1,2,2", "surround"),
        ("xyY 0.3 0 10", "No light"),
        ("ATD95 2 0 0", "No light"),
        ("dominant -650 0.5 10", "purple"),
    ],
)
def test_mistakes_get_a_sentence(words, complaint):
    with pytest.raises(InputError, match=complaint):
        run(*words.split())
