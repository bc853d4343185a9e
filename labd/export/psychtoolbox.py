"""A Psychtoolbox calibration: ambient light, plus a gamma table for each of the primaries."""

from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.io import savemat

from labd.color.spectra import XYZ_weights
from labd.export.curves import channel_curves, loss, through
from labd.files import writing_bytes
from labd.model import Model
from labd.reading import Floats

CIE_NM = np.arange(380.0, 781, 5)  # the grid of Psychtoolbox's own T_xyz1931
RAMP_LEVELS = 32


@dataclass(frozen=True)
class _Sensor:
    """What the file's light is measured in: bands of the spectrum, or else XYZ, or Y alone."""

    model: Model

    @property
    def wavelengths(self) -> Floats:
        return CIE_NM if self.model.wavelengths is None else self.model.wavelengths

    @property
    def step_nm(self) -> float:
        return float(self.wavelengths[1] - self.wavelengths[0])

    @property
    def T(self) -> Floats:
        if self.model.wavelengths is not None:
            return np.eye(len(self.wavelengths))
        return XYZ_weights(CIE_NM).T[self._known] / self.step_nm

    def light(self, rgb: Floats) -> Floats:
        if self.model.wavelengths is not None:
            return self.model.spectra(rgb, quantise=False) * self.step_nm
        return self.model.predict(rgb, quantise=False)[..., self._known]

    def XYZ(self, light: Floats) -> Floats:
        if self.model.wavelengths is not None:
            return light @ XYZ_weights(self.wavelengths) / self.step_nm
        return light * (np.array([np.nan, 1, np.nan]) if self.model.luminance_only else 1)

    @property
    def _known(self) -> slice:
        return slice(1, 2) if self.model.luminance_only else slice(3)


def write(path: Path, model: Model, name: str) -> list[str]:
    sensor = _Sensor(model)
    greys_only = bool(np.isnan(model.predict([1, 0, 0])[1]))
    axes = np.ones((1, 3)) if greys_only else np.eye(3)
    # Some displays switch off for black itself; every other colour sits on the lit black.
    ambient = sensor.light(np.full(3, 1e-9))
    primaries = sensor.light(axes) - ambient
    curves = channel_curves(model, 2**model.bits)
    top = len(curves) - 1
    codes = np.unique(np.linspace(0, top, RAMP_LEVELS + 1).round().astype(int))[1:]
    ramps = np.array([sensor.light(np.outer(codes / top, axis)) - ambient for axis in axes])
    S = [sensor.wavelengths[0], sensor.step_nm, len(sensor.wavelengths)]
    cal = {
        "describe": _description(model, name) | {"S": S, "nMeas": float(len(codes))},
        "nDevices": float(len(axes)),
        "nPrimaryBases": 1.0,
        "S_device": S,
        "T_device": sensor.T,
        "P_device": primaries.T,
        "S_ambient": S,
        "T_ambient": sensor.T,
        "P_ambient": ambient[:, None],
        "gammaInput": np.linspace(0, 1, len(curves))[:, None],
        "gammaTable": curves[:, : len(axes)],
        "rawdata": {
            "rawGammaInput": codes[:, None] / top,
            "rawGammaTable": curves[codes, : len(axes)],
            "mon": ramps.reshape(len(axes), -1).T,
            "monSVs": np.linalg.svd(ramps, compute_uv=False).T,
        },
        "bgColor": np.zeros((3, 1)),
        "manual": {"use": 0.0},
    }
    variables = {"cals": np.array([cal], dtype=object)}
    with writing_bytes(path) as file:
        savemat(file, variables, do_compression=True)  # type: ignore[arg-type]

    def predict(rgb: Floats) -> Floats:
        return sensor.XYZ(ambient + through(curves, rgb)[:, : len(axes)] @ primaries)

    notes = ["Psychtoolbox adds channels of fixed colour. " + loss(model, predict)]
    if model.luminance_only:
        notes.append(
            "The model has no colour, so luminance stands in for spectra"
            + (", with grey as the one primary" if greys_only else "")
            + ": the file is good for gamma correction and for Y in cd/m², and for nothing else."
        )
    elif model.wavelengths is None:
        notes.append(
            "The model has no spectra, so CIE 1931 XYZ stands in for them: the file is good for "
            "T_xyz1931, but cones or any other observer would be only a rough estimate."
        )
    return notes


def _description(model: Model, name: str) -> dict[str, object]:
    return {
        "caltype": "monitor",
        # Octave and MATLAB disagree on how other characters are stored.
        "monitor": name.encode("ascii", "replace").decode(),
        "computer": "unknown",
        "driver": "unknown",
        "who": "unknown",
        "whichScreen": 0.0,
        "hz": np.nan,
        "dacsize": float(model.bits),
        "nAverage": 1.0,
        "date": datetime.now().astimezone().isoformat(" ", "seconds"),
        "program": f"labd {version('labd')}",
        "comment": "From a fitted model: rawdata holds its predictions, not readings.",
        "gamma": {"fitType": "crtPolyLinear", "contrastThresh": 0.001, "fitBreakThresh": 0.02},
    }
