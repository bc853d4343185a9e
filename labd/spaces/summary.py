"""Colours in several spaces at once, with the figures and cautions that belong beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labd.color.chromaticity import colour_temperature
from labd.color.difference import XYZ_to_Lab, delta_E
from labd.dataset import Mask
from labd.reading import Floats
from labd.spaces.appearance import trolands
from labd.spaces.conversion import find_space, from_XYZ, in_gamut
from labd.spaces.space import Space
from labd.spaces.viewing import Viewing

COMMON = ("XYZ", "xyY", "Lab", "Luv", "LCHab", "LCHuv", "Oklab", "dominant", "sRGB", "LMS")


@dataclass(frozen=True)
class Summary:
    """One row for each colour."""

    values: dict[Space, Floats]
    in_gamut: dict[Space, Mask]
    figures: dict[str, Floats]


def common_spaces(viewing: Viewing) -> list[Space]:
    own = {"rgb": viewing.model, "custom": viewing.primaries}
    return [find_space(n) for n in (*COMMON, *(n for n in own if own[n] is not None))]


def summarise(
    XYZ: Floats, spaces: Sequence[Space], viewing: Viewing, against: Floats | None
) -> Summary:
    figures = {
        "CCT": np.array([colour_temperature(row) or np.nan for row in XYZ]),
        "trolands": np.where(XYZ[:, 1] >= 0, trolands(XYZ[:, 1]), np.nan),
    }
    if against is not None:
        step = XYZ_to_Lab(XYZ, viewing.white) - XYZ_to_Lab(against, viewing.white)
        figures["dE76"] = np.linalg.norm(step, axis=-1)
        figures["dE2000"] = delta_E(XYZ, against, viewing.white)
    return Summary(
        {space: from_XYZ(XYZ, space, viewing) for space in spaces},
        {space: in_gamut(XYZ, space, viewing) for space in spaces if space.holds},
        figures,
    )


def cautions(spaces: Sequence[Space], viewing: Viewing) -> list[str]:
    notes = []
    names = dict.fromkeys(space.name for space in spaces if space.needs_spectra)
    if names and not viewing.has_spectra:
        notes.append(
            f"{', '.join(names)}: approximate, from the spectra of typical displays; "
            "for your own display's, give a model fitted to spectra."
        )
    if viewing.model is not None and viewing.model.luminance_only:
        notes.append("This model knows only luminance, so its rgb says nothing about colour.")
    return notes
