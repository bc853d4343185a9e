"""That nothing covers the patch, and that the window is really being shown."""

from labd.daemon.guards.interface import MADE_GOOD, Guard, PatchHidden, ReadingVoided, times
from labd.finding import Finding
from labd.video import Sight

SLOW_FLIP_S = 0.5  # a hidden window flips once a second


class Window(Guard):
    name, order, of_screen = "Window", 30, True

    def inspect(self, sight: Sight) -> None:
        if sight.covered:
            raise PatchHidden(self, "covered", "Another window covered the patch; close it.")
        if sight.flip_s > SLOW_FLIP_S and "slow" not in self.state.lasting:
            text = f"A flip took over {SLOW_FLIP_S:g} s; is the window hidden?"
            raise ReadingVoided(self, "slow", text)

    def finding(self) -> Finding:
        cleared, lasting = self.state.cleared, self.state.lasting
        if text := lasting.get("covered") or lasting.get("slow"):
            return Finding(self.name, "failed", text)
        if met := [f"{it} {times(cleared[it])}" for it in ("covered", "slow") if it in cleared]:
            return Finding(self.name, "caution", f"The window was {' and '.join(met)}. {MADE_GOOD}")
        if self.screen.sight.covered is None:
            text = "No flip was slow, but this desktop does not show what covers a window."
            return Finding(self.name, "unknown", text)
        return Finding(self.name, "passed", "Nothing covered the patch, and no flip was slow.")
