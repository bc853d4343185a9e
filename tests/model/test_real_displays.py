import csv

import numpy as np
import pytest

from labd.color.difference import delta_E
from labd.formats import read_dataset
from labd.model import fit
from support import shared

pytestmark = pytest.mark.slow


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
