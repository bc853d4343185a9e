"""A system clock that is set back, and summer time."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from labd.clock import RealClock
from labd.series import next_due

BERLIN = ZoneInfo("Europe/Berlin")


def test_the_benchs_clock_follows_the_system_forwards_but_not_back(monkeypatch):
    clock, real = RealClock(), time.time
    before = clock.now()
    monkeypatch.setattr(time, "time", lambda: real() - 3600)
    assert before <= clock.now() < before + 600
    monkeypatch.setattr(time, "time", lambda: real() + 3600)
    assert clock.now() >= before + 3599
    monkeypatch.undo()
    clock.set_to(time.time())
    assert clock.now() < before + 600


@pytest.fixture
def in_berlin():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("first", "every_s", "expected"),
    [
        ((3, 27, 22, 0), 86400, ["28 22:00", "29 22:00", "30 22:00"]),
        ((10, 23, 22, 0), 86400, ["24 22:00", "25 22:00", "26 22:00"]),
        ((3, 28, 2, 30), 86400, ["29 03:30", "30 02:30", "31 02:30"]),  # the 29th has no 02:30
        ((3, 28, 18, 0), 6 * 3600, ["29 00:00", "29 07:00", "29 13:00"]),  # hours are hours
    ],
)
def test_whole_days_keep_their_time_of_day(in_berlin, first, every_s, expected):
    due = began = datetime(2026, *first, tzinfo=BERLIN).timestamp()
    turns = [due := next_due(began, every_s, due) for _ in expected]
    assert [f"{datetime.fromtimestamp(turn, BERLIN):%d %H:%M}" for turn in turns] == expected


def test_missed_turns_are_skipped():
    assert next_due(1000, 60, after=1000 + 10_000 * 60 + 1) == 1000 + 10_001 * 60
