from pathlib import Path
from typing import Literal

import pytest

from labd import InputError, protocol
from labd.protocols import bind


def example(
    lab,
    needed: int,
    level: float = 0.5,
    rgb: tuple[float, float, float] = (1, 1, 1),
    levels: list[float] = (),
    note: str = "",
    fast: bool = False,
    order: Literal["up", "down"] = "up",
    limit: int | None = None,
    file: Path | None = None,
    untyped=3,
):
    pass


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("level", "1", 1.0),
        ("level", ".25", 0.25),
        ("rgb", "1,0.5,0", (1.0, 0.5, 0.0)),
        ("rgb", "[1, 0.5, 0]", (1.0, 0.5, 0.0)),
        ("rgb", "(1, 0.5, 0)", (1.0, 0.5, 0.0)),
        ("levels", "0.5", [0.5]),
        ("note", "007", "007"),
        ("note", "1,2", "1,2"),
        ("note", "", ""),
        ("fast", "True", True),
        ("order", "down", "down"),
        ("limit", "null", None),
        ("file", "a.csv", Path("a.csv")),
        ("untyped", "4", 4),
    ],
)
def test_text_is_read_as_the_declared_type(name, text, value):
    bound = bind(example, {"needed": 1}, {name: text})[name]
    assert (bound, type(bound)) == (value, type(value))


@pytest.mark.parametrize(
    ("name", "text"),
    [("level", "nan"), ("rgb", "1,0"), ("order", "left"), ("needed", "1.5"), ("untyped", "x")],
)
def test_text_that_does_not_fit_is_refused(name, text):
    with pytest.raises(InputError, match=f"cannot take {name}="):
        bind(example, {}, {"needed": "1", name: text})


def test_a_missing_parameter_is_named():
    with pytest.raises(InputError, match="needs a value for 'needed'"):
        bind(example, {}, {})


def test_a_generator_is_no_protocol():
    with pytest.raises(InputError, match="no yield"):
        protocol(lambda lab: (yield))
