"""Colour vision deficiency, against DaltonLens and the numbers that the papers print."""

import json
from itertools import product

import numpy as np
import pytest
from daltonlens import convert, simulate
from PIL import Image
from typer.testing import CliRunner

import labd
from daemons import bench
from labd.cli import app
from labd.cvd import kotera
from labd.images import read_image, write_image
from labd_protocols.confusion import confusion
from labd_protocols.ramps import ramps

TYPES = ("protan", "deutan", "tritan")
COLOURS = np.array(list(product(range(0, 256, 15), repeat=3)), np.uint8).reshape(54, -1, 3)
GREYS = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
PEERS = {
    "brettel": simulate.Simulator_Brettel1997,
    "vienot": simulate.Simulator_Vienot1999,
    "machado": simulate.Simulator_Machado2009,
}


def apart(first, second):
    return np.abs(np.asarray(first, float) - second).max()


def cvd(source, output, *options):
    arguments = ["cvd", "-i", source, "-o", output, *options]
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return output


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    with bench(folder) as (client, _):
        with client.lab() as lab:
            ramps(lab, levels=12, repeats=1)
            model = labd.fit(lab.readings(), "gamma")
        model.save(folder / "model.json")
        yield client, model, folder / "model.json"


@pytest.mark.parametrize(("method", "kind"), list(product(PEERS, TYPES)))
def test_agrees_with_daltonlens(method, kind):
    for severity in (0, 0.3, 0.9, 1):
        theirs = PEERS[method]().simulate_cvd(COLOURS, simulate.Deficiency[kind.upper()], severity)
        assert apart(labd.simulate_cvd(COLOURS, kind, method, severity=severity), theirs) <= 1


def test_machado_between_rows_of_the_table():
    # DaltonLens itself goes only a tenth of the way that it should towards the next row.
    rows = simulate.machado_2009_matrices[simulate.Deficiency.PROTAN]
    light = convert.linearRGB_from_sRGB(COLOURS / 255) @ (rows[3] + rows[4]).T / 2
    seen = labd.simulate_cvd(COLOURS, "protan", "machado", severity=0.35)
    assert apart(seen, 255 * convert.sRGB_from_linearRGB(light)) < 0.51


@pytest.mark.slow
@pytest.mark.parametrize("kind", TYPES)
def test_greys_stay_as_they_are(kind, measured):
    for model, severity in product((None, measured[1]), (0.5, 1)):
        for method in (*PEERS, "kotera"):
            seen = labd.simulate_cvd(GREYS, kind, method, severity=severity, model=model)
            assert apart(seen, GREYS) == 0
    both = np.r_[GREYS, COLOURS[20]]
    assert apart(labd.simulate_cvd(both, kind, daltonize=True)[:256], GREYS) == 0


def test_veenstra_on_both_sides_of_his_plane():
    seen = labd.simulate_cvd(np.uint8([[128, 128, 128], [200, 0, 0]]), method="veenstra")
    assert seen.tolist() == [[94, 145, 127], [85, 56, 0]]


@pytest.mark.parametrize(
    ("cone", "white", "column"),
    [
        (0, (0.912, -0.180, -0.006), (0.596, 1.224, 0.042)),
        (1, (1.005, -0.032, -0.019), (0.128, -0.759, -0.453)),
    ],
)
def test_koteras_printed_numbers(cone, white, column):
    observer = kotera.Observer(cone, 1)
    assert kotera.OPPONENT @ observer.white == pytest.approx(white, abs=0.0025)
    assert observer.opponent[:, cone] == pytest.approx(column, abs=0.0015)


@pytest.mark.parametrize("weight", [0, 0.5, 1])
def test_the_shift_from_moments_is_the_best_pixel_by_pixel(weight):
    observer, LMS = kotera.Observer(1, 1), np.random.default_rng(0).random((3, 9))
    normal = observer.fundamental @ np.linalg.pinv(observer.fundamental)
    lost = observer.lost @ (LMS - np.average(LMS, axis=0, weights=kotera.OPPONENT[0]))
    moved = np.array([np.roll(lost, shift, axis=0) for shift in range(351)])
    fit = np.square(observer.projection @ moved).sum(axis=(1, 2))
    gap = (normal - observer.projection) @ (observer.fundamental @ LMS + moved)
    gap = np.square(gap).sum(axis=(1, 2))
    best = np.argmax(np.round(weight * fit / fit.max() - (1 - weight) * gap / gap.max(), 9))
    assert observer.best_shift_nm(LMS @ LMS.T, weight) == best


@pytest.mark.parametrize("kind", TYPES)
def test_daltonizing_separates_confused_colours(kind):
    colour = np.uint8([150, 150, 210] if kind == "tritan" else [190, 110, 120])
    pair = np.array([colour, labd.simulate_cvd(colour, kind)])
    assert apart(*labd.simulate_cvd(pair, kind)) <= 1
    assert apart(*labd.simulate_cvd(labd.simulate_cvd(pair, kind, daltonize=True), kind)) > 10


@pytest.mark.parametrize("method", ["brettel", "veenstra"])
def test_every_depth_gives_the_same_picture(method):
    seen = labd.simulate_cvd(COLOURS, method=method)
    assert apart(labd.simulate_cvd(COLOURS / 255, method=method) * 255, seen) < 0.51
    assert apart(labd.simulate_cvd(COLOURS * np.uint16(257), method=method) / 257, seen) < 0.51


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"image": [255, 0, 0]}, "uint8"),
        ({"image": [np.nan, 0, 0]}, "0 to 1"),
        ({"image": [0, 1]}, "shape"),
        ({"type": "deuteran"}, "deutan"),
        ({"severity": np.nan}, "severity"),
        ({"daltonize": True, "weight": 2}, "weight"),
        ({"type": "protan", "method": "veenstra"}, "deutan only"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(labd.InputError, match=cause):
        labd.simulate_cvd(**{"image": GREYS} | options)


@pytest.mark.parametrize("options", [(), ("--daltonize",)])
def test_a_palette_bmp_changes_in_its_palette_alone(tmp_path, options):
    Image.fromarray(COLOURS[:, :107]).quantize(200).save(source := tmp_path / "in.bmp")
    before, after = source.read_bytes(), cvd(source, tmp_path / "out.bmp", *options).read_bytes()
    pixels_at = int.from_bytes(before[10:14], "little")
    assert (before[:54], before[pixels_at:]) == (after[:54], after[pixels_at:])
    wanted = labd.simulate_cvd(Image.open(source).convert("RGB"), daltonize=bool(options))
    assert apart(Image.open(tmp_path / "out.bmp").convert("RGB"), wanted) == 0


@pytest.mark.parametrize("bits", [8, 16])
def test_alpha_and_depth_are_kept(tmp_path, bits):
    alpha = np.random.default_rng(0).random(COLOURS.shape[:2])
    write_image(source := tmp_path / "in.png", COLOURS / 255, alpha, bits)
    before, after = read_image(source), read_image(cvd(source, tmp_path / "out.png"))
    assert apart(after.alpha, before.alpha) == 0
    assert apart(after.codes, labd.simulate_cvd(before.codes)) == 0
    with pytest.raises(labd.InputError, match="no alpha"):
        cvd(source, tmp_path / "out.jpg")


def test_the_input_is_never_overwritten(tmp_path):
    Image.fromarray(COLOURS).save(source := tmp_path / "in.png")
    (link := tmp_path / "link.png").symlink_to(source)
    with pytest.raises(labd.InputError, match="overwrite"):
        cvd(link, source)
    assert apart(Image.open(source), COLOURS) == 0


def test_a_sheet_has_the_original_beside_the_result(tmp_path):
    Image.new("RGB", (300, 200), "red").save(source := tmp_path / "in.png")
    page = np.asarray(Image.open(cvd(source, tmp_path / "out.png", "--sheet")))
    assert page[100, 150].tolist() == [255, 0, 0]
    assert apart(page[100, 450], labd.simulate_cvd(np.uint8([255, 0, 0]))) == 0


@pytest.mark.slow
def test_with_a_model_the_two_cones_left_get_the_same_light(tmp_path, measured):
    _, model, file = measured
    pale = COLOURS // 3 + 120
    Image.fromarray(pale).save(source := tmp_path / "in.png")
    seen = np.asarray(Image.open(cvd(source, tmp_path / "out.png", "--model", file)))
    before, after, as_sRGB = (
        labd.convert(model.predict(codes / 255), "XYZ", "Smith-Pokorny", model=model)[..., ::2]
        for codes in (pale, seen, labd.simulate_cvd(pale))
    )
    assert apart(after / before, 1) < min(0.03, apart(as_sRGB / before, 1))


@pytest.mark.slow
def test_confusion_pairs_differ_in_one_cone(measured):
    client, _, file = measured
    stored = json.loads(file.read_text())
    with client.lab() as lab:
        found = confusion(lab, "protan", stored)
        strict = confusion(lab, "tritan", stored, tolerance=1e-5)
    assert found.passed
    assert [pair.measured.L for pair in found.pairs] == pytest.approx([0.1] * 5, abs=0.02)
    assert max(abs(pair.measured.M) for pair in found.pairs) < 0.01
    assert not strict.passed
