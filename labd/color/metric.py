"""The two scales on which colours are compared: ΔE2000 for most displays, ΔE ITP for HDR ones.

CIELAB is relative to white. With a white of 1,000 cd/m² it would crowd all the picture's usual
light into its darkest third, so HDR displays are fitted, solved and judged in absolute light.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from labd.color import hdr
from labd.color.difference import Lab_slopes, Lab_to_XYZ, XYZ_to_Lab, delta_E, delta_E_metric
from labd.reading import Floats

# PQ's slope has no bound at zero, so it is taken no lower than this, in cd/m².
DIMMEST = 1e-3


@dataclass(frozen=True, eq=False)
class Cielab:
    unit: ClassVar[str] = "ΔE2000"
    per_delta_e: ClassVar[float] = 1.0  # about how many of its units make one ΔE2000
    white: Floats

    def coordinates(self, XYZ: ArrayLike) -> Floats:
        """In a space where distance is roughly the difference."""
        return XYZ_to_Lab(XYZ, self.white)

    def XYZ(self, coordinates: Floats) -> Floats:
        return Lab_to_XYZ(coordinates, self.white)

    def slopes(self, XYZ: Floats) -> Floats:
        """(n, 3, 3): the change in the coordinates for a small one in X, Y or Z."""
        return Lab_slopes(XYZ, self.white)

    def scales(self, XYZ: Floats) -> Floats:
        """(n, 3, 3): turns a small step in the coordinates into one as long as its difference."""
        return delta_E_metric(XYZ, self.white)

    def difference(self, first: ArrayLike, second: ArrayLike) -> Floats:
        return delta_E(first, second, self.white)


@dataclass(frozen=True, eq=False)
class Itp:
    """The same methods. `white` has no part in them."""

    unit: ClassVar[str] = "ΔE ITP"
    per_delta_e: ClassVar[float] = 3.0
    white: Floats

    def coordinates(self, XYZ: ArrayLike) -> Floats:
        return hdr.XYZ_to_ITP(XYZ)

    def XYZ(self, coordinates: Floats) -> Floats:
        return hdr.ITP_to_XYZ(coordinates)

    def slopes(self, XYZ: Floats) -> Floats:
        LMS = np.maximum(XYZ @ hdr.XYZ_TO_LMS, DIMMEST)
        steepness = (hdr.pq_signal(LMS * (1 + 1e-6)) - hdr.pq_signal(LMS)) / (LMS * 1e-6)
        return np.asarray((hdr.LMS_TO_ITP.T * steepness[:, None]) @ hdr.XYZ_TO_LMS.T)

    def scales(self, XYZ: Floats) -> Floats:
        return np.broadcast_to(np.eye(3), (len(XYZ), 3, 3))

    def difference(self, first: ArrayLike, second: ArrayLike) -> Floats:
        return hdr.delta_E_ITP(first, second)


Metric = Cielab | Itp


def metric_for(white: Floats, signal: hdr.Signal | None) -> Metric:
    return Cielab(white) if signal is None else Itp(white)
