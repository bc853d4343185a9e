"""The table of a run's states: alone, in the manual, and under a real daemon."""

import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemons import Daemon, until
from labd.daemon.runs.states import TRANSITIONS, RunState, State, Trigger

TRIGGERS = [name for group in get_args(Trigger) for name in get_args(group)]
OVER = {"stopping", "done", "failed", "aborted"}


@settings(derandomize=True, max_examples=500)
@given(st.sampled_from(["queued", "running", "paused"]), st.lists(st.sampled_from(TRIGGERS)))
def test_any_sequence_keeps_the_promises(journalled, triggers):
    run = RunState(journalled)
    paused, decided, stopped, recorded = journalled == "paused", None, False, False
    for trigger in triggers:
        state = run.apply(trigger)
        if not (decided or stopped):
            paused = {"pause": True, "resume": False}.get(trigger, paused)
            decided = {"finish": "done", "fail": "failed", "abort": "aborted"}.get(trigger)
        stopped |= trigger == "shut down" and not recorded
        recorded |= trigger == "recorded" and bool(decided) and not stopped

        # The bench works only while nobody has asked otherwise, whatever the journal does.
        assert run.interrupt.is_set() == bool(paused or decided or stopped)
        # A shutdown is never ignored, and the first ending is the one that is recorded.
        assert (state == "stopping") == stopped
        assert (state == decided) == recorded
        if decided and not (stopped or recorded):
            assert TRANSITIONS[state]["recorded"] == decided


def test_every_state_can_be_reached_and_left():
    assert list(TRANSITIONS) == list(get_args(State))
    reached = {after for ways in TRANSITIONS.values() for after in ways.values()}
    assert reached == set(TRANSITIONS) - {"queued"}
    assert {state for state, ways in TRANSITIONS.items() if not ways} == OVER


def test_a_withdrawal_interrupts_its_own_step_only():
    run = RunState("running")
    run.take_step(4)
    run.withdraw(3)  # late
    assert not run.interrupt.is_set()
    run.withdraw(4)
    assert run.interrupt.is_set()
    assert run.take_step(5)
    assert not run.interrupt.is_set()


def test_the_manual_shows_the_table():
    page = (Path(__file__).parents[3] / "docs/architecture.md").read_text()
    rows = re.search(r"^\| State \|.*?\n\n", page, re.S | re.M)[0].strip().splitlines()
    (_, *triggers), _, *cells = ([cell.strip() for cell in row.split("|")[1:-1]] for row in rows)
    shown = {
        state: {trigger: after for trigger, after in zip(triggers, ways, strict=True) if after}
        for state, *ways in cells
    }
    assert shown == {state: ways for state, ways in TRANSITIONS.items() if ways}


@pytest.mark.slow
def test_a_real_run_follows_random_requests(tmp_path):
    source = "@protocol\ndef on(lab):\n while True: lab.measure(lab.rng.uniform(0.5, 1, 3))"
    rng, paused = np.random.default_rng(0), False
    with Daemon(tmp_path) as daemon, daemon.connect() as client:
        daemon.add_protocols(source)
        run = client.submit("on")
        until(lambda: run.info().readings)
        for request in rng.permutation(["pause", "resume"] * 8 + ["restart"] * 2):
            if request == "restart":
                daemon.stop()
                daemon.start()
            else:
                paused = request == "pause"
                until(lambda it=request: run.info() and getattr(run, it)())
            until(lambda now=paused: run.info().state == ("paused" if now else "running"))
        run.abort()
        info, kinds = run.wait(), [event.kind for event in run.events()]
    assert info.state == "aborted"
    assert info.readings == kinds.count("reading")
    held = False
    for kind in kinds:
        assert not (held and kind in ("reading", "paused")) and (held or kind != "resumed")
        held = {"paused": True, "resumed": False}.get(kind, held)
