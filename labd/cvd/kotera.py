"""Kotera's spectral model of dichromats and anomalous trichromats, and his daltonization.

Every stage is linear, so a spectrum is held as a matrix with one column for each of L, M and S,
and no pixel's own spectrum is ever formed. The display's white counts as equal-energy white.
"""

import numpy as np

from labd.cvd.display import sensitivities
from labd.reading import Floats

NM = np.arange(380.0, 731.0)
# His anomalous cones come from a table that is not at hand. Normal ones are moved instead, by up
# to this much: L towards M, and M and S towards the red.
FULL_SHIFT_NM = (-20.0, 20.0, 20.0)
# Eq. 9: LMS to luminance, red-green and yellow-blue.
OPPONENT = np.array([[0.489, 0.134, 0.378], [1.004, -0.790, -0.214], [0.034, -0.472, 0.437]])


class Observer:
    """Lacks `cone` (0 to 2) at severity 1, and below that has it shifted."""

    def __init__(self, cone: int, severity: float) -> None:
        self._normal = _cones(NM)
        own = np.delete(self._normal, cone, axis=1)
        if severity < 1:
            own = np.c_[own, _cones(NM - severity * FULL_SHIFT_NM[cone])[:, cone]]
        # Eq. 3: the part of a light that normal cones can see.
        self.fundamental: Floats = np.asarray(np.linalg.pinv(self._normal).T, np.float64)
        # Eq. 2: R = A (AᵀA)⁻¹ Aᵀ.
        self.projection: Floats = own @ np.linalg.pinv(own)
        # Eq. 4.
        self.visible: Floats = self.projection @ self.fundamental
        self.lost: Floats = self.fundamental - self.visible

    @property
    def white(self) -> Floats:
        """Eq. 11: LMS of what is visible of equal-energy white."""
        return np.asarray(self._normal.T @ self.visible.sum(axis=1))

    @property
    def opponent(self) -> Floats:
        """Eq. 12: the opponent stage under which that white is colourless again."""
        return OPPONENT / self.white

    def appearance(self) -> Floats:
        """From LMS to the LMS that gives normal eyes the same opponent signals."""
        return np.asarray(np.linalg.solve(OPPONENT, self.opponent @ self._normal.T @ self.visible))

    def daltonization(self, shift_nm: int) -> Floats:
        """Eq. 5, from LMS to LMS: the lost spectrum is moved round and added back."""
        return np.asarray(np.eye(3) + self._normal.T @ self._revived(shift_nm))

    def best_shift_nm(self, moments: Floats, weight: float) -> int:
        """Eqs. 6 and 7. Both sums are quadratic, so they need only the sum of LMS · LMSᵀ."""
        gap = self.fundamental @ self._normal.T - self.projection
        revived = np.array([self._revived(shift) for shift in range(len(NM))])

        def power(spectra: Floats) -> Floats:
            total = (spectra @ moments * spectra).sum(axis=(1, 2))
            return np.asarray(total / (total.max() or 1))

        fit, difference = power(self.projection @ revived), power(self.lost + gap @ revived)
        # At weight 0, opposite shifts tie for a dichromat. Rounding error must not choose.
        return int(np.argmax(np.round(weight * fit + (1 - weight) * (1 - difference), 9)))

    def _revived(self, shift_nm: int) -> Floats:
        # Even a grey loses part of its spectrum. Reviving that part would tint it.
        chromatic = np.eye(3) - OPPONENT[0] / OPPONENT[0].sum()
        return np.roll(self.lost @ chromatic, shift_nm, axis=0)


def _cones(nm: Floats) -> Floats:
    curves = sensitivities(nm)
    return np.asarray(curves / curves.sum(axis=0))
