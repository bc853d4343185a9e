"""How good a model is, by readings that its fit never saw."""

import numpy as np
from msgspec import Struct

from labd.color.adaptation import colorchecker_under
from labd.color.standards import D65, PQ_REFERENCE_WHITE
from labd.dataset import Dataset
from labd.model import Model
from labd.model.model import metric_of
from labd.reading import Floats
from labd.summary.plain import finite

COLORCHECKER_TAG = "check-colorchecker"
SAME_LIGHT = 0.1  # as a share


class ChartPatch(Struct, frozen=True, kw_only=True):
    """`target` and `measured` are XYZ, and `rgb` is what was shown."""

    name: str
    target: list[float]
    measured: list[float]
    rgb: list[float]
    delta_e: float
    in_gamut: bool


class ColorChecker(Struct, frozen=True, kw_only=True):
    """`mean` and `worst` are over the patches that the display can reach; `mean_all` over all.

    `white` is the XYZ of the light on the chart.
    """

    mean: float | None
    worst: float | None
    mean_all: float
    unit: str
    out_of_gamut: int
    white: list[float]
    patches: list[ChartPatch]


class Verification(Struct, frozen=True, kw_only=True):
    """Predictions against readings that the fit never saw, in the order they were taken."""

    count: int
    mean: float
    worst: float
    unit: str
    inside_de95: float
    rgb: list[list[float]]
    delta_e: list[float]
    de95: list[float | None]


def colorchecker_targets(model: Model) -> dict[str, Floats]:
    """The 24 patches as absolute XYZ."""
    return colorchecker_under(_chart_whites(model)[0])


def _chart_whites(model: Model) -> list[Floats]:
    """The light on this display's chart, and then that for the other kind of signal.

    An HDR display's peak is for highlights, so white paper is at the reference white.
    """
    whites = [model.white, PQ_REFERENCE_WHITE * D65]
    return whites[::-1] if model.signal else whites


def _white_aimed_at(chart: Dataset, model: Model) -> Floats:
    """The drives tell. They may come from an earlier model, which took the signal otherwise."""
    usual, other = _chart_whites(model)
    shares = colorchecker_under(D65)
    Y = model.predict(chart.rgb)[:, 1] / [shares[name][1] for name in chart.labels]
    off_usual, off_other = (abs(np.median(Y) / white[1] - 1) for white in (usual, other))
    return other if off_other < SAME_LIGHT < off_usual / 2 else usual


def colorchecker(data: Dataset, model: Model) -> ColorChecker | None:
    """How near the display came to each target. None if no patch of the chart was measured."""
    if model.luminance_only:
        return None
    named = np.isin(data.labels, list(colorchecker_under(D65)))
    chart = data.select((data.tags == COLORCHECKER_TAG) & named & data.complete)
    if not len(chart):
        return None
    white = _white_aimed_at(chart, model)
    targets = {name: XYZ for name, XYZ in colorchecker_under(white).items() if name in chart.labels}
    wanted = np.array(list(targets.values()))
    measured = np.array([chart.XYZ[chart.labels == name].mean(axis=0) for name in targets])
    metric = metric_of(model)
    errors, reachable = metric.difference(wanted, measured), model.in_gamut(wanted)
    return ColorChecker(
        mean=float(errors[reachable].mean()) if reachable.any() else None,
        worst=float(errors[reachable].max()) if reachable.any() else None,
        mean_all=float(errors.mean()),
        unit=metric.unit,
        out_of_gamut=int((~reachable).sum()),
        white=white.tolist(),
        patches=[
            ChartPatch(
                name=name,
                target=wanted[index].tolist(),
                measured=measured[index].tolist(),
                rgb=chart.rgb[chart.labels == name][-1].tolist(),
                delta_e=float(errors[index]),
                in_gamut=bool(reachable[index]),
            )
            for index, name in enumerate(targets)
        ],
    )


def verification(data: Dataset, model: Model) -> Verification | None:
    """None if no readings were held out of the fit."""
    checks = data.select(data.held_out & data.complete)
    checks = checks.select(np.isfinite(model.predict(checks.rgb)[:, 1]))
    if not len(checks):
        return None
    metric, predicted = metric_of(model), model.predict(checks.rgb)
    # A reading under the meter's floor refutes only as much of a prediction as lies above it.
    allowed = np.minimum(checks.below / np.maximum(predicted[:, 1], 1e-12), 1)[:, None]
    measured = np.where(np.isnan(allowed), checks.XYZ, allowed * predicted)
    errors = metric.difference(predicted, measured)
    radii = model.de95_itp(checks.rgb) if model.signal else model.de95(checks.rgb)
    return Verification(
        count=len(checks),
        mean=float(errors.mean()),
        worst=float(errors.max()),
        unit=metric.unit,
        inside_de95=float(np.mean(errors <= radii)),
        rgb=checks.rgb.tolist(),
        delta_e=errors.tolist(),
        de95=[finite(radius) for radius in radii],
    )
