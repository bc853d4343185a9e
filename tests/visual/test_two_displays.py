"""The whole way: the simulated observer's clicks on two emulated displays, then the command."""

import json
from concurrent.futures import ThreadPoolExecutor

import msgspec
import numpy as np
from typer.testing import CliRunner

import labd
from labd.cli import app
from labd.config import Config, DaemonConfig, EmulatorConfig, QuirksConfig
from labd.daemon.service import Daemon
from labd.dataset import Dataset
from labd_protocols.visual import visual

CODES = 51 * np.indices((6, 6, 6)).reshape(3, -1).T


def judge_and_measure(folder, shift_deg):
    own = DaemonConfig(address="tcp://127.0.0.1:0", data_dir=str(folder / "data"))
    emulator = EmulatorConfig(quirks=QuirksConfig(hue_shift_deg=shift_deg))
    daemon = Daemon(Config(daemon=own, emulator=emulator))
    with ThreadPoolExecutor() as thread:
        thread.submit(daemon.serve)
        try:
            with labd.connect(str(daemon.address)) as client, client.lab() as lab:
                (folder / "profile.json").write_bytes(msgspec.json.encode(visual(lab)))
            truth = [daemon.equipment.emulation.true_XYZ(tuple(codes)) for codes in CODES]
        finally:
            daemon.stop()
    labd.fit(Dataset.of(CODES / 255, truth, bits=8)).save(folder / "model.json")
    return str(folder / "profile.json"), str(folder / "model.json")


def test_a_noise_free_observer_removes_most_of_a_16_degree_shift(tmp_path):
    profiles, models = zip(*(judge_and_measure(tmp_path / str(d), d) for d in (0, 16)), strict=True)
    words = ["transfer", *profiles, "--models", *models, "--json"]
    found = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    before, after = (found["colorchecker"][when]["mean"] for when in ("before", "after"))
    assert before > 5
    assert after <= 0.3 * before
    assert found["simulated"]
    assert not found["warnings"]
