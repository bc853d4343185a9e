"""From readings to a model: prepare them, try each kind of model, and keep the best."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from labd.color.difference import delta_E
from labd.dataset import Dataset
from labd.errors import InputError, suggest
from labd.model.account import NAMES, Account, Wild
from labd.model.additive import Additive, Triple, triple
from labd.model.checks import usable
from labd.model.corrected import Corrected
from labd.model.denoise import denoise
from labd.model.from_mixtures import PowerLaws, fit_mixtures, fit_power_laws
from labd.model.from_ramps import fit_ramps, has_ramps
from labd.model.luminance import Luminance, fit_luminance, ramps_in
from labd.model.model import Model
from labd.model.preparation import Prepared, depth_of, prepare, sample
from labd.model.process import Process
from labd.model.selection import Contest, Predictor, hold_contest
from labd.model.spectral import Spectral
from labd.model.stored import Stored
from labd.model.uncertainty import Radii, Spread
from labd.reading import Floats, Reading

Fitter = Callable[[Dataset], Additive | Luminance]


def fit(readings: Dataset | Iterable[Reading], kind: str | None = None) -> Model:
    """The model of the display that gave these readings. Those tagged "check…" are left out.

    The kind of model is chosen by cross-validation, unless `kind` names one.
    """
    if kind is not None and kind not in NAMES:
        raise InputError(f"There is no kind of model {kind!r}; {suggest(kind, NAMES)}")
    given = readings if isinstance(readings, Dataset) else Dataset.from_readings(readings)
    data = usable(_numbered(given))
    return Model(_of_luminance(data, kind) if data.luminance_only else _of_colour(data, kind))


def tune(data: Dataset, laws: PowerLaws) -> Process:
    return Process.tuned(data, laws, rounds=8 if len(data) < 500 else 4)


def left_out_by(process: Process, laws: PowerLaws) -> Predictor:
    """Gives XYZ, and then the RMS error that the process itself expects."""

    def predict(kept: Dataset, rgb: Floats) -> Floats:
        again = process.refitted(kept, fit_mixtures(kept, laws))
        return np.column_stack([again.predict(rgb), again.rms(rgb)])

    return predict


def _of_colour(data: Dataset, kind: str | None) -> Stored:
    ready = prepare(data)
    data, laws = ready.data, ready.laws
    classics = _classics(data, laws)
    few = sample(data)
    process = tune(few, laws)
    entrants = {name: _predictor(fitter) for name, fitter in classics.items()}
    contest = hold_contest(few, entrants | {"gp": left_out_by(process, laws)}, laws.white)
    chosen, why = _choose(contest, kind)

    response: Additive | Corrected | Luminance
    uncertainty: Spread | Radii
    if chosen == "gp":
        response = Corrected.tabulating(process.refitted(data, process.base, pinned=True).predict)
        expected = contest.predictions["gp"][:, 3]
        uncertainty = Radii.of(process.rms, contest.rgb, contest.errors["gp"] / expected)
    else:
        if data.spectra is not None:  # the ramps' tones come from their spectra
            data = replace(data, spectra=denoise(data).spectra)
        response = classics[chosen](data)
        uncertainty = Spread.of(contest.rgb, contest.errors[chosen])
    count = len(ready.wild)
    aside = f"; {count} wild reading{'s' * (count > 1)} set aside" if count else ""
    return Stored(
        description=f"{NAMES[chosen]}{aside}",
        bits=ready.bits,
        rounds=ready.rounds,
        black=_measured_black(ready.as_read),
        response=response,
        uncertainty=uncertainty,
        spectral=Spectral.of(ready.as_read),
        account=Account(
            kind=chosen,
            why=why,
            trials=contest.trials(),
            tested=int(contest.judges.sum()),
            set_aside=_named(ready, response.predict(ready.wild.rgb)),
            drift=ready.drift,
            rounding=ready.rounding,
        ),
    )


def _of_luminance(data: Dataset, kind: str | None) -> Stored:
    names = ramps_in(data)
    fitters = {k: partial(fit_luminance, shape=k, names=names) for k in ("gamma", "gog", "pchip")}
    white = fitters["gamma"](data).predict(np.ones(3))
    contest = hold_contest(data, {k: _predictor(fitter) for k, fitter in fitters.items()}, white)
    chosen, why = _choose(contest, kind)
    return Stored(
        description=f"Luminance only: {chosen} curves for {', '.join(names)}",
        bits=data.bits or depth_of(data.rgb) or 8,
        rounds=data.bits is not None,
        response=fitters[chosen](data),
        uncertainty=Spread.of(contest.rgb, contest.errors[chosen]),
        account=Account(
            kind=chosen, why=why, trials=contest.trials(), tested=int(contest.judges.sum())
        ),
    )


def _classics(data: Dataset, laws: PowerLaws) -> dict[str, Fitter]:
    """Those that the readings can support, simplest first."""
    fitters: dict[str, Fitter] = {
        "gamma": lambda rows: fit_power_laws(sample(rows), laws).additive(),
        "gog": lambda rows: fit_power_laws(sample(rows), laws, with_offsets=True).additive(),
    }
    if has_ramps(data):
        fitters["pchip"] = partial(fit_ramps, tinted=False)
        fitters["tinted"] = partial(fit_ramps, tinted=True)
    return fitters | {"smooth": partial(fit_mixtures, laws=laws)}


def _measured_black(data: Dataset) -> Triple | None:
    dark = data.select(np.flatnonzero(~data.rgb.any(axis=1)))
    seen = len(dark) and np.isnan(dark.below).all()
    return triple(np.maximum(dark.XYZ.mean(axis=0), 0)) if seen else None


def _predictor(fitter: Fitter) -> Predictor:
    return lambda kept, rgb: fitter(kept).predict(rgb)


def _choose(contest: Contest, kind: str | None) -> tuple[str, str]:
    best, why = contest.winner()
    if kind is None or kind == best:
        return best, why
    if kind not in contest.errors:
        raise InputError(
            f"These readings cannot give a {kind} model, for want of colour or of a ramp of each "
            f"channel; choose from {', '.join(contest.errors)}."
        )
    return kind, f"Fitted {kind} as asked; cross-validation would have chosen {best}."


def _numbered(data: Dataset) -> Dataset:
    """Labels that still say where each reading was, once others have been dropped."""
    names = [
        f"reading {number}" + (f" ({label})" if label else "")
        for number, label in enumerate(data.labels.tolist(), 1)
    ]
    return replace(data, labels=np.array(names, dtype=np.str_))


def _named(ready: Prepared, expected: Floats) -> list[Wild]:
    wild = ready.wild
    misses = delta_E(wild.XYZ, expected, ready.laws.white)
    columns = wild.labels, wild.rgb, wild.XYZ[:, 1], expected[:, 1], misses
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [Wild(name, tuple(rgb), *numbers) for name, rgb, *numbers in rows]
