"""The whole way: the simulated observer's clicks on two emulated displays, then the command."""

import json

import msgspec
import numpy as np
import pytest
from typer.testing import CliRunner

import labd
from daemons import bench
from labd.cli import app
from labd.dataset import Dataset
from labd_protocols.visual import visual

CODES = 51 * np.indices((6, 6, 6)).reshape(3, -1).T


def judge_and_measure(folder, shift_deg):
    with bench(folder, emulator={"quirks": {"hue_shift_deg": shift_deg}}) as (client, emulation):
        with client.lab() as lab:
            (folder / "profile.json").write_bytes(msgspec.json.encode(visual(lab)))
        truth = [emulation.true_XYZ(tuple(codes)) for codes in CODES]
    labd.fit(Dataset.of(CODES / 255, truth, bits=8)).save(folder / "model.json")
    return str(folder / "profile.json"), str(folder / "model.json")


@pytest.mark.slow
def test_a_noise_free_observer_removes_most_of_a_16_degree_shift(tmp_path):
    profiles, models = zip(*(judge_and_measure(tmp_path / str(d), d) for d in (0, 16)), strict=True)
    words = ["transfer", *profiles, "--models", *models, "--json"]
    found = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    before, after = (found["colorchecker"][when]["mean"] for when in ("before", "after"))
    assert before > 5
    assert after <= 0.3 * before
    assert found["simulated"]
    assert not found["warnings"]
