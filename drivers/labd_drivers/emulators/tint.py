"""A display whose hues are all turned by one angle, as by a television's tint control."""

from collections.abc import Callable

import numpy as np

from labd.reading import Floats
from labd.stimulus import RGB
from labd_drivers.emulators.light import TO_XYZ

# CIELAB's axes close to grey, where they are linear in XYZ over white's.
_OPPONENT = np.array([[0, 1, 0], [500, -500, 0], [0, 200, -200]])


class Tint:
    """Remixes a panel's own primaries. Greys and luminance stay as they were."""

    def __init__(self, emit: Callable[[RGB, float], Floats], angle_deg: float) -> None:
        self._black = emit((0, 0, 0), 0)
        self._primaries = np.array([emit(it, 0) for it in ((1, 0, 0), (0, 1, 0), (0, 0, 1))])
        self._primaries -= self._black
        to_XYZ = (self._primaries @ TO_XYZ).T
        white = to_XYZ.sum(axis=1)
        opponent = _OPPONENT @ (to_XYZ / white[:, None])
        cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
        turn = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
        self._turn = np.linalg.solve(opponent, turn @ opponent)
        self._to_shares, self._luminance = TO_XYZ @ np.linalg.inv(to_XYZ).T, opponent[0]

    def turned(self, light: Floats) -> Floats:
        shares = (light - self._black) @ self._to_shares
        wanted = self._turn @ shares
        grey, least = wanted @ self._luminance, wanted.min()
        if least < 0 < grey:  # out of gamut, so it gives up saturation and keeps the hue
            wanted = grey + (wanted - grey) * grey / (grey - least)
        return np.asarray(np.maximum(light + (wanted - shares) @ self._primaries, 0))
