"""A timed stretch that is broken off is taken again, and a timed series does not bunch up."""

import itertools

import numpy as np
import pytest
from pytest import approx

from daemons import ThreadDaemon, bench, next_event
from labd_protocols.context import context
from labd_protocols.settling import settling
from labd_protocols.stability import BURST, stability
from labd_protocols.warmup import WINDOW_S, warmup

pytestmark = pytest.mark.slow


def paused(folder, procedure, tag, when, for_s=0.0, **emulator):
    """Pause before each reading of that tag whose number, from 0, is in `when`."""
    emulator = {"warmed_up_s": 1e4} | emulator
    with ThreadDaemon(folder, emulator=emulator) as daemon, daemon.connect() as client:
        with client.lab() as lab:
            run, measure, numbers = client.run(lab.run_id), lab.measure, itertools.count()

            def measure_after_a_pause(*stimulus, **options):
                if options.get("tag") == tag and next(numbers) in when:
                    seen = run.info().events
                    run.pause()
                    next_event(run, "paused", seen)
                    daemon._daemon.equipment.clock.sleep(for_s)
                    run.resume()
                return measure(*stimulus, **options)

            lab.measure = measure_after_a_pause
            result = procedure(lab)
        verdicts = {each.name: each.verdict for each in run.info().findings}
        return result, verdicts, [each for each in run.readings() if each.tag == tag]


@pytest.mark.parametrize(
    ("when", "hold", "verdict"),
    [([27], approx(-0.2, abs=0.003), "caution"), ([27, 60, 93], None, "unknown")],
)
def test_a_pause_in_the_hold_does_not_pass_a_display_that_dims(tmp_path, when, hold, verdict):
    found, verdicts, _ = paused(
        tmp_path, context, "probe-hold", when, quirks={"static_dimming": 0.2}
    )
    assert (found.hold, verdicts["Hold time"]) == (hold, verdict)


def test_a_trial_of_the_wait_that_is_paused_is_taken_again(tmp_path):
    usual, *_ = paused(tmp_path / "a", settling, "probe-settling", [], display="projector")
    short = next(at for at, trial in enumerate(usual.trials) if trial.delta_e > usual.limit)
    found, *_ = paused(tmp_path / "b", settling, "probe-settling", [short], 10, display="projector")
    assert found.trials[short].delta_e == approx(usual.trials[short].delta_e, rel=0.2)


def test_a_reading_that_the_meter_took_twice_does_not_shorten_the_wait(tmp_path, monkeypatch):
    monkeypatch.setattr("labd_protocols.settling.RISE_LEEWAY", 1e9)  # as under much noise
    slow = {"display": "projector"}
    with bench(tmp_path, emulator=slow) as (client, emulation), client.lab() as lab:
        usual, measure, numbers = settling(lab), lab.measure, itertools.count()
        short = next(at for at, trial in enumerate(usual.trials) if trial.delta_e > usual.limit)

        def measure_with_a_fault(*stimulus, **options):
            if options.get("tag") == "probe-settling" and next(numbers) == short:
                emulation.inject("garbage")
            return measure(*stimulus, **options)

        lab.measure = measure_with_a_fault
        assert settling(lab).wait_s == usual.wait_s


def test_bursts_do_not_come_in_a_rush_after_a_pause(tmp_path):
    *_, readings = paused(
        tmp_path, lambda lab: stability(lab, hours=1), "probe-stability", [3 * BURST], for_s=1500
    )
    spacings = np.diff([each.time.timestamp() for each in readings[::BURST]])
    assert spacings.max() > 1500
    assert spacings.min() > 250


def test_warm_up_takes_no_trend_across_a_gap(tmp_path):
    *_, readings = paused(tmp_path, warmup, "probe-warmup", [12], for_s=3000)
    assert (readings[-1].time - readings[12].time).total_seconds() >= WINDOW_S
