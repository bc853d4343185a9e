"""Making readings fit to model: wild ones out, drift out, and drives as the screen took them."""

from dataclasses import dataclass, replace

import numpy as np

from labd.dataset import Dataset
from labd.model.checks import check_coverage, check_primaries
from labd.model.drift import Drift, remove_drift
from labd.model.from_mixtures import PowerLaws, fit_mixtures, fit_power_laws
from labd.model.outliers import find_wild
from labd.model.process import Process
from labd.reading import Floats

SAMPLE = 1200  # readings, for all but a model's final fit
DEPTH_SAMPLE = 170
ON_CODE = 0.06  # forgives drive values printed to four decimals
# Most software rounds to 8 bits, so the readings must favour dithering by this many nats.
ROUNDING_ODDS = 1.0


@dataclass(frozen=True, eq=False)
class Prepared:
    data: Dataset
    as_read: Dataset  # with the drift left in
    wild: Dataset
    laws: PowerLaws
    drift: Drift | None
    bits: int
    rounds: bool
    rounding: str


def prepare(data: Dataset) -> Prepared:
    laws = _power_laws(data)
    wild = find_wild(data, fit_mixtures(sample(data), laws).predict(data.rgb), laws.white)
    aside, data = data.select(wild), data.select(~wild)
    if len(aside):
        check_coverage(data)
        laws = _power_laws(data)
    steady, drift = remove_drift(data, laws)
    bits, rounding = data.bits or depth_of(data.rgb), ""
    rounds = bits is not None or _was_rounded(steady, laws)
    if bits is None:
        found = "rounded to 8-bit codes" if rounds else "shown as they are, as by dithering"
        rounding = f"Drive values lie between codes, and the readings show that they were {found}."
    if rounds:
        steady = replace(steady, rgb=on_codes(steady.rgb, bits or 8))
    return Prepared(steady, data, aside, laws, drift, bits or 8, rounds, rounding)


def on_codes(rgb: Floats, bits: int) -> Floats:
    """Halves round up, even where printing has left them a hair short."""
    top = 2**bits - 1
    return np.asarray(np.floor(rgb * top + 0.5 + 1e-4) / top)


def depth_of(rgb: Floats) -> int | None:
    """The least depth that has a code for every drive value, if there is one."""
    levels = np.unique(rgb)
    for bits in (8, 10, 12):
        codes = levels * (2**bits - 1)
        if np.abs(codes - codes.round()).max() < ON_CODE:
            # Even steps, or just a few levels, fall on the codes of some depth by coincidence.
            by_chance = len(levels) < 6 or np.ptp(np.diff(levels)) < 2e-4
            return None if bits > 8 and by_chance else bits
    return None


def sample(data: Dataset, size: int = SAMPLE) -> Dataset:
    """The corners of the cube, then other colours at random, and only then repeats."""
    if len(data) <= size:
        return data
    rank = np.random.default_rng(0).uniform(2, 3, len(data))
    first = np.unique(data.rgb, axis=0, return_index=True)[1]
    rank[first] -= 1 + np.isin(data.rgb[first], (0, 1)).all(axis=1)
    return data.select(np.sort(np.argsort(rank)[:size]))


def _power_laws(data: Dataset) -> PowerLaws:
    laws = fit_power_laws(sample(data))
    check_primaries(laws.primaries, laws.white)
    return laws


def _was_rounded(data: Dataset, laws: PowerLaws) -> bool:
    few = sample(data, DEPTH_SAMPLE)
    rounded, exact = (
        Process.tuned(replace(few, rgb=rgb), laws, rounds=6).evidence
        for rgb in (on_codes(few.rgb, 8), few.rgb)
    )
    return rounded + ROUNDING_ODDS > exact
