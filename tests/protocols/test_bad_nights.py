"""The short form of `benchmarks/chaos.py`."""

import pytest

from bad_night import Night, endure


@pytest.mark.slow
def test_calibrate_comes_out_right_through_kills_faults_and_a_passing_light(tmp_path):
    night = Night("calibrate", seed=2, kills=3, mishap="room_light", at_s=100, for_s=200)
    outcome = endure(tmp_path, night)
    assert outcome.blows["daemon"]
    assert outcome.right
    assert [flag.partition(":")[0] for flag in outcome.flags] == ["References, caution"]
