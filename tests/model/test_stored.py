import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from labd.errors import InputError
from labd.model import load_model

VERSION_1 = Path(__file__).with_name("model-v1.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_means_what_it_always_did(tmp_path, encoding):
    path = tmp_path / "model.json"
    path.write_text(VERSION_1.read_text(), encoding=encoding)
    model = load_model(str(path))
    assert model.bits == 10
    assert model.white == pytest.approx([92.1, 100.2, 110.3])
    assert model.predict([0.5, 0, 0]) == pytest.approx([10.1, 5.2, 0.8])
    assert model.predict([0, 0, 0.5]) == pytest.approx([2.6, 2.2, 12.3])
    # PCHIP's slopes are 0 at black and 0.75 at half drive, which makes this tone 5/64.
    assert model.predict([0, 0.25, 0]) == pytest.approx([2.9125, 5.825, 1.2375])
    assert model.de95([[1, 0, 0], [1, 0.05, 0], [1, 1, 0]]) == pytest.approx([0.3, 0.6, 0.9])


@pytest.mark.slow
def test_a_saved_model_comes_back_exactly(model, colours, tmp_path):
    model.save(tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert np.array_equal(loaded.predict(colours), model.predict(colours))
    assert np.array_equal(loaded.de95(colours), model.de95(colours))
    assert loaded.description == model.description


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3 .* upgrade labd"),
        ('"version": 1', '"version": "1"', "no valid version"),
        ('"labd-model"', '"other"', "not a labd model"),
        ('"additive"', '"neural"', "kind of model .* upgrade labd"),
        ("0.9}", "", "cut short"),
        ("0.9}", "NaN}", "not JSON"),
        ('"bits": 10,', "", "damaged.*bits"),
        ('"bits": 10', '"bits": 0', "damaged.*bits"),
        ("[0, 0.25, 1]", "[0, 1]", "one length"),
        ("[0, 0.25, 1]", "[0, 1.5, 1]", "never fall"),
        ("[0, 0.5, 1]", "[0, 1, 1]", "drive must rise"),
        ("[40, 20, 2]", "[0, 0, 0]", "damaged.*light"),
    ],
)
def test_a_bad_file_gets_a_message(tmp_path, old, new, message):
    path = tmp_path / "model.json"
    path.write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_model(path)


def test_version_1_of_a_corrected_model_means_what_it_always_did(tmp_path):
    document = json.loads(VERSION_1.read_text())
    white = [92.1, 100.2, 110.3]
    darker_at_white = {"size": 2, "values": [0] * 21 + [-11.6, 0, 0]}
    document |= {
        "rounds": True,
        "black": [0, 0, 0],
        "response": {
            "kind": "corrected",
            "additive": document["response"],
            "white": white,
            "offsets": darker_at_white,
        },
        "uncertainty": {"kind": "grid", "grid": {"size": 2, "values": [1, 1, 1, 1, 3, 3, 3, 3]}},
        "spectral": {
            "start_nm": 500,
            "step_nm": 50,
            "shapes": [[1, 0], [0, 0], [0, 2]] + [[0, 0]] * 7,
        },
    }
    (tmp_path / "model.json").write_text(json.dumps(document))
    model = load_model(tmp_path / "model.json")
    # 11.6 less in L* is a tenth less in the cube root.
    assert model.predict([1, 1, 0.9998]) == pytest.approx(0.9**3 * np.array(white))
    assert model.black.tolist() == [0, 0, 0]
    assert model.de95([0.25, 1, 0]) == pytest.approx(1.5)
    assert model.spectra([1, 1, 1]) == pytest.approx([1, 2 * 0.9**3 * 100.2])


@pytest.mark.parametrize("name", ["model-v1-fitted", "model-v2-processed"])
def test_a_model_as_a_release_wrote_it_predicts_as_it_did_then(name, tmp_path):
    """Beside each is what `labd predict` of that release printed."""
    path = tmp_path / "model.json"
    path.write_bytes(gzip.decompress(VERSION_1.with_name(f"{name}.json.gz").read_bytes()))
    then = np.loadtxt(VERSION_1.with_name(f"{name}.csv"), delimiter=",", skiprows=1)
    model, rgb = load_model(path), then[:, :3]
    assert model.predict(rgb) == pytest.approx(then[:, 3:6], rel=1e-9)
    assert model.de95(rgb) == pytest.approx(then[:, 6], rel=1e-9)
    if model.signal:
        assert model.de95_itp(rgb) == pytest.approx(then[:, 7], rel=1e-9)
