from msgspec.structs import replace

from labd.clock import VirtualClock
from labd.daemon.journal.run_log import RunLog
from labd.daemon.journal.store import Journal
from labd.daemon.journal.updates import NewRun
from labd.records import BenchInfo, InstrumentInfo, ScreenInfo


def opened(folder):
    journal = Journal(folder, VirtualClock(), lambda _: None)
    run = journal.add_run("request", NewRun("mine", ""))
    return journal, run, RunLog(journal, journal.run(run), lambda _: None)


def test_a_flood_of_one_warning_hides_no_other(tmp_path):
    journal, run, log = opened(tmp_path)
    log.warn("The first.")
    for count in range(130):
        log.warn(f"Patch {count} was dim, at {count / 7:+.2f} cd/m².")
        if count == 120:
            log.warn("The meter was knocked.")
    warnings = journal.run(run).warnings
    journal.close()
    assert len(warnings) == 101
    assert {"The first.", "The meter was knocked."} < set(warnings)
    assert "more warnings" in warnings[-1]


def test_a_setting_that_keeps_changing_is_warned_of_once(tmp_path):
    journal, run, log = opened(tmp_path)
    meter = InstrumentInfo(model="A meter", measures="Y")
    screen = ScreenInfo(name="one", width_px=8, height_px=8, bits=8)
    bench = BenchInfo(
        driver="a", instrument=meter, screen=screen, settle_s=1, host="h", version="1"
    )
    for count in range(5):
        log.measured_with(
            replace(bench, instrument=replace(meter, settings={"misses": f"{count}"}))
        )
    log.measured_with(replace(bench, screen=replace(screen, name="two")))
    warnings = journal.run(run).warnings
    journal.close()
    assert ["misses" in text for text in warnings] == [True, False]
    assert "screen name was 'one', and became 'two'" in warnings[1]
