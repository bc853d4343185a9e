"""The simulations that need no spectra. Each is one matrix, or one for each side of a plane."""

from dataclasses import dataclass

import numpy as np

from labd.cvd.display import Display, Pixels, standard
from labd.reading import Floats

TYPES = ("protan", "deutan", "tritan")  # `cone` is an index into these, and into LMS
_WHITE = np.ones(3)


@dataclass(frozen=True, eq=False)
class Mapping:
    """`matrix` @ RGB. With a `fold`, its matrix serves where RGB · its normal is negative."""

    matrix: Floats
    fold: tuple[Floats, Floats] | None = None

    def __call__(self, rows: Pixels) -> Pixels:
        mapped: Pixels = rows @ self.matrix.T.astype(rows.dtype)
        if self.fold is None:
            return mapped
        normal, other = (each.astype(rows.dtype) for each in self.fold)
        return np.where((rows @ normal < 0)[:, None], rows @ other.T, mapped)

    def weakened(self, severity: float) -> "Mapping":
        """Part of the way from normal vision."""
        rest = (1 - severity) * np.eye(3)
        fold = self.fold and (self.fold[0], rest + severity * self.fold[1])
        return Mapping(rest + severity * self.matrix, fold)


def brettel(display: Display, cone: int, severity: float) -> Mapping:
    """Brettel, Viénot and Mollon (1997): onto two half-planes that meet at the greys."""
    first, second = (display.anchors[nm] for nm in ((485, 660) if cone == 2 else (475, 575)))
    normal = np.cross(_WHITE, np.eye(3)[cone])
    fold = np.sign(normal @ first) * normal @ display.cones, _onto(display, cone, second)
    return Mapping(_onto(display, cone, first), fold).weakened(severity)


def vienot(display: Display, cone: int, severity: float) -> Mapping:
    """Viénot, Brettel and Mollon (1999): onto the plane of the greys and one primary."""
    primary = display.cones[:, 0 if cone == 2 else 2]
    return Mapping(_onto(display, cone, primary)).weakened(severity)


def machado(display: Display, cone: int, severity: float) -> Mapping:
    """Machado, Oliveira and Fernandes (2009): their table, carried to the display by the cones."""
    from labd.color.science import colour

    # colour.matrix_cvd_Machado2009 extrapolates from the two rows above, instead of interpolating.
    table = colour.CVD_MATRICES_MACHADO2010[("Protanomaly", "Deuteranomaly", "Tritanomaly")[cone]]
    entries = np.array(list(table.values())).reshape(-1, 9).T
    matrix = np.reshape([np.interp(severity, list(table), entry) for entry in entries], (3, 3))
    sRGB = standard().cones
    return Mapping(display.in_rgb(sRGB @ matrix @ np.linalg.inv(sRGB)))


def _onto(display: Display, cone: int, anchor: Floats) -> Floats:
    """Changes the missing cone alone, until the colour is in the plane of white and `anchor`."""
    normal = np.cross(_WHITE, anchor)
    return display.in_rgb(np.eye(3) - np.outer(np.eye(3)[cone], normal / normal[cone]))


# Veenstra (2023), for deuteranopia. It acts on encoded values, not on light.
VEENSTRA = Mapping(
    np.array(
        [
            [0.758100, 1.45387, -1.48060],
            [0.118532, 0.287595, 0.725501],
            [-0.00746579, 0.0448711, 0.954303],
        ]
    ),
    (
        np.subtract([0.00999, 0.0664739, 0.7317], [0.153384, 0.316624, 0.057134]),
        np.array(
            [
                [0.426331, 0.875102, 0.0801271],
                [0.281100, 0.571195, -0.0392627],
                [-0.0177052, 0.0270084, 1.00247],
            ]
        ),
    ),
)
