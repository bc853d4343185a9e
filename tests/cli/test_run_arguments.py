"""What `labd run` makes of --at, --every and NAME=VALUE."""

import time
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labd import InputError
from labd.cli.run import parse_interval, parse_params, parse_time


@pytest.fixture(scope="module", autouse=True)
def central_europe():
    """In 2031 its clocks go forward on 30 March, and back on 26 October, both at 01:00 UTC."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def at(text):
    return datetime.fromisoformat(text).astimezone()


@pytest.mark.parametrize(
    ("now", "text", "expected"),
    [
        ("2031-01-10T18:00+01:00", "22:00", "2031-01-10T21:00Z"),
        ("2031-01-10T18:00+01:00", "18:00:30", "2031-01-10T17:00:30Z"),
        ("2031-01-10T18:00+01:00", "6:30", "2031-01-11T05:30Z"),
        ("2031-01-10T18:00+01:00", "18:00", "2031-01-11T17:00Z"),
        ("2031-12-31T23:59+01:00", "00:00", "2031-12-31T23:00Z"),
        # The nights that are an hour short, and an hour long.
        ("2031-03-29T18:00+01:00", "06:00", "2031-03-30T04:00Z"),
        ("2031-10-25T18:00+02:00", "06:00", "2031-10-26T05:00Z"),
        # A time that the clock skips comes late, never early.
        ("2031-03-29T18:00+01:00", "02:30", "2031-03-30T01:30Z"),
        # A time that comes twice.
        ("2031-10-25T18:00+02:00", "02:30", "2031-10-26T00:30Z"),
        ("2031-10-26T02:10+01:00", "02:30", "2031-10-26T01:30Z"),
        ("2031-01-10T18:00+01:00", "2031-05-04T22:00", "2031-05-04T20:00Z"),
        ("2031-01-10T18:00+01:00", "2031-05-04T22:00-07:00", "2031-05-05T05:00Z"),
        ("2031-01-10T18:00:40+01:00", "2031-01-10T18:00", "2031-01-10T17:00Z"),
    ],
)
def test_a_time_is_its_next_occurrence_on_the_local_clock(now, text, expected):
    assert parse_time(text, at(now)) == at(expected)


@given(st.integers(0, 365 * 86400), st.times())
def test_a_time_of_day_is_within_the_day_to_come(seconds, clock):
    now = (datetime(2031, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).astimezone()
    assert timedelta(0) < parse_time(f"{clock:%H:%M}", now) - now <= timedelta(hours=25)


@pytest.mark.parametrize("text", ["", "22", "24:00", "12:60", "10pm", "2031-02-30T10:00"])
def test_what_is_not_a_time_is_refused(text):
    with pytest.raises(InputError, match="is not a time like 22:00"):
        parse_time(text, at("2031-01-10T18:00Z"))


def test_a_date_in_the_past_is_refused():
    with pytest.raises(InputError, match="in the past"):
        parse_time("2031-01-09T22:00", at("2031-01-10T18:00Z"))


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1s", 1), ("90s", 90), ("30m", 1800), ("30 min", 1800), ("1.5h", 5400), ("7d", 604800)],
)
def test_intervals(text, seconds):
    assert parse_interval(text) == seconds


@pytest.mark.parametrize("text", ["", "30", "h", "0s", "0.5s", "-1h", "1h30m", "2w", "99999d"])
def test_what_is_not_an_interval_is_refused(text):
    with pytest.raises(InputError, match="is not an interval like 90s"):
        parse_interval(text)


@given(st.dictionaries(st.text(min_size=1).filter(lambda name: "=" not in name), st.text()))
def test_parameters_stay_as_typed(params):
    assert parse_params([f"{name}={value}" for name, value in params.items()]) == params


def test_a_value_may_hold_an_equals_sign_or_nothing():
    assert parse_params(["note=a=b", "tag="]) == {"note": "a=b", "tag": ""}


@pytest.mark.parametrize(
    ("words", "why"), [(["9"], "name=value"), (["=9"], "name=value"), (["a=1", "a=2"], "twice")]
)
def test_what_is_not_a_parameter_is_refused(words, why):
    with pytest.raises(InputError, match=why):
        parse_params(words)
