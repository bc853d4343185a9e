"""Each guard's finding, in words."""

from labd.daemon.tally import Tally
from labd.finding import Finding, Plot, Series, Verdict
from labd.video import Sight

MADE_GOOD = "No reading taken meanwhile was kept."


def of_screen(sight: Sight, tally: Tally) -> list[Finding]:
    return [
        Finding("Video LUT", *_lut(sight, tally)),
        Finding("Colour management", *_colour_management(sight)),
        Finding("Window", *_window(sight, tally)),
    ]


def of_references(tally: Tally, typed: bool) -> Finding:
    plots = []
    if len(checks := tally.checks) > 1:
        minutes = [(each.time - (tally.began or 0)) / 60 for each in checks]
        plots = [
            Plot(f"{name} reference", "Minutes", "cd/m²", [Series(name, [*minutes], [*Y], "dots")])
            for name, Y in (
                ("White", [each.white for each in checks]),
                ("Black", [each.dark for each in checks]),
            )
        ]
    return Finding("References", *_references(tally, typed), [*plots])


def _lut(sight: Sight, tally: Tally) -> tuple[Verdict, str]:
    if text := tally.lasting.get("lut"):
        return "failed", text
    if sight.lut is None:
        return "unknown", f"This desktop ({sight.session or 'unknown'}) shows no video LUT."
    kind = "linear" if sight.lut.is_linear else "the desktop's own, which is not linear"
    text = f"The LUT has {sight.lut.size} entries and is {kind}."
    if count := tally.cleared.get("lut"):
        return "caution", f"{text} Another program changed it {_times(count)}. {MADE_GOOD}"
    return "passed", f"{text} No other program changed it."


def _colour_management(sight: Sight) -> tuple[Verdict, str]:
    desktop = f"This desktop ({sight.session or 'unknown'})"
    if sight.profile is None:
        return "unknown", f"{desktop} does not show whether it converts colours."
    if sight.profile:
        return "unknown", (
            f"{desktop} names a colour profile for the monitor. labd does not apply it, but "
            "cannot see whether a compositor does."
        )
    return "passed", f"{desktop} names no colour profile for the monitor."


def _window(sight: Sight, tally: Tally) -> tuple[Verdict, str]:
    if text := tally.lasting.get("covered") or tally.lasting.get("slow"):
        return "failed", text
    counts = {"covered": tally.cleared.get("covered"), "slow": tally.cleared.get("slow")}
    if met := [f"{what} {_times(count)}" for what, count in counts.items() if count]:
        return "caution", f"The window was {' and '.join(met)}. {MADE_GOOD}"
    if sight.covered is None:
        return "unknown", "No flip was slow, but this desktop does not show what covers a window."
    return "passed", "Nothing covered the patch, and no flip was slow."


def _references(tally: Tally, typed: bool) -> tuple[Verdict, str]:
    if text := tally.lasting.get("references") or tally.jump:
        return "failed", text
    if count := tally.cleared.get("references"):
        return "caution", (
            f"The references jumped {_times(count)}, as when a light comes on or the meter is "
            "knocked. The readings in doubt were voided, and retaken once they were back."
        )
    if len(tally.checks) < 2:
        why = "readings are typed by hand" if typed else "the run was too short"
        return "unknown", f"White and black were not compared over time, as {why}."
    text = f"White and black did not jump between {len(tally.checks)} checks."
    if tally.unguarded:
        text += f" They do not cover {tally.unguarded} of the readings."
    return "passed", text


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
