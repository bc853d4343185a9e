"""Results travel as JSON, which has no NaN or infinity."""

import math


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
