"""Choices made by the simulated observer. test_window.py has those made with the mouse."""

import numpy as np
import pytest

import labd
from daemons import bench
from labd.clock import VirtualClock
from labd.color.science import colour
from labd.config import EmulatorConfig, QuirksConfig
from labd_drivers.emulators.bench import EmulatedBench
from labd_drivers.emulators.observer import GREY_UV, HUES_DEG
from labd_protocols.visual import visual


@pytest.mark.parametrize("shift_deg", [0, 16])
def test_the_observers_grey_and_hues_and_the_displays_gamma_are_found(tmp_path, shift_deg):
    emulator = EmulatorConfig(quirks=QuirksConfig(hue_shift_deg=shift_deg))
    no_meter = {"driver": "none", "port": "emulator"}
    with bench(tmp_path, instrument=no_meter, emulator=emulator) as (client, _):
        with client.lab() as lab:
            profile = visual(lab)
        info = client.run(lab.run_id).info()
    (finding,) = info.findings
    assert profile.simulated and finding.verdict == "passed"
    assert all("simulated" in text for text in (finding.name, finding.text, *info.warnings))
    assert len(info.warnings) == 1

    emulation = EmulatedBench(emulator, VirtualClock())

    def light(rgb):
        return emulation.true_XYZ(tuple(round(255 * value) for value in rgb))

    def from_grey(rgb):
        return complex(*colour.xy_to_Luv_uv(colour.XYZ_to_xy(light(rgb))) - GREY_UV)

    assert abs(from_grey(profile.grey)) < 0.002
    for hue, points in profile.points.items():
        misses = np.angle([from_grey(p) / np.exp(1j * np.radians(HUES_DEG[hue])) for p in points])
        assert np.degrees(np.abs(misses)).max() < 4, hue
    for primary, gamma in zip(np.eye(3), profile.gamma, strict=True):
        black, half, full = (light(level * primary)[1] for level in (0, 0.5 ** (1 / gamma), 1))
        assert (half - black) / (full - black) == pytest.approx(0.5, abs=0.01)


def test_a_hue_shift_turns_cielab_hues_and_keeps_grey_and_luminance():
    codes = [(128, 128, 128), (140, 122, 122), (122, 140, 122), (122, 122, 140)]
    plain, turned = (
        colour.XYZ_to_Lab(
            [emulation.true_XYZ(it) / emulation.true_XYZ((255, 255, 255))[1] for it in codes],
            colour.XYZ_to_xy(emulation.true_XYZ(codes[0])),
        )
        for angle in (0, 16)
        for config in [EmulatorConfig(quirks=QuirksConfig(hue_shift_deg=angle))]
        for emulation in [EmulatedBench(config, VirtualClock())]
    )
    assert turned[:, 0] == pytest.approx(plain[:, 0], abs=0.01)
    ratios = (turned[1:] @ (0, 1, 1j)) / (plain[1:] @ (0, 1, 1j))
    assert np.angle(ratios, deg=True) == pytest.approx([16] * 3, abs=1.5)


def test_bad_questions_are_refused_and_guessing_earns_a_caution(tmp_path):
    with bench(tmp_path, emulator={"observer": {"noise": 100}}) as (client, _):
        with client.lab() as lab:
            for wrong, message in [
                ({"patches": []}, "among 0 patches"),
                ({"patches": (1, 0, 0)}, "rgb must be 3 numbers"),
                ({"text": "long" * 99}, "too long"),
                ({"goal": "mauve"}, "is no goal"),
                ({"turn_deg": np.nan}, "number of degrees"),
            ]:
                with pytest.raises(labd.InputError, match=message):
                    lab.choose(**{"text": "Which?", "patches": [(1, 0, 0)], **wrong})
            visual(lab)
        assert client.run(lab.run_id).info().findings[0].verdict == "caution"
