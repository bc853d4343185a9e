"""A replay takes the same readings though its arithmetic differs, and spends nothing on fits."""

import copy
import json

import numpy as np
import pytest

import labd
from daemons import bench
from labd.formats import read_dataset
from labd.model.planning import Planner
from labd_protocols.calibrate import calibrate
from labd_protocols.characterize import characterize
from labd_protocols.colorchecker import colorchecker
from labd_protocols.confusion import confusion
from labd_protocols.match import match
from labd_protocols.ramps import ramps
from labd_protocols.verify_contrast import verify_contrast


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with bench(tmp_path_factory.mktemp("bench")) as (connected, _):
        yield connected


@pytest.fixture(scope="module")
def stored(client, tmp_path_factory):
    with client.lab() as lab:
        ramps(lab, levels=6, repeats=1)
        labd.fit(lab.readings(), "gamma").save(path := tmp_path_factory.mktemp("model") / "it.json")
    return json.loads(path.read_text())


def from_the_top(lab):
    """A `Lab` that will go over the same steps, as a restarted protocol's does."""
    again = copy.copy(lab)
    again.rng = copy.deepcopy(lab.rng)
    return again


# With the fits that a replay needs for the result, once every reading has been taken.
CASES = {
    "characterize": (lambda lab, _: characterize(lab, levels=4), 1),
    "colorchecker": (lambda lab, _: (ramps(lab, 4, 1), colorchecker(lab)), 1),
    "calibrate": (lambda lab, _: calibrate(lab, white="D65", luminance=100), 0),
    "match": (lambda lab, _: match(lab, (30, 30, 20)), 0),
    "confusion": (lambda lab, stored: confusion(lab, model=stored), 0),
    "verify-contrast": (lambda lab, stored: verify_contrast(lab, stored, size_px=16), 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_replay_keeps_to_what_was_decided(client, stored, monkeypatch, name):
    (procedure, needed), fits, solve = CASES[name], [], labd.Model.solve
    with client.lab() as lab:
        again = from_the_top(lab)
        procedure(lab, stored)
        readings = lab.readings()
        monkeypatch.setattr(labd.Model, "solve", lambda *a, **k: 0.9 * solve(*a, **k))
        monkeypatch.setattr(Planner, "next_colours", lambda _, count, rng: np.ones((count, 3)))
        monkeypatch.setattr(
            "labd_protocols.guiding.fit", lambda *given: fits.append(1) or labd.fit(*given)
        )
        procedure(again, stored)
        assert again.readings() == lab.readings() == readings
    assert len(fits) == needed


def test_a_decision_that_raised_is_not_given_the_next_one_in_a_replay(client):
    def with_a_fallback(lab):
        try:
            return "first", lab.decide(lambda: 1 / 0)
        except ZeroDivisionError:
            return "second", lab.decide(lambda: 2)

    with client.lab() as lab:
        again = from_the_top(lab)
        assert with_a_fallback(lab) == with_a_fallback(again) == ("second", 2)


def test_a_file_notes_a_tag_that_leaves_the_fit_by_accident(tmp_path):
    tags = ("ramp", "checkerboard", "checkerboard", "check-grey", "check2", "probed")
    rows = [f"{at / 5},{at / 5},{at / 5},{at + 1},{tag}" for at, tag in enumerate(tags)]
    (path := tmp_path / "readings.csv").write_text("\n".join(["r,g,b,Y,set", *rows]))
    noted = [note.split("'")[1] for note in read_dataset(path).notes if "left out of the" in note]
    assert noted == ["checkerboard", "probed"]
