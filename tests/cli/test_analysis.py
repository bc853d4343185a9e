import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import support
from labd.cli import app
from labd.errors import InputError
from labd.formats import write_readings
from report import textbook


def labd(*arguments):
    """In this process, since each new one would spend seconds importing colour-science."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_readings(tmp_path / "readings.csv", textbook.ramps())
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("nec-pa241w-pr670", [0, 48.8, 134.0, 14.7]),
        ("sony-pvm2541-oled", [0.057, 60.2, 129.6, 14.6]),
        ("trinitron-crt", [0.23, 35.2, 99.4, 15.1]),
        ("viewsonic-vx3276", [0.22, 35.3, 102.0, 8.4]),
        ("apple17-crt-2000", [0, 10.2, 26.7, 4.5]),
    ],
)
def test_real_displays_get_their_published_luminances(folder, name, published):
    labd("fit", support.shared(f"data/spectral/{name}.csv"), "-o", "model.json")
    (folder / "drives.csv").write_text("r,g,b\n0,0,0\n1,0,0\n0,1,0\n0,0,1\n")
    rows = list(csv.DictReader(labd("predict", "model.json", "drives.csv").splitlines()))
    assert list(rows[0]) == ["r", "g", "b", "X", "Y", "Z", "de95"]
    black, *primaries = (float(row["Y"]) for row in rows)
    # Within 1%, or the rounding of the published figure if that is more.
    assert black == pytest.approx(published[0], abs=0.005)
    assert primaries == pytest.approx(published[1:], rel=0.01, abs=0.05)
    assert [black, *primaries] == pytest.approx(published, rel=0.012, abs=1e-3)


@pytest.mark.slow
def test_fit_says_how_it_read_the_file_and_what_it_found(folder):
    printed = labd("fit", "readings.csv", "-o", "model.json", "--report", "report.html")
    assert "Read 68 readings from readings.csv" in printed
    assert "R 2.20, G 2.20, B 2.20" in printed
    assert "readings.csv" in (folder / "report.html").read_text(encoding="utf-8")
    document = json.loads(labd("fit", "readings.csv", "-o", "model.json", "--json"))
    assert document["headline"]["contrast"] == pytest.approx(1000, rel=0.01)


@pytest.mark.slow
def test_solve_finds_the_codes_and_flags_what_is_too_bright(folder):
    labd("fit", "readings.csv", "-o", "model.json")
    codes = np.array([200, 100, 50])
    targets = [textbook.light(codes / 255), [900, 1000, 1000]]
    np.savetxt("targets.csv", targets, delimiter=",", header="X,Y,Z")
    near, far = csv.DictReader(labd("solve", "model.json", "targets.csv").splitlines())
    assert list(near) == ["X", "Y", "Z", "r", "g", "b", "in_gamut"]
    assert [255 * float(near[channel]) for channel in "rgb"] == pytest.approx(codes)
    assert (near["in_gamut"], far["in_gamut"]) == ("true", "false")
    rows = json.loads(labd("solve", "model.json", "targets.csv", "--json"))
    assert [row["in_gamut"] for row in rows] == [True, False]


@pytest.mark.parametrize(
    "outputs",
    [
        ["-o", "readings.csv"],
        ["-o", "link.csv"],
        ["-o", "model.json", "--report", "sub/../readings.csv"],
        ["-o", "same", "--report", "same"],
    ],
)
def test_no_output_overwrites_the_input_or_the_other(folder, outputs):
    (folder / "link.csv").symlink_to("readings.csv")
    before = (folder / "readings.csv").read_bytes()
    with pytest.raises(InputError, match="would overwrite"):
        labd("fit", "readings.csv", *outputs)
    assert (folder / "readings.csv").read_bytes() == before


@pytest.mark.slow
def test_a_mistake_gets_one_sentence_and_status_2(folder):
    done = support.labd_command("fit", "absent.csv", "-o", "model.json", expect=2)
    assert done.stderr.startswith("labd: Cannot read absent.csv")
    assert done.stderr.count("\n") == 1


@pytest.mark.slow
def test_slow_imports_wait_until_they_are_needed(folder):
    script = (
        "import sys; from labd.cli import app\n"
        "assert not {'colour', 'scipy', 'matplotlib'} & set(sys.modules)\n"
        "app(['fit', 'readings.csv', '-o', 'model.json'], standalone_mode=False)\n"
        "assert 'labd.report.plots' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
