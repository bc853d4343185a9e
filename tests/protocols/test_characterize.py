"""Measuring to a target, and measuring the wait after a flip."""

import os
import signal

import numpy as np
import pytest

import labd
from daemons import Daemon, next_event
from labd.clock import VirtualClock
from labd.color.difference import delta_E
from labd.config import EmulatorConfig
from labd.dataset import Dataset
from labd.report.findings import Findings
from labd_drivers.emulators.bench import EmulatedBench
from labd_protocols.additivity import additivity
from labd_protocols.characterize import characterize


@pytest.mark.slow
def test_it_reaches_its_target_through_a_crash_and_knows_when_it_has(tmp_path):
    settings = {"display": "projector", "warmed_up_s": 20_000}
    with Daemon(tmp_path, emulator=settings) as daemon, daemon.connect() as client:
        run = client.submit("characterize", target=0.12)
        second_round = next_event(run, "log", after=next_event(run, "log").seq)
        os.kill(*daemon.children("worker"), signal.SIGKILL)
        result, model = run.result(), labd.fit(run.readings())
        assert next_event(run, "restarted").seq > second_round.seq
        assert run.info().warnings == []
    bounds = [each["at_most"] for each in result["rounds"]]
    assert bounds[-1] <= 0.12 < min(bounds[1:-1])
    assert result["verification"]["count"] == 24

    bench = EmulatedBench(EmulatorConfig(**settings), VirtualClock())
    codes = np.random.default_rng(0).integers(0, 256, (200, 3))
    truth = [bench.true_XYZ(tuple(each)) for each in codes]
    assert delta_E(truth, model.predict(codes / 255), model.white).mean() < 0.12


@pytest.mark.slow
def test_it_keeps_to_its_time_and_owns_up(client):
    info = client.submit("characterize", target=0.001, max_minutes=3).wait()
    assert 140 < (info.ended - info.started).total_seconds() < 195
    assert "not reached within max_minutes" in info.warnings[0]


def test_the_measured_wait_leaves_no_leak_and_is_not_wasteful(client):
    from labd_protocols.settling import settling

    def leak(lab, wait_s):
        lab.show((1, 1, 1))
        lab.sleep(5)
        lab.settle_s = wait_s
        hurried = lab.measure((0.3, 0.3, 0.3), judge=False)
        lab.sleep(5)
        return hurried.Y / lab.measure().Y - 1

    with client.lab() as lab:
        wait_s = settling(lab).wait_s
        assert lab.settle_s == wait_s
        assert abs(leak(lab, wait_s)) < 0.005 < leak(lab, wait_s / 6)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", [characterize, additivity])
def test_a_run_fits_once_and_its_figures_are_those_of_its_report(client, monkeypatch, protocol):
    fits = []
    for module in ("labd_protocols.guiding", "labd.summary.readings"):
        monkeypatch.setattr(f"{module}.fit", lambda *given: fits.append(1) or labd.fit(*given))
    with client.lab() as lab:
        lab.measure((0, 0, 0), tag="probe")
        result = characterize(lab, levels=5) if protocol is characterize else protocol(lab)
    assert len(fits) == 1
    data = Dataset.from_readings(client.run(lab.run_id).readings())
    report = Findings.of(data, labd.fit(data))
    if protocol is additivity:
        assert result == report.additivity
        return
    assert result["display"] == report.headline
    for name in ("additivity", "colorchecker", "verification"):
        assert result[name] == getattr(report, name) is not None
