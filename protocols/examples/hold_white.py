"""One protocol made of others. Files in the same folder import each other by name."""

from drift_log import drift_log
from find_white import find_white

from labd import Lab, protocol


@protocol
def hold_white(
    lab: Lab, Y: float = 80.0, minutes: float = 30.0, limit: float = 0.01
) -> dict[str, object]:
    """Find a D65 white of Y cd/m², then check that its luminance stays within a limit."""
    white = find_white(lab, Y)
    lab.log(f"Holding {white.Y:.1f} cd/m² for {minutes:g} min.")
    drift = drift_log(lab, minutes, rgb=white.rgb)
    steady = drift.range <= limit
    if not steady:
        lab.warn(f"The white moved by {drift.range:.1%}; let the display warm up for longer.")
    return {"white": white, "drift": drift, "steady": steady}
