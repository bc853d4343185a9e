"""Steps that need a person: questions, chores and typed readings."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

import labd
from daemons import Daemon, bench, next_event, until
from support import LABD, labd_command

SPYDER = {"instrument": {"driver": "spyderx", "port": "emulator"}, "emulator": {"operator": False}}
PROTOCOLS = """
@protocol
def room(lab):
    return [lab.ask("Who?"), lab.ask("How warm?", default="20")]

@protocol
def greys(lab):
    return [lab.measure((v, v, v)).Y for v in (1, 0.8, 0.6)]

@protocol
def adaptive(lab):
    if lab.measure((1, 1, 1)).Y > 500:
        lab.warn("Dazzling.")
        lab.show((0.1, 0.1, 0.1))
    return lab.measure((0.5, 0.5, 0.5)).Y
"""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """A meter read by eye, with nothing emulated but the screen."""
    made = Daemon(
        tmp_path_factory.mktemp("manual"),
        daemon={"protocol_timeout_s": 20},
        instrument={"driver": "manual"},
        screen={"backend": "emulator", "settle_s": 0},
    )
    made.add_protocols(PROTOCOLS)
    with made:
        yield made


def answer_all(run, answers, after=0):
    """Returns the prompts that were answered."""
    prompts = []
    for text in answers:
        event = next_event(run, "prompt", after)
        run.answer(after := event.seq, text)
        prompts.append(event.data["text"])
    return prompts


@pytest.mark.slow
def test_an_answer_is_safe_to_repeat_and_survives_a_crash(daemon, client):
    run = client.submit("room")
    first = next_event(run, "prompt").seq
    assert "Who?" in daemon.command("status").stdout
    daemon.command("answer", "me", "again")
    second = next_event(run, "prompt", first).seq
    run.answer(first, "me again")
    with pytest.raises(labd.InputError, match="already answered"):
        run.answer(first, "you")
    with pytest.raises(labd.InputError, match="no prompt"):
        run.answer(1)
    assert client.status().prompt.id == second
    daemon.stop(signal.SIGKILL)
    daemon.start()
    assert answer_all(run, [""], second) == ["How warm?"]
    assert run.result() == ["me again", "20"]
    assert "Nothing is being asked" in daemon.command("answer", expect=2).stderr


@pytest.mark.slow
def test_pause_and_abort_withdraw_a_prompt(client):
    run = client.submit("greys")
    first = next_event(run, "prompt").seq
    run.pause()
    next_event(run, "paused")
    assert client.status().prompt is None
    with pytest.raises(labd.InputError, match="withdrawn"):
        run.answer(first, "100")
    run.resume()
    next_event(run, "prompt", first)
    run.abort()
    assert (run.wait().state, client.status().prompt) == ("aborted", None)


@pytest.mark.slow
def test_piped_entries_are_checked_queried_and_corrected(daemon, client):
    typed = ["undo", "1 2 3", "110", "undo", "100", "6000", "60", "35", "undo", "32,5", ""]
    done = labd_command("run", "greys", "--address", daemon.address, input="\n".join(typed) + "\n")
    for said in ("no entry to undo", "Say once what", "Is Y 6000 right?", "Y 35 is now Y 32.5"):
        assert said in done.stderr
    run = client.run("last")
    assert (run.result(), run.info().readings, run.info().warnings) == ([100, 60, 32.5], 3, [])
    aside = [(r.Y, r.status) for r in run.readings(accepted_only=False) if r.status != "accepted"]
    assert aside == [(110, "corrected"), (6000, "rejected"), (35, "corrected")]
    assert run.info().bench.instrument.measures == "Y"


def test_an_operator_who_insists_is_believed(client):
    run = client.submit("greys")
    answer_all(run, ["100", "0", "0"])
    assert next_event(run, "reading", next_event(run, "rejected").seq).data["XYZ"][1] == 0
    run.abort()


@pytest.mark.slow
def test_a_correction_may_send_a_protocol_another_way(client):
    run = client.submit("adaptive")
    answer_all(run, ["1000", "undo", "100", "20", ""])
    assert (run.result(), run.info().warnings) == (20, [])


def test_a_borrowers_readings_are_corrected_with_a_warning(client):
    with ThreadPoolExecutor() as thread, client.lab() as lab:
        run = client.run(lab.run_id)
        thread.submit(answer_all, run, ["10", "undo", "100", "20", ""])
        lab.measure((1, 1, 1))
        assert lab.measure((0.5, 0.5, 0.5)).Y == 20
        assert [reading.Y for reading in lab.readings()] == [100, 20]
    assert "corrected after the script" in run.info().warnings[0]


def test_a_need_for_colour_is_stated_at_the_first_entry(client):
    with ThreadPoolExecutor() as thread, client.lab() as lab:
        thread.submit(answer_all, client.run(lab.run_id), ["100", ""])
        lab.require("XYZ")
        with pytest.raises(labd.InputError, match="needs XYZ"):
            lab.measure((1, 1, 1))
        assert lab.measures == "Y"


@pytest.mark.slow
def test_at_the_end_of_its_input_run_says_how_to_answer_and_waits(daemon, client):
    command = [*LABD, "run", "room", "--address", daemon.address]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True, **pipes) as process:
        assert any("labd answer" in line for line in process.stderr)
        answer_all(client.run("last"), ["me", "18"])
        assert "[me, 18]" in process.stdout.read()
    assert process.returncode == 0


@pytest.mark.slow
def test_chores_are_done_at_submission_and_not_again_in_the_night(tmp_path, monkeypatch):
    monkeypatch.setattr("labd.daemon.hardware.meter.PREPARE_S", 1.0)
    tonight = datetime.now(UTC) + timedelta(hours=5)
    with bench(tmp_path, **SPYDER) as (client, _):
        run = client.schedule("ramps", at=tonight)
        asked = until(lambda: client.status().prompt)
        waited = datetime.now(UTC) + timedelta(seconds=1.2)
        until(lambda: datetime.now(UTC) > waited)  # past the driver's deadline
        assert client.status().prompt == asked
        answer_all(run, ["", ""])
        until(lambda: client.status().preparing is None)
        assert run.info().state == "queued"
        prepared = client.status().bench.instrument.prepared
    with bench(tmp_path, **SPYDER) as (client, emulation):
        with client.lab() as lab:
            emulation.inject("unplug")
            assert lab.measure((1, 1, 1)).Y > 100
        assert client.run("last").info().bench.instrument.prepared == prepared is not None

        # Whoever submits is asked afresh, but an absent one does not hold the run up.
        monkeypatch.setattr("labd.daemon.hardware.meter.AT_HAND_S", 0.1)
        run = client.submit("ramps", levels=3, repeats=1)
        kinds = [event.kind for event in run.events()]
        assert (kinds.count("prompt"), kinds.count("withdrawn")) == (1, 1)
        assert run.info().state == "done"


def test_a_run_can_be_taken_off_the_queue_while_it_prompts(tmp_path):
    with bench(tmp_path, **SPYDER) as (client, _):
        run = client.schedule("ramps", at=datetime.now(UTC) + timedelta(hours=5))
        asked = next_event(run, "prompt")
        assert run.abort().state == "aborted"
        until(lambda: client.status().prompt is None)
        assert run.info().events == asked.seq + 1
