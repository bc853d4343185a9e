"""A colorimeter's three filters, which never quite match the standard observer.

They are scaled to read D65 exactly, as at the factory, so they err by a percent or two on the
narrow spectra of displays: the error that a correction matrix removes.
"""

from functools import cache

import numpy as np

from labd.color.spectra import XYZ_weights
from labd.reading import Floats
from labd_drivers.emulators.light import WAVELENGTHS, Lamp
from labd_drivers.emulators.sensor import Capture, Optics

SHIFTS_NM = (1.5, -1.0, 1.0)


def filtered_XYZ(capture: Capture, optics: Optics) -> Floats:
    return capture.spectrum @ _filters(optics.step_nm)


@cache
def _filters(step_nm: int) -> Floats:
    wavelengths = WAVELENGTHS[::step_nm]
    shifted = np.stack([XYZ_weights(wavelengths + nm)[:, i] for i, nm in enumerate(SHIFTS_NM)], 1)
    d65 = Lamp(1.0).radiance(0, 0)[::step_nm]
    return np.asarray(shifted * (d65 @ XYZ_weights(wavelengths)) / (d65 @ shifted))
