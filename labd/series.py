"""When the runs of a repeating series are due."""

from datetime import datetime, timedelta

DAY_S = 86400


def next_due(first: float, every_s: float, after: float) -> float:
    """The first turn later than `after`, in seconds since 1970. Turns that were missed are skipped.

    Whole days keep their time on this machine's clock, across a change of summer time.
    """
    turn = max(int((after - first) // every_s) - 1, 1)
    while (due := _turn(first, every_s, turn)) <= after:
        turn += 1
    return due


def _turn(first: float, every_s: float, turn: int) -> float:
    if every_s % DAY_S:
        return first + turn * every_s
    local = datetime.fromtimestamp(first)  # noqa: DTZ006 - with no zone, sums are on the wall clock
    return (local + timedelta(seconds=turn * every_s)).timestamp()
