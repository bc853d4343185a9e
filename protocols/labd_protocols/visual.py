"""Calibration by eye, after Rueda (2022), chapter 3."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from labd import Finding, Lab, Plot, Series, protocol
from labd.choosing import Goal
from labd.stimulus import RGB
from labd.visual import CHANNELS, Judgments, Profile, okhsv_to_rgb, rgb_to_okhsv

PATCHES = 10
BLACK = (0.0, 0.0, 0.0)
REPEATS = 3  # of the last grey setting and of each half-tone match, to show their spread
GREY_STEPS, FINE_GREY_STEP = (0.08, 0.06, 0.04, 0.02), 0.01  # of HSV saturation
WIDE_STEP_DEG, ZOOM_STEP_DEG = 12.0, 32 / (PATCHES - 1)
SATURATIONS_AND_VALUES = [(s, v) for v in (1.0, 0.5) for s in (1.0, 0.67, 0.33)]
HALFTONE_START, HALFTONE_STEP, FINE_HALFTONE_STEP = 0.69, 0.035, 0.008

# Where in Okhsv the search starts, in degrees, and what the hue must not be.
HUE_TASKS: dict[Goal, tuple[float, str]] = {
    "red": (25, "neither bluish nor yellowish"),
    "green": (148, "neither yellowish nor bluish"),
    "blue": (255, "neither greenish nor reddish"),
    "yellow": (105, "neither greenish nor reddish"),
    "orange": (58, "neither reddish nor yellowish"),
}


@protocol
def visual(lab: Lab) -> Profile:
    """Find a display's grey, hues and gamma by eye: 86 clicks in the window, and no meter."""
    ring = _Ring(lab)
    greys = _find_greys(ring)
    grey = _rgb(np.mean(greys, axis=0))
    hues: dict[str, list[RGB]] = {
        hue: [_find_hue(ring, hue, s, v, grey) for s, v in SATURATIONS_AND_VALUES]
        for hue in HUE_TASKS
    }
    halftones = {name: _match_halftone(ring, index) for index, name in enumerate(CHANNELS)}
    profile = Profile.of(Judgments(greys, hues, halftones, ring.simulated))
    lab.report(_finding(profile, ring.at_an_end))
    return profile


class _Ring:
    """Ten colours in order, evenly spaced along some scale."""

    def __init__(self, lab: Lab) -> None:
        self.simulated = False
        self.at_an_end = 0  # final choices for which the best may have lain beyond the ring
        self._lab, self._turn_deg = lab, 0

    def search(
        self,
        text: str,
        goal: Goal,
        colour_at: Callable[[float], RGB],
        start: float,
        steps: tuple[float, ...],
        surround: RGB = BLACK,
        stripes: RGB | None = None,
        final: bool = True,
    ) -> tuple[float, RGB]:
        """One trial for each step, around the choice before it. Gives the last choice."""
        rng, place = self._lab.rng, start
        for step in steps:
            # The last choice is at no fixed place in the order, or it would be picked from habit.
            places = place + step * (np.arange(PATCHES) - rng.integers(3, PATCHES - 3))
            # Into the gaps of the last ring, against after-images; then by whole patches.
            self._turn_deg = (self._turn_deg + 12 + 36 * int(rng.integers(PATCHES))) % 360
            choice = self._lab.choose(
                text,
                [colour_at(float(each)) for each in places],
                turn_deg=self._turn_deg,
                surround=surround,
                stripes=stripes,
                goal=goal,
            )
            place = float(places[choice.index])
            self.simulated |= choice.simulated
        self.at_an_end += final and choice.index in (0, PATCHES - 1)
        return place, choice.rgb


def _find_greys(ring: _Ring) -> list[RGB]:
    def settle(grey: RGB, steps: tuple[float, ...], final: bool) -> RGB:
        for axis, neither in enumerate(("reddish nor greenish", "yellowish nor bluish")):
            text = f"Click the most neutral grey: neither {neither}."
            _, grey = ring.search(text, "grey", _tints(grey, axis), 0, steps, final=final)
        return grey

    greys = [settle((0.5, 0.5, 0.5), GREY_STEPS, final=False)]
    for _ in range(REPEATS):
        greys.append(settle(greys[-1], (FINE_GREY_STEP,), final=True))
    return greys[1:]


def _tints(grey: RGB, axis: int) -> Callable[[float], RGB]:
    """From green to red, or from blue to yellow, through this grey, at an HSV value of a half."""
    towards = np.array([(0.5, -0.5, 0), (0, 0, -1)][axis])

    def colour_at(saturation: float) -> RGB:
        tinted = np.array(grey) * np.exp(saturation * towards)
        return _rgb(tinted * 0.5 / tinted.max())

    return colour_at


def _find_hue(ring: _Ring, hue: Goal, saturation: float, value: float, grey: RGB) -> RGB:
    start_deg, neither = HUE_TASKS[hue]
    return ring.search(
        f"Click the purest {hue}: {neither}.",
        hue,
        lambda degrees: _rgb(okhsv_to_rgb((degrees / 360 % 1, saturation, value))),
        start_deg,
        (WIDE_STEP_DEG, ZOOM_STEP_DEG),
        surround=grey,
    )[1]


def _match_halftone(ring: _Ring, channel: int) -> list[float]:
    def colour_at(level: float) -> RGB:
        return _rgb(level * np.eye(3)[channel])

    def match(start: float, step: float, final: bool) -> float:
        text = "Sit back until the stripes blur. Click the patch as bright as the background."
        _, rgb = ring.search(
            text, "surround", colour_at, start, (step,), stripes=colour_at(1), final=final
        )
        return rgb[channel]

    levels = [match(HALFTONE_START, HALFTONE_STEP, final=False)]
    for _ in range(REPEATS):
        levels.append(match(levels[-1], FINE_HALFTONE_STEP, final=True))
    return levels[1:]


def _rgb(values: ArrayLike) -> RGB:
    r, g, b = np.clip(np.asarray(values, float), 0, 1).round(6).tolist()
    return r, g, b


def _finding(profile: Profile, at_an_end: int) -> Finding:
    settings = 2 * REPEATS + len(HUE_TASKS) * len(SATURATIONS_AND_VALUES) + len(CHANNELS) * REPEATS
    grey, gamma = (", ".join(f"{x:.2f}" for x in it) for it in (profile.grey, profile.gamma))
    text = f"Grey is at drive {grey}, and the gammas of red, green and blue are {gamma}."
    series, gaps = [], []
    for hue, (start_deg, _) in HUE_TASKS.items():
        hsv = rgb_to_okhsv(profile.points[hue])
        degrees = (360 * hsv[:, 0] - start_deg + 180) % 360 - 180 + start_deg
        series.append(Series(hue, hsv[:, 1].tolist(), degrees.tolist(), "dots"))
        bright, dim = degrees.reshape(2, -1)
        gaps.append(np.abs(bright - dim))
    gap_deg = float(np.median(gaps))
    text += f" Bright and dim settings of a hue differ by a median of {gap_deg:.1f}°."
    doubts = []
    if gap_deg > WIDE_STEP_DEG:
        doubts.append("That is more than a step of the wide ring, too erratic to rely on.")
    if at_an_end > settings / 8:
        doubts.append(
            f"{at_an_end} of {settings} settings were at an end of their ring, so the best may "
            "not have been on offer."
        )
    if doubts:
        text = " ".join([text, *doubts, "Run it again."])
    name, title = "Calibration by eye", "The hues chosen"
    if profile.simulated:
        name, title = f"{name} (simulated)", f"{title} by the simulated observer"
        text = f"A simulated observer made these choices, not a person. {text}"
    plot = Plot(title, "Saturation", "Okhsv hue, degrees", series)
    return Finding(name, "caution" if doubts else "passed", text, [plot])
