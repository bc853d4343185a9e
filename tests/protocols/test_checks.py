"""Each probing protocol finds what the emulator was given, and nothing on a sound bench."""

import math
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from pytest import approx

import labd
from daemons import bench
from labd_protocols.bit_depth import bit_depth
from labd_protocols.characterize import characterize
from labd_protocols.context import context
from labd_protocols.levelling import surround_at
from labd_protocols.preflight import preflight
from labd_protocols.signal_range import judge_range
from labd_protocols.stability import stability
from labd_protocols.uniformity import uniformity
from labd_protocols.warmup import warmup

AREA = 0.32**2


def run(procedure, display="lcd", *, seed=0, on_s=1e4, sent=8, meter="emulator", **quirks):
    """What the procedure returns, and the run's findings by name."""
    sections = {
        "instrument": {"driver": meter, "port": "emulator"},
        "screen": {"bits": sent},
        "emulator": {"display": display, "seed": seed, "warmed_up_s": on_s, "quirks": quirks},
    }
    with TemporaryDirectory() as folder, bench(folder, **sections) as (client, _):
        with client.lab() as lab:
            result = procedure(lab)
        return result, {each.name: each for each in client.run("last").info().findings}


def concerns(findings):
    return {n: f.verdict for n, f in findings.items() if f.verdict in ("caution", "failed")}


@pytest.mark.slow
@pytest.mark.parametrize("display", ["lcd", "oled", "crt", "projector"])
def test_a_sound_bench_raises_no_concern(display):
    def checks(lab):
        return preflight(lab), context(lab), bit_depth(lab)

    (flight, around, depth), findings = run(checks, display, on_s=1800)
    assert concerns(findings) == {}
    assert (flight.ready, flight.signal_range) == (True, "full")
    assert (around.constant_level, depth.bits) == (None, 8)


@pytest.mark.parametrize("display", ["lcd", "oled"])
@pytest.mark.parametrize("given", ["crushed", "lifted"])
def test_limited_range_fails(display, given):
    result, findings = run(preflight, display, signal_range=given)
    assert (result.ready, result.signal_range) == (False, given)
    assert concerns(findings) == {"Signal range": "failed"}


def test_a_pq_display_is_not_taken_for_one_with_limited_range():
    result, findings = run(preflight, "pq-clip")
    assert (result.ready, result.signal_range, concerns(findings)) == (True, None, {})


def test_a_meter_on_another_monitor_fails_and_leaves_the_rest_unknown():
    result, findings = run(preflight, other_monitor=True)
    assert not result.sees_patch
    assert findings["Meter on patch"].verdict == "failed"
    assert findings["Signal range"].verdict == "unknown"


def test_a_meters_floor_is_not_taken_for_stray_light_or_crushed_black():
    result, findings = run(preflight, "oled", meter="pr670")
    assert (result.signal_range, concerns(findings)) == ("full", {})
    all_under = {0: 1.0, 8: 1.0, 16: 1.0, 64: 4.8, 128: 22.0, 235: 84.0, 245: 92.0, 255: 100.0}
    assert judge_range(all_under, 0.001, foot_too_dim=True)[1] == "unknown"


def test_stray_light_and_flicker_are_named():
    result, findings = run(preflight, "oled", stray_cd_m2=2, flicker_noise=0.01)
    assert result.black_cd_m2 == approx(2, rel=0.02)
    assert result.repeatability == approx(0.01, rel=0.6)
    assert concerns(findings).items() >= {("Stray light", "caution"), ("Repeatability", "caution")}
    assert result.ready


@pytest.mark.slow
def test_warm_up_is_timed():
    result, findings = run(warmup, on_s=0, warm_up_s=400, cold_loss=0.12)
    assert (result.time_constant_s, result.cold_loss) == approx((400, 0.12), rel=0.04)
    # When what is left to gain in the next 600 s has fallen to 0.3%.
    due_s = 400 * math.log(0.12 * -math.expm1(-600 / 400) / 0.003)
    assert result.stable_after_s == approx(due_s, abs=160)
    assert concerns(findings) == {"Warm-up": "caution"}


def test_a_display_that_keeps_drifting_is_not_called_steady():
    result, findings = run(lambda lab: warmup(lab, max_minutes=12), drift_per_hour=0.1)
    assert (result.stable_after_s, result.time_constant_s) == (None, None)
    assert "still drifts" in findings["Warm-up"].text


@pytest.mark.slow
def test_drift_is_told_from_noise():
    result, findings = run(stability, drift_per_hour=-0.02, flicker_noise=0.005)
    assert (result.drift_per_hour, result.noise) == approx((-0.02, 0.005), rel=0.2)
    assert concerns(findings) == {"Stability": "caution", "Short-term noise": "caution"}


@pytest.mark.parametrize(
    ("quirk", "expected"),
    [("power_limit", 0.7 / (1 - 0.3 * AREA)), ("adaptive_backlight", 1 / (0.7 + 0.3 * AREA))],
)
def test_dependence_on_the_picture_is_measured(quirk, expected):
    result, findings = run(context, **{quirk: 0.3})
    assert (result.surround, result.area) == approx((expected - 1,) * 2, abs=0.004)
    assert concerns(findings) == {"Surround": "caution", "Patch area": "caution"}
    assert result.constant_level == 0.15


def test_static_dimming_is_not_taken_for_drift():
    (around, steady), findings = run(
        lambda lab: (context(lab), stability(lab, hours=0.5)), static_dimming=0.2
    )
    assert (around.hold, steady.span) == approx((-0.2, 0), abs=0.003)
    assert concerns(findings) == {"Hold time": "caution"}


@pytest.mark.slow
@pytest.mark.parametrize(("sent", "given"), [(8, 6), (10, 8), (10, 10)])
def test_bit_depth_is_counted(sent, given):
    result, findings = run(bit_depth, sent=sent, bits=given)
    assert result.bits == given
    assert findings["Bit depth"].verdict == ("passed" if sent == given else "caution")


@pytest.mark.slow
def test_bit_depth_under_noise_is_unknown():
    result, findings = run(bit_depth, sent=10, flicker_noise=0.02)
    assert (result.bits, findings["Bit depth"].verdict) == (None, "unknown")


def test_uniformity_maps_the_screen_and_puts_the_meter_back():
    def procedure(lab):
        return lab.measure((1, 1, 1)), uniformity(lab), lab.measure((1, 1, 1))

    (before, result, after), findings = run(procedure, corner_loss=0.45)
    expected = [[0.8, 0.9, 0.8], [0.9, 1, 0.9], [0.8, 0.9, 0.8]]
    assert np.array(result.luminance) == approx(np.array(expected), abs=0.003)
    assert concerns(findings) == {"Uniformity": "caution"}
    assert approx(before.Y, rel=0.003) == after.Y


@pytest.mark.slow
def test_a_constant_level_keeps_power_limiting_out_of_the_readings():
    def procedure(lab):
        result = characterize(lab, levels=4, warmup=True, constant_level=0.15, max_minutes=1)
        return result, [each for each in lab.readings() if not each.tag.startswith("probe")]

    (result, readings), _ = run(procedure, power_limit=0.6)
    assert result["warmup"].stable_after_s == 0
    for reading in readings:
        patch, surround = (
            np.mean(np.power(x, 2.2)) for x in (reading.rgb, reading.stimulus.surround)
        )
        assert AREA * patch + (1 - AREA) * surround == approx(0.15, abs=0.002)


def test_a_level_that_cannot_be_held_is_refused():
    with pytest.raises(labd.InputError, match=r"from 0\.11 to 0\.89"):
        surround_at(0.05, AREA)
