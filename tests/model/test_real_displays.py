import csv

import numpy as np
import pytest

from labd.color.difference import delta_E
from labd.formats import read_dataset
from labd.model import fit
from support import shared

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "luminances"),
    [
        ("nec-pa241w-pr670", [0, 48.8, 134.0, 14.7]),
        ("sony-pvm2541-oled", [0.057, 60.2, 129.6, 14.6]),
        ("trinitron-crt", [0.23, 35.2, 99.4, 15.1]),
        ("viewsonic-vx3276", [0.22, 35.3, 102.0, 8.4]),
        ("apple17-crt-2000", [0, 10.2, 26.7, 4.5]),
    ],
)
def test_black_and_primaries_have_their_published_luminance(name, luminances):
    model = fit(read_dataset(shared(f"data/spectral/{name}.csv")))
    found = model.predict([[0, 0, 0], *np.eye(3)])[:, 1]
    # A published 4.5 is itself rounded by up to 1.1%.
    assert found == pytest.approx(luminances, rel=0.012, abs=1e-3)


def test_unseen_mixtures_are_predicted_better_than_by_argyll_and_inside_de95():
    table = shared("data/ti3/argyll.tsv")
    ratios, inside = [], []
    for peer in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
        data = read_dataset(table.with_name(peer["file"]))
        if len(data) > 450:  # benchmarks/accuracy.py has the time for those
            continue
        mixtures = np.flatnonzero(((data.rgb > 0).sum(axis=1) > 1) & (np.ptp(data.rgb, axis=1) > 0))
        unseen = data.select(mixtures[1::2])
        model = fit(data.select(np.setdiff1d(np.arange(len(data)), mixtures[1::2])))
        errors = delta_E(unseen.XYZ, model.predict(unseen.rgb), model.white)
        ratios.append(errors.mean() / float(peer["best"]))
        inside.append(np.mean(errors <= model.de95(unseen.rgb)))
    assert np.exp(np.mean(np.log(ratios))) < 0.42
    assert max(ratios) < 0.8
    assert 0.9 < np.mean(inside) < 0.98
