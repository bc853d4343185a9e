"""The examples and the guide's snippets on a real daemon, against the emulator's truth."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from daemons import Daemon
from labd.clock import VirtualClock
from labd.config import EmulatorConfig
from labd_drivers.emulators.bench import EmulatedBench
from support import ROOT

EXAMPLES = ROOT / "protocols" / "examples"
WARM_S = 86400


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("bench"), emulator={"warmed_up_s": WARM_S}) as running:
        for path in EXAMPLES.glob("*.py"):
            (running.folder / "protocols" / path.name).write_bytes(path.read_bytes())
        yield running


def true_XYZ(rgb, warmed_up_s=WARM_S):
    bench = EmulatedBench(EmulatorConfig(warmed_up_s=warmed_up_s), VirtualClock())
    return bench.true_XYZ(tuple(round(255 * value) for value in rgb))


def python(*arguments, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, **options)


def test_the_ramp_follows_the_display(client):
    result = client.submit("grey_ramp", steps=6).result()
    assert result["drive"] == pytest.approx([0, 0.2, 0.4, 0.6, 0.8, 1])
    truth = [true_XYZ([drive] * 3)[1] for drive in result["drive"]]
    assert result["Y"] == pytest.approx(truth, rel=0.005, abs=0.01)


@pytest.mark.slow
def test_the_search_finds_a_white_that_is_truly_on_target(client):
    run = client.submit("find_white", Y=60, xy=(0.3457, 0.3585))
    white = run.result()
    assert white["reached"] and not run.info().warnings
    assert true_XYZ(white["rgb"]) == pytest.approx([57.86, 60, 49.51], abs=0.7)  # D50


@pytest.mark.slow
def test_the_search_says_when_the_display_cannot_reach_the_target(client):
    run = client.submit("find_white", Y=1000)
    assert run.result()["reached"] is False
    assert "out of gamut" in run.info().warnings[0]


@pytest.mark.slow
def test_the_log_keeps_time_and_sees_a_cold_display_drift(tmp_path):
    sections = {"daemon": {"protocols": str(EXAMPLES)}, "emulator": {"warmed_up_s": 0}}
    with Daemon(tmp_path, **sections) as cold, cold.connect() as client:
        offered = {info.name: info.error for info in client.protocols() if info.file}
        log = client.submit("drift_log", minutes=40, every_s=120).result()
    assert offered == dict.fromkeys(["drift_log", "find_white", "grey_ramp", "hold_white"])
    assert log["seconds"] == pytest.approx(np.arange(21) * 120, abs=2)
    truth = [true_XYZ((1, 1, 1), seconds)[1] for seconds in log["seconds"]]
    assert log["Y"] == pytest.approx(truth, rel=0.003)
    assert log["range"] == pytest.approx(1 - min(truth) / max(truth), abs=0.003)


@pytest.mark.slow
def test_one_protocol_calls_others(client):
    run = client.submit("hold_white", minutes=5)
    result = run.result()
    truth = true_XYZ(result["white"]["rgb"])
    assert truth == pytest.approx([76.04, 80, 87.12], abs=0.9)  # D65
    assert result["drift"]["Y"] == pytest.approx([truth[1]] * 6, rel=0.003)
    assert result["steady"] is True
    assert {reading.tag for reading in run.readings()} == {"primary", "search", "drift"}


@pytest.mark.slow
def test_the_bare_client_runs_a_protocol_and_reports_a_refusal(daemon):
    script = EXAMPLES / "clients" / "bare_client.py"
    done = python(script, daemon.address, "grey_ramp", "steps=2")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["Y"][1] == pytest.approx(true_XYZ((1, 1, 1))[1], rel=0.005)
    refused = python(script, daemon.address, "grey_rump")
    assert refused.returncode == 1
    assert "did you mean 'grey_ramp'" in refused.stderr


@pytest.mark.slow
def test_the_guides_snippets_work(daemon, client, tmp_path):
    guide = (ROOT / "docs" / "protocols.md").read_text()
    snippets = re.findall(r"^```python\n(.*?)^```", guide, re.MULTILINE | re.DOTALL)
    assert snippets
    for number, snippet in enumerate(snippets):
        if names := re.findall(r"@protocol\ndef (\w+)", snippet):
            (daemon.folder / "protocols" / f"snippet{number}.py").write_text(snippet)
            for name in names:
                assert client.submit(name).result()
        else:
            done = python("-c", snippet, env=os.environ | {"LABD_ADDRESS": daemon.address})
            assert done.returncode == 0 and done.stdout, done.stderr
