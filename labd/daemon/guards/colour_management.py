"""Whether the desktop may be converting colours. Nothing can be done about it but to say so."""

from labd.daemon.guards.interface import Guard
from labd.finding import Finding, Verdict


class ColourManagement(Guard):
    name, order, of_screen = "Colour management", 20, True

    def finding(self) -> Finding:
        sight = self.screen.sight
        text = {
            None: "does not show whether it converts colours.",
            True: "names a colour profile for the monitor. labd does not apply it, but cannot see "
            "whether a compositor does.",
            False: "names no colour profile for the monitor.",
        }[sight.profile]
        verdict: Verdict = "passed" if sight.profile is False else "unknown"
        return Finding(self.name, verdict, f"This desktop ({sight.session or 'unknown'}) {text}")
