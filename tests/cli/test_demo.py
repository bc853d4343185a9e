import csv
import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import labd
from support import ROOT, labd_command, shared

pytestmark = pytest.mark.slow


def demo(folder, *options):
    run = json.loads(labd_command("demo", "--json", "--out", folder, *options).stdout)
    assert run["state"] == "done"
    assert run["warnings"] == []
    assert run["result"]["colorchecker"]["mean"] < 1
    assert "ColorChecker" in (folder / "report.html").read_text()
    with (folder / "readings.csv").open() as file:
        assert len(list(csv.DictReader(file))) == run["readings"]
    return labd.load_model(folder / "model.json")


def test_on_a_preset(tmp_path):
    model = demo(tmp_path, "--display", "oled")
    labd_command("fit", tmp_path / "readings.csv", "-o", tmp_path / "again.json")
    again = labd.load_model(tmp_path / "again.json")
    assert again.predict((0.2, 0.5, 0.7)) == pytest.approx(model.predict((0.2, 0.5, 0.7)))


def test_on_a_real_monitors_data(tmp_path):
    model = demo(tmp_path, "--display", shared("data/spectral/nec-pa241w-pr670.csv"))
    primaries = model.predict([(1, 0, 0), (0, 1, 0), (0, 0, 1)])
    assert primaries[:, 1] == pytest.approx([48.8, 134.0, 14.7], rel=0.01)


def test_an_installed_wheel_works_outside_the_checkout(tmp_path):
    """Only labd is installed afresh: its dependencies are borrowed from this environment."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    install = [sys.executable, "-m", "pip", "--python", tmp_path / "env/bin/python", "install"]
    subprocess.run([*install, "-q", "--no-deps", "--no-index", *tmp_path.glob("*.whl")], check=True)
    (packages,) = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    subprocess.run([tmp_path / "env/bin/labd", "demo"], cwd=tmp_path, check=True)
    written = {path.name for path in (tmp_path / "labd-demo").iterdir()}
    assert written == {"report.html", "model.json", "readings.csv", "run.json"}
    where = [tmp_path / "env/bin/python", "-c", "import labd_drivers as d; print(d.__file__)"]
    assert Path(subprocess.check_output(where, cwd=tmp_path, text=True)).is_relative_to(tmp_path)
