"""From readings to a model: set aside the wild ones, try each method, keep the best."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from labd.color.difference import delta_E
from labd.dataset import Dataset
from labd.model.additive import Additive
from labd.model.checks import check_coverage, check_primaries, usable
from labd.model.denoise import denoise
from labd.model.from_mixtures import PowerLaws, fit_mixtures, fit_power_laws
from labd.model.from_ramps import fit_ramps, has_ramps
from labd.model.luminance import Luminance, fit_luminance, ramps_in
from labd.model.model import Model
from labd.model.outliers import find_wild
from labd.model.stored import Stored
from labd.model.uncertainty import ENOUGH_ERRORS, Spread, is_mixture, predict_unseen
from labd.reading import Floats, Reading

# A later, freer method must cut the error to this share to be preferred.
WORTHWHILE = 0.95


@dataclass(frozen=True)
class Method:
    description: str
    fit: Callable[[Dataset], Additive | Luminance]


def fit(readings: Dataset | Iterable[Reading]) -> Model:
    """The model of the display that gave these readings. Those tagged "check…" are left out."""
    given = readings if isinstance(readings, Dataset) else Dataset.from_readings(readings)
    data = usable(given)
    bits = given.bits or _infer_bits(given.rgb)
    if data.luminance_only:
        return _fit_luminance(data, bits)
    laws = fit_power_laws(data)
    check_primaries(laws.primaries, laws.white)

    wild = find_wild(data, fit_mixtures(data, laws).predict(data.rgb), laws.white)
    aside, data = data.select(wild), data.select(~wild)
    if len(aside):
        check_coverage(data)
        laws = fit_power_laws(data)
        check_primaries(laws.primaries, laws.white)
    if data.spectra is not None:
        data = replace(data, spectra=denoise(data).spectra)

    method, rgb, errors = _choose(data, _methods(data, laws), laws.white)
    response = method.fit(data)
    description = f"Additive model, {method.description}"
    if count := len(aside):
        description += f"; {count} wild reading{'s' * (count > 1)} set aside"
        # So many are no accident but the way of this display, and new readings will share it.
        if count > max(2, 0.05 * len(wild)):
            misses = delta_E(aside.XYZ, response.predict(aside.rgb), laws.white)
            rgb, errors = np.r_[rgb, aside.rgb], np.r_[errors, misses]
    return Model(Stored(description, bits, response, Spread.of(rgb, errors)))


def _fit_luminance(data: Dataset, bits: int) -> Model:
    names = ramps_in(data)
    methods = [
        Method(shape, partial(fit_luminance, shape=shape, names=names))
        for shape in ("gamma", "gog", "pchip")
    ]
    method, rgb, errors = _choose(data, methods, methods[0].fit(data).predict(np.ones(3)))
    description = f"Luminance only, {method.description} curves for {', '.join(names)}"
    return Model(Stored(description, bits, method.fit(data), Spread.of(rgb, errors)))


def _methods(data: Dataset, laws: PowerLaws) -> list[Method]:
    """Those that the readings can support, simplest first."""
    methods = []
    if has_ramps(data):
        methods += [
            Method("PCHIP through ramps, fixed primaries", partial(fit_ramps, tinted=False)),
            Method("PCHIP through ramps, chromaticity by level", partial(fit_ramps, tinted=True)),
        ]
    if not methods or is_mixture(data.rgb).sum() >= ENOUGH_ERRORS:
        methods.append(
            Method("smooth curves through all colours", partial(fit_mixtures, laws=laws))
        )
    return methods


def _choose(data: Dataset, methods: list[Method], white: Floats) -> tuple[Method, Floats, Floats]:
    """The method that best predicts unseen readings, with their drive values and its errors."""
    predictions = np.array([predict_unseen(data, method.fit) for method in methods])
    tested = np.isnan(data.below) & np.isfinite(predictions[..., 1]).all(axis=0)
    rgb = data.rgb[tested]
    errors = [delta_E(data.XYZ[tested], each[tested], white) for each in predictions]
    # Nearly all of the gamut is coloured mixtures, so they decide if there are enough.
    judges = is_mixture(rgb) & (np.ptp(rgb, axis=1) > 0)
    if judges.sum() < ENOUGH_ERRORS:
        judges[:] = True
    best = 0
    for index, each in enumerate(errors):
        if each[judges].sum() < WORTHWHILE * errors[best][judges].sum():
            best = index
    return methods[best], rgb, errors[best]


def _infer_bits(rgb: Floats) -> int:
    """The least depth that has a code for every drive value, or else 8."""
    levels = np.unique(rgb[(rgb > 0) & (rgb < 1)])
    # Even steps, or just a few levels, fall on the codes of some depth by coincidence.
    if len(levels) < 4 or np.ptp(np.diff(np.r_[0, levels, 1])) < 2e-4:
        return 8
    for bits in (8, 10, 12):
        codes = levels * (2**bits - 1)
        if np.abs(codes - codes.round()).max() < 0.06:
            return bits
    return 8
