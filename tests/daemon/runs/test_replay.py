"""Whatever a `Lab` call did the first time, it does again."""

import math
import signal
import threading
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from daemons import Daemon, next_event
from labd import Patch
from labd.daemon.runs.replay import same
from labd.net import messages

# `crash` kills the worker the first time that it is reached, and says whether that has happened.
HEADER = """
import math, os, pathlib
import numpy as np
from labd import InputError, Pattern

def crashed(lab):
    return pathlib.Path(lab.run_id).exists()

def crash(lab):
    if not crashed(lab):
        pathlib.Path(lab.run_id).touch()
        os.kill(os.getpid(), 9)
"""


def run_of(daemon, client, body):
    daemon.add_protocols(f"{HEADER}\n@protocol\ndef mine(lab):{body}")
    return client.submit("mine")


@pytest.mark.slow
def test_refusals_are_raised_again_in_their_order(daemon, client):
    body = """
    said = []
    huge = Pattern.of(np.zeros((1200, 8, 3), int), 8)
    second = lambda: lab.require("Y", instrument="reference")
    for refused in (lab.measure, second, lambda: lab.show(huge)):
        try:
            refused()
        except InputError as error:
            said.append(str(error))
    lab.show((1, 1, 1))
    lab.measure()
    crash(lab)
    return said, lab.measure((0.5, 0.5, 0.5)).codes
    """
    run = run_of(daemon, client, body)
    said, codes = run.result()
    assert [text.split()[0] for text in said] == ["Nothing", "This", "A"]
    assert (codes, run.info().readings) == ([128] * 3, 2)


@pytest.mark.slow
def test_a_decision_is_not_made_again_and_leaves_the_rng_alone(daemon, client):
    body = """
    def compute():
        assert not crashed(lab)
        return lab.rng.uniform(0.5, 1, 3) * lab.readings()[0].rgb
    lab.measure((1, 1, 1))
    lab.measure(lab.decide(compute))
    lab.measure(lab.rng.uniform(0.5, 1, 3))
    lab.attach("mine", {"crashed": crashed(lab)})
    level = math.nextafter(0.5, 0) if crashed(lab) else 0.5  # either side of a code's edge
    lab.measure((level, 0.6 + 1e-4 * crashed(lab), 0))
    crash(lab)
    try:
        lab.decide(lab.now)
    except InputError as error:
        return str(error)
    """
    run = run_of(daemon, client, body)
    assert "only lab.readings and lab.rng" in run.result()
    assert (run.info().readings, run.info().attachments) == (4, {"mine": {"crashed": False}})


def test_steps_are_the_same_only_if_the_bench_would_do_the_same():
    def measure(rgb, **rest):
        return messages.Measure(Patch(rgb, surround=rest.pop("surround", None)), **rest)

    grey, noon = measure((0.3,) * 3), datetime(2026, 1, 1, 12, tzinfo=UTC)
    assert same(grey, measure((0.301, 0.3, math.nextafter(0.3, 1))), 8)
    assert not same(grey, measure((0.302, 0.3, 0.3)), 10)
    assert not same(grey, measure((0.305, 0.3, 0.3)), 8)
    assert not same(grey, measure((0.3,) * 3, tag="check"), 8)
    assert not same(grey, measure((0.3,) * 3, surround=(0, 0, 0)), 8)
    assert not same(grey, messages.Show(grey.stimulus), 8)
    assert same(messages.Wait(noon), messages.Wait(noon + timedelta(microseconds=1)), 8)
    assert not same(messages.Wait(noon), messages.Wait(noon + timedelta(seconds=1)), 8)


@pytest.mark.slow
def test_a_run_keeps_its_source_and_what_that_imports(daemon, client):
    folder = daemon.folder / "protocols"
    (folder / "shades").mkdir()
    (folder / "shades/__init__.py").write_text("from .dark import LEVEL")
    (folder / "shades/dark.py").write_text("LEVEL = 0.4")
    (folder / "json.py").write_text("raise SystemExit('a library was hidden')")
    body = """
    import json, shutil, shades
    lab.measure((shades.LEVEL,) * 3)
    if not crashed(lab):
        shutil.rmtree("protocols/shades")
        pathlib.Path(__file__).write_text("edited")
    crash(lab)
    return shades.LEVEL
    """
    run = run_of(daemon, client, body)
    try:
        assert run.result() == 0.4
    finally:
        (folder / "json.py").unlink()
    sources = run.info().sources
    assert sources[str(folder / "shades/dark.py")] == "LEVEL = 0.4"
    assert "def mine(lab)" in sources[str(folder / "mine.py")]


@pytest.mark.slow
def test_a_tag_that_leaves_the_fit_by_accident_is_warned_of(client):
    with client.lab() as lab:
        for tag in ("checkerboard", "checkerboard", "check", "check-white", "check1", "probe_a"):
            lab.measure((1, 1, 1), tag=tag)
    (warning,) = client.run(lab.run_id).info().warnings
    assert "'checkerboard' are left out of the model" in warning


@pytest.mark.slow
@pytest.mark.parametrize("minded", [False, True])
def test_a_hold_that_a_pause_broke_is_known_to_the_protocol_or_else_warned_of(client, minded):
    with client.lab() as lab:
        run, before = client.run(lab.run_id), lab.interruptions() if minded else None
        lab.measure((1, 1, 1))
        lab.sleep(60)
        lab.measure()
        assert not run.info().warnings
        run.pause()
        next_event(run, "paused")
        run.resume()
        lab.measure()
        assert not minded or lab.interruptions() > before
    assert any("being held" in text for text in run.info().warnings) != minded


@pytest.mark.slow
def test_a_series_does_not_bunch_up_after_a_late_turn(client):
    times = []
    with client.lab() as lab:
        for turn in lab.every(100, times=5):
            times.append(lab.now())
            lab.sleep(250 if turn == 1 else 7)
    assert [round((b - a).total_seconds()) for a, b in pairwise(times)] == [100, 343, 100, 100]


@pytest.mark.slow
def test_after_ctrl_c_a_borrowed_lab_goes_on_with_new_steps(tmp_path):
    asking = {"operator": False}
    with (
        Daemon(tmp_path, emulator=asking) as daemon,
        daemon.connect() as client,
        client.lab() as lab,
    ):
        run, main = client.run(lab.run_id), threading.get_ident()

        def press_ctrl_c():
            next_event(run, "prompt")
            signal.pthread_kill(main, signal.SIGINT)

        # While the step is under way: it stops, and is not waited for.
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=press_ctrl_c).start()
            lab.ask("Nobody will answer this.")
        next_event(run, "withdrawn")
        assert lab.measure((1, 0, 0)).codes == (255, 0, 0)

        # Once it has been taken, but before its answer is heard.
        call = lab._link.call

        def deaf(*arguments):
            lab._link.call = call
            call(*arguments)
            raise KeyboardInterrupt

        lab._link.call = deaf
        with pytest.raises(KeyboardInterrupt):
            lab.measure((1, 1, 1))
        old = run.readings()[-1]
        assert lab.measure((1, 1, 1)).id > old.id
    assert old.codes == (255, 255, 255)
