import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import labd
from labd.cli import app
from labd.color.science import colour
from labd.dataset import Dataset
from support import require

NAME = "</script><b>$x$"


def gamut(*arguments):
    return CliRunner().invoke(app, ["gamut", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the model of an ideal P3 display of 200 cd/m²."""
    folder = tmp_path_factory.mktemp("gamut")
    rgb = np.vstack([np.outer(np.linspace(0, 1, 18), gun) for gun in [*np.eye(3), np.ones(3)]])
    XYZ = 200 * rgb**2.2 @ colour.RGB_COLOURSPACES["Display P3"].matrix_RGB_to_XYZ.T
    labd.fit(Dataset.of(rgb, XYZ), "gamma").save(folder / "<i>.json")
    return folder


@pytest.fixture(scope="module")
def found(folder):
    marks = [f"{NAME}=rgb:0,1,0", "xyY:0.31,0.33,190", "xyY:0.31,0.33,210"]
    options = [f"--mark={mark}" for mark in marks]
    return json.loads(gamut(folder / "<i>.json", *options, "-o", folder / "g.html", "--json"))


def test_volume_and_coverage(found):
    display, sRGB = found["gamuts"]
    IEC = [[41.24, 35.76, 18.05], [21.26, 71.52, 7.22], [1.93, 11.92, 95.05]]
    assert sRGB["volume"]["XYZ"] == approx(np.linalg.det(IEC), rel=1e-3)
    assert 819_000 < sRGB["volume"]["Lab"] < 830_000
    assert display["coverage"] == [{"of": "sRGB", "xy": approx(1), "Lab": approx(1, abs=0.002)}]
    # sRGB lies within P3, so it covers its own size. The triangles' areas are 0.11205 and 0.152.
    assert sRGB["coverage"][0]["xy"] == approx(0.11205 / 0.152, abs=0.001)
    ratio = sRGB["volume"]["Lab"] / display["volume"]["Lab"]
    assert sRGB["coverage"][0]["Lab"] == approx(ratio, abs=0.01)


def test_marks(found):
    inside = [list(mark["inside"].values()) for mark in found["marks"]]
    assert inside == [[True, False], [True, True], [False, False]]


def test_names_stay_text(found, folder):
    page = (folder / "g.html").read_text(encoding="utf-8")
    assert html.escape(NAME) in page
    assert not re.search("<b>|<i>|https?:", page)


def test_the_solid_turns_and_switches(found, folder):
    require(chromium := shutil.which("chromium"), "needs Chromium (Debian: chromium)")
    user = """<script>
      const seen = [canvas.toDataURL()];
      const send = event => { canvas.dispatchEvent(event); seen.push(canvas.toDataURL()); };
      send(new KeyboardEvent("keydown", {key: "ArrowLeft"}));
      send(new PointerEvent("pointerdown", {pointerId: 1}));
      send(new PointerEvent("pointermove", {pointerId: 1, clientY: 40}));
      send(new KeyboardEvent("keydown", {key: "Home"}));
      form.space[0].click();
      seen.push(canvas.toDataURL());
      document.body.textContent = seen.map(picture => seen.indexOf(picture));
    </script>"""
    (used := folder / "used.html").write_bytes((folder / "g.html").read_bytes() + user.encode())
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = [chromium, *flags, f"--user-data-dir={folder}/profile", "--dump-dom", used.as_uri()]
    assert b"<body>0,1,1,3,0,5" in subprocess.run(command, capture_output=True, timeout=60).stdout


@pytest.mark.parametrize(
    "wrong", ["sRBG", "--space=HSV", "--mark=Lab:1,2", "--mark=Lab:nan,0,0", "--mark=what:1,2,3"]
)
def test_bad_input(wrong):
    with pytest.raises(labd.InputError):
        gamut(wrong)


def test_the_model_is_not_overwritten(folder):
    with pytest.raises(labd.InputError, match="overwrite"):
        gamut(folder / "<i>.json", "-o", folder / "<i>.json")
