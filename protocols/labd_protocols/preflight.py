from msgspec import Struct

from labd import Finding, Lab, Patch, Plot, Series, protocol
from labd.finding import Verdict
from labd_protocols.probing import GREY, WHITE, probe, seconds_of, steady_probe
from labd_protocols.signal_range import CODES, SignalRange, judge_range
from labd_protocols.trends import fit_line, percent_from

FLASHES, REPEATS = 4, 10
LEAST_SWING = 1.2  # white over mid grey, which is near 4.6 in the dark
MOST_BLACK = 1 / 200  # of white; few displays leak more
MOST_SCATTER = 0.003
SEES, RANGE, STRAY, REPEATABLE = "Meter on patch", "Signal range", "Stray light", "Repeatability"


class Preflight(Struct):
    """None stands for what could not be told."""

    ready: bool  # no check failed
    sees_patch: bool
    signal_range: SignalRange | None = None
    white_cd_m2: float | None = None
    black_cd_m2: float | None = None  # stray light and the display's own, or the meter's floor
    repeatability: float | None = None  # the standard deviation of white, as a share of it


@protocol
def preflight(lab: Lab) -> Preflight:
    """In about a minute, check what would spoil a night: aim, range, LUT, stray light and noise."""
    lab.expect(2 * FLASHES + 16 + REPEATS)
    guards = lab.check_bench()
    for finding in guards:
        lab.report(finding)
    if not _sees_patch(lab):
        for name in (RANGE, STRAY, REPEATABLE):
            lab.report(Finding(name, "unknown", "Not checked: the meter does not see the patch."))
        return Preflight(ready=False, sees_patch=False)

    repeatability = _repeatability(lab)
    ends, too_dim = {}, set()
    for code in CODES:
        patch = Patch((code / 255,) * 3)
        if code < 128:  # slow to read, and may be under the meter's floor
            reading = lab.measure(patch, tag="probe-range", judge=False)
        else:
            reading = steady_probe(lab, "range", patch)
        ends[code] = reading.below or reading.Y
        if reading.below is not None:
            too_dim.add(code)
    for code in too_dim:  # a brighter code that was read is a tighter bound than the meter's floor
        ends[code] = min(Y for other, Y in ends.items() if other >= code)
    signal_range, verdict, text = judge_range(ends, repeatability, bool(too_dim))
    plots = [_plot_end("Near black", CODES[:3], ends), _plot_end("Near white", CODES[-3:], ends)]
    lab.report(Finding(RANGE, verdict, text, [*plots]))
    lab.report(_stray_light(ends[0], ends[255], 0 in too_dim))
    ready = verdict != "failed" and all(finding.verdict != "failed" for finding in guards)
    return Preflight(ready, True, signal_range, ends[255], ends[0], repeatability)


def _plot_end(title: str, codes: tuple[int, ...], Y: dict[int, float]) -> Plot:
    usual = [Y[0] + (Y[255] - Y[0]) * (code / 255) ** 2.2 for code in codes]
    series = [
        Series("measured", [*codes], [Y[code] for code in codes]),
        Series("full range, gamma 2.2", [*codes], usual, "dashed"),
    ]
    return Plot(title, "Code", "cd/m²", series)


def _sees_patch(lab: Lab) -> bool:
    seen = [lab.measure(rgb, tag="probe-flash", judge=False).Y for rgb in (WHITE, GREY) * FLASHES]
    # One flash may be lost to a wild reading.
    followed = sum(
        on > LEAST_SWING * off > 0 for on, off in zip(seen[::2], seen[1::2], strict=True)
    )
    sees = followed >= FLASHES - 1
    text = f"The meter followed {followed} of {FLASHES} flashes of the patch."
    if not sees:
        text += " It does not see this patch: uncap it, aim it, and check screen.monitor."
    series = Series("white and grey in turn", [*range(1, len(seen) + 1)], [*seen])
    plot = Plot("Flashes", "Reading", "cd/m²", [series])
    lab.report(Finding(SEES, "passed" if sees else "failed", text, [plot]))
    return sees


def _repeatability(lab: Lab) -> float:
    readings = [probe(lab, "repeat", Patch(WHITE)) for _ in range(REPEATS)]
    values = [reading.Y for reading in readings]
    mean = sum(values) / REPEATS
    scatter = fit_line(seconds_of(readings), values).scatter / mean
    text = f"{REPEATS} readings of white scatter by {scatter:.2%}."
    verdict: Verdict = "caution" if scatter > MOST_SCATTER else "passed"
    if verdict == "caution":
        text += " The light flickers or the meter is noisy; try instrument.sync or more averages."
    series = Series("white", [*range(1, REPEATS + 1)], percent_from(values, mean), "dots")
    plot = Plot("Repeated white", "Reading", "% from the mean", [series])
    lab.report(Finding(REPEATABLE, verdict, text, [plot]))
    return scatter


def _stray_light(black: float, white: float, too_dim: bool) -> Finding:
    text = f"Stray light and the display's own black come to at most {black:.3g} cd/m²"
    text += f", {black / white:.2%} of white."
    if black <= MOST_BLACK * white:
        return Finding(STRAY, "passed", text)
    if too_dim:
        return Finding(STRAY, "unknown", f"{text} The meter cannot read any lower.")
    return Finding(STRAY, "caution", f"{text} Darken the room, unless it is lit like this in use.")
