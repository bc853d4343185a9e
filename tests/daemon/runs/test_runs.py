"""Protocols, from the folder through the queue and the worker to the journal."""

import csv
import signal
import sqlite3
from datetime import UTC

import numpy as np
import pytest

import labd
from daemons import Daemon, is_alive
from support import labd_command

GREY_RAMP = '''
    @protocol
    def grey_ramp(lab: Lab, steps: int = 16) -> dict[str, list[float]]:
        """Luminance along the grey axis."""
        levels = [i / (steps - 1) for i in range(steps)]
        return {"Y": [lab.measure((v, v, v)).Y for v in levels]}
'''


@pytest.fixture(autouse=True)
def grey_ramp(daemon):
    daemon.add_protocols(GREY_RAMP, "grey")


def test_a_users_protocol_runs_and_is_journalled(daemon, client):
    run = client.submit("grey_ramp", steps=5)
    events = list(run.events())
    assert [event.kind for event in events] == [
        "queued",
        "started",
        *["reading"] * 5,
        *["finding"] * 4,
        "ended",
    ]
    assert [event.seq for event in events] == list(range(1, 13))
    assert list(run.events()) == events
    readings = run.readings()
    assert run.result() == {"Y": [reading.Y for reading in readings]}
    assert [reading.codes[0] for reading in readings] == [0, 64, 128, 191, 255]
    assert readings[2].rgb == (128 / 255,) * 3
    assert readings[2].time.tzinfo is UTC
    stored = daemon.query("SELECT Y, spectrum FROM readings WHERE id = ?", readings[-1].id)[0]
    assert stored == (readings[-1].Y, readings[-1].spectrum.values.tobytes())


@pytest.mark.slow
def test_an_edited_file_is_picked_up_without_a_restart(daemon, client):
    for answer in (1, 2):
        daemon.add_protocols(f"@protocol\ndef answer(lab): return {answer}")
        assert client.submit("answer").result() == answer


@pytest.mark.slow
def test_runs_take_turns_in_the_order_submitted(client):
    with client.lab():
        runs = [client.submit("grey_ramp", steps=3) for _ in range(2)]
        assert [run.id for run in client.status().queue] == [run.id for run in runs]
    first, second = (run.wait() for run in runs)
    assert first.ended <= second.started


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["grey_rmap"], "did you mean 'grey_ramp'"),
        (["grey_ramp", "step=4"], "did you mean 'steps'"),
        (["grey_ramp", "steps=many"], "steps='many': Expected `int`"),
        (["grey_ramp", "steps"], "name=value"),
        (["ramps", "levels=1"], ">= 3"),
    ],
)
def test_a_mistake_is_refused_before_it_is_queued(daemon, client, arguments, message):
    before = client.runs()
    said = daemon.command("run", *arguments, expect=2).stderr
    assert message in said
    assert said.count("\n") == 1
    assert client.runs() == before


def test_numpy_values_and_readings_can_be_returned(daemon, client):
    daemon.add_protocols("""
        import numpy as np

        @protocol
        def arrays(lab, rgb: np.ndarray):
            return {"twice": rgb * 2, "n": np.int64(3), "reading": lab.measure(rgb)}
    """)
    result = client.submit("arrays", rgb=np.array([0.5, 0, 1])).result()
    assert (result["twice"], result["n"], result["reading"]["codes"]) == (
        [1, 0, 2],
        3,
        [128, 0, 255],
    )


def test_a_borrowed_bench_is_a_run_like_any(client):
    with client.lab("by hand") as lab:
        lab.show((1.0, 0.5, 0.0))
        orange = lab.measure(label="orange")
        beside = lab.measure(labd.Patch((1, 1, 1), size=0.1, center=(0.1, 0.1)))
        with pytest.raises(labd.InputError, match="3 numbers from 0 to 1"):
            lab.measure((255, 0, 0))
        start = lab.now()
        lab.sleep(8 * 3600)
        assert (lab.now() - start).total_seconds() == pytest.approx(8 * 3600)
    assert orange.codes == (255, 128, 0)
    assert beside.Y < 0.05 * orange.Y  # the meter still faces the middle, which is now black
    run = client.run("by hand")
    assert run.info().state == "done"
    assert run.readings() == [orange, beside]


@pytest.mark.slow
def test_ramps_are_shuffled_and_repeated(client):
    run = client.submit("ramps", levels=4, repeats=2)
    result = run.result()
    codes = [reading.codes for reading in run.readings()]
    assert codes[:13] != codes[13:]
    assert sorted(codes[:13]) == sorted(codes[13:])
    assert {(85, 0, 0), (0, 170, 0), (0, 0, 255), (85, 85, 85), (0, 0, 0)} < set(codes)
    assert all(np.diff(result[axis]).min() > 0 for axis in ("red", "green", "blue", "grey"))
    assert run.info().expected == 26


@pytest.mark.slow
def test_colorchecker_alone_takes_its_own_ramps(client):
    result = client.submit("colorchecker").result()
    assert len(result["patches"]) == 24
    assert result["mean"] < 1
    assert result["out_of_gamut"] == sum(not patch["in_gamut"] for patch in result["patches"])


@pytest.mark.slow
def test_the_commands(daemon, tmp_path):
    done = daemon.json("run", "grey_ramp", "steps=3", "--name", "[b]\x1b[2J")
    assert (done["state"], len(done["result"]["Y"])) == ("done", 3)
    assert daemon.json("watch", done["id"]) == done
    assert daemon.json("runs")[-1]["id"] == done["id"]
    assert r"[b]\x1b[2J" in daemon.command("runs").stdout
    assert "grey_ramp steps=16\n    Luminance along" in daemon.command("protocols").stdout
    status = labd_command("status", env=daemon.env | {"LABD_ADDRESS": daemon.address}).stdout
    assert "emulated" in status
    assert "no run 'nope'" in daemon.command("watch", "nope", expect=2).stderr

    fetched = daemon.command("fetch", done["id"], "--out", tmp_path)
    assert "model" in fetched.stderr  # greys alone cannot give one, and it says so
    assert {path.name for path in tmp_path.iterdir()} == {"readings.csv", "report.html", "run.json"}
    with (tmp_path / "readings.csv").open() as file:
        assert [float(row["Y"]) for row in csv.DictReader(file)] == done["result"]["Y"]


def test_raw_readings_cannot_be_changed(daemon, client):
    client.submit("grey_ramp", steps=2).wait()
    db = sqlite3.connect(daemon.folder / "lab-data/journal.sqlite")
    with pytest.raises(sqlite3.IntegrityError, match="never changed"):
        db.execute("UPDATE readings SET Y = 1")
    db.close()


@pytest.mark.slow
def test_one_daemon_to_a_folder_and_to_a_port(daemon, tmp_path):
    for own, message in (
        ({"data_dir": str(daemon.folder / "lab-data")}, "Another daemon is using"),
        ({"address": daemon.address}, "Address already in use"),
    ):
        second = Daemon(tmp_path, daemon=own)
        second.write_config()
        assert message in labd_command("serve", "--config", second.config, expect=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_shuts_down_cleanly_in_mid_run(tmp_path, how):
    with Daemon(tmp_path, emulator={"clock": "real"}) as daemon, daemon.connect() as client:
        daemon.add_protocols("@protocol\ndef night(lab): lab.log('asleep'); lab.sleep(3600)")
        assert any(event.data.get("text") == "asleep" for event in client.submit("night").events())
        (worker,) = daemon.children("worker")
        assert daemon.stop(how) == 0
        assert not is_alive(worker)
        assert "Traceback" not in daemon.log
        assert daemon.query("SELECT state FROM runs") == [("running",)]
        assert "No daemon answers" in daemon.command("status", expect=1).stderr


@pytest.mark.slow
def test_a_failed_finding_is_kept_drawn_and_gives_status_1(daemon, tmp_path):
    daemon.add_protocols("""
        import numpy as np
        from labd import Finding, HeatMap, Plot, Series

        @protocol
        def strict(lab):
            lab.report(Finding("<b>Level", "unknown", "Not yet."))
            line = Plot("$x^", "x", "y", [Series("red", np.arange(3), [1, np.nan, 2])])
            lab.report(Finding("<b>Level", "failed", "Too low.", [line, HeatMap("A", "%", [[1]])]))
    """)
    run = daemon.json("run", "strict", expect=1)
    assert (run["state"], [each["text"] for each in run["findings"]]) == ("done", ["Too low."])
    daemon.command("fetch", run["id"], "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "These checks failed: &lt;b&gt;Level." in page
    assert page.count("<img") == 2
