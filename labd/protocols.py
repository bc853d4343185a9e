"""The `@protocol` mark, the types of its parameters, and their check against its signature."""

import inspect
import json
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any, TypeAlias, TypeVar

import msgspec
import numpy as np

from labd.errors import InputError, suggest

F = TypeVar("F", bound=Callable[..., Any])
_Drive = Annotated[float, msgspec.Meta(ge=0, le=1)]

# `labd run` knows these two by name. It reads the file on the user's machine and sends the content.
ModelFile: TypeAlias = dict[str, Any]
"""The content of a model.json."""
ColoursFile: TypeAlias = Annotated[
    list[tuple[_Drive, _Drive, _Drive]], msgspec.Meta(min_length=1, max_length=50_000)
]
"""The drive values in a table or a .ti1 chart."""


def protocol(function: F) -> F:
    """Offer a function as a protocol. It takes a `Lab` first, and returns what JSON can hold.

    The function is unchanged, so one protocol uses another by calling it.
    """
    if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
        raise InputError(f"Protocol {function.__name__} must be plain, with no yield or async.")
    if not inspect.signature(function).parameters:
        raise InputError(f"Protocol {function.__name__} must take a Lab as its first parameter.")
    return function


def bind(
    function: Callable[..., Any], params: Mapping[str, Any], text: Mapping[str, str]
) -> dict[str, Any]:
    """Arguments of the declared types, from JSON values and from values typed as text."""
    name = function.__name__
    declared = list(inspect.signature(function).parameters.values())[1:]
    named = {p.name: p for p in declared if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in declared)
    readings = {key: [value] for key, value in params.items()}
    readings |= {key: _ways_to_read(value) for key, value in text.items()}
    arguments = {}
    for key, candidates in readings.items():
        if key not in named and not takes_any:
            raise InputError(f"{name} has no parameter {key!r}; {suggest(key, named)}")
        kind = _type_of(function, named[key]) if key in named else Any
        try:
            arguments[key] = _first_that_fits(candidates, kind)
        except msgspec.ValidationError as error:
            given = repr(text.get(key, candidates[0]))[:80]
            raise InputError(f"{name} cannot take {key}={given}: {error}.") from None
    for key, parameter in named.items():
        if key not in arguments and parameter.default is parameter.empty:
            raise InputError(f"{name} needs a value for {key!r}.")
    return arguments


def _ways_to_read(text: str) -> list[Any]:
    """Most specific first: `1,0,0` is a list where one is wanted, and text where text is."""
    ways: list[Any] = []
    python_words = {"True": "true", "False": "false", "None": "null"}
    for document in (python_words.get(text, text), f"[{text.strip('()')}]"):
        with suppress(ValueError, RecursionError):
            ways.append(json.loads(document, parse_constant=_refuse))
    with suppress(ValueError):
        if np.isfinite(number := float(text)):  # such as .5, which JSON does not allow
            ways.append(number)
    return [*(way for way in ways if text), text, text.split(",")]


def _refuse(constant: str) -> None:
    raise ValueError(constant)


def _type_of(function: Callable[..., Any], parameter: inspect.Parameter) -> Any:
    if parameter.annotation is parameter.empty:
        like_default = {bool: bool, int: int | float, float: float, str: str}
        return like_default.get(type(parameter.default), Any)

    # One at a time, so that a `Lab` imported only for type checkers does not get in the way.
    def holder() -> None: ...

    holder.__annotations__ = {"it": parameter.annotation}
    scope = inspect.unwrap(function).__globals__
    return typing.get_type_hints(holder, scope, include_extras=True)["it"]


def _first_that_fits(candidates: list[Any], kind: Any) -> Any:
    errors = []
    for candidate in candidates:
        try:
            return msgspec.convert(candidate, kind, dec_hook=_construct)
        except msgspec.ValidationError as error:
            errors.append(error)
    raise errors[0]


def _construct(kind: Any, value: Any) -> Any:
    """Types that JSON lacks, such as arrays and paths."""
    kind = typing.get_origin(kind) or kind
    return np.asarray(value, dtype=float) if kind is np.ndarray else kind(value)
