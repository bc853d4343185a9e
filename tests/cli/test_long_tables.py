"""`labd predict` and `solve` on more rows than are held or printed at a time, and for HDR."""

import csv
import json
import tracemalloc

import msgspec
import numpy as np
import pytest
from typer.testing import CliRunner

from labd.cli import app
from labd.color.hdr import delta_E_ITP
from labd.errors import InputError
from labd.formats import read_drives
from labd.model import Model, fit
from labd.model.uncertainty import Spread
from report import textbook

CODES = np.random.default_rng(0).integers(0, 256, (30_000, 3))


def labd(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def model():
    return fit(textbook.ramps(), "pchip")


@pytest.fixture
def drives(tmp_path):
    np.savetxt(tmp_path / "a.csv", CODES / 255, "%.6f", ",", header="r,g,b", comments="")
    return tmp_path / "a.csv"


@pytest.mark.slow
def test_every_row_is_printed_in_order_as_csv_and_as_json(model, drives, tmp_path):
    model.save(tmp_path / "m.json")
    text = labd("predict", tmp_path / "m.json", drives)
    table = np.loadtxt(text.splitlines(), delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 3:6], textbook.light(CODES / 255), rtol=0.01)
    rows = json.loads(labd("predict", tmp_path / "m.json", drives, "--json"))
    np.testing.assert_allclose([list(row.values()) for row in rows], table, rtol=1e-8)


@pytest.mark.slow
def test_a_long_table_takes_a_few_times_its_size_in_memory(drives, monkeypatch):
    monkeypatch.setattr("labd.files.MAX_FILE_BYTES", 2**22)  # reading reserves this much, untouched
    drives.write_text(drives.read_text() * 4)
    tracemalloc.start()
    try:
        rgb = read_drives(drives)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(rgb) == 4 * len(CODES) and peak < 6 * drives.stat().st_size


def test_a_mistake_far_down_a_long_table_is_named_by_its_line(drives):
    lines = drives.read_text().splitlines()
    lines[20_000] = "0.5,half,0.5"
    drives.write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 20001: 'half' in column g"):
        read_drives(drives)


def test_an_hdr_model_is_predicted_and_solved_in_itp(model, tmp_path):
    stored = msgspec.structs.replace(model._stored, signal="pq", uncertainty_itp=Spread(2.5, 2.5))
    hdr = Model(stored)
    hdr.save(tmp_path / "m.json")
    (tmp_path / "a.csv").write_text("r,g,b\n1,0,0\n")
    (row,) = csv.DictReader(labd("predict", tmp_path / "m.json", tmp_path / "a.csv").splitlines())
    assert list(row)[-2:] == ["de95", "de95_itp"] and row["de95_itp"] == "2.5"
    targets = np.array([[20, 60, 5], [60, 25, 0], [15, 2, 90]])
    by_itp, by_lab = (delta_E_ITP(targets, model.predict(m.solve(targets))) for m in (hdr, model))
    assert (by_itp <= by_lab).all() and (by_lab - by_itp).max() > 1
