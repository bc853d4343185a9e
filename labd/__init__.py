"""Measure and model displays.

This namespace is labd's Python API. Its names load on first use, because the numerical ones take
seconds to import and a client that only asks for the status should not wait for them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from labd.cvd import simulate_cvd
    from labd.errors import DaemonUnreachable, InputError, LabdError, RunFailed
    from labd.finding import Finding, HeatMap, Plot, Series
    from labd.lab import Lab
    from labd.model import Model, fit, load_model
    from labd.net.client import Client, Run, connect
    from labd.patterns import Renderer
    from labd.protocols import ColoursFile, ModelFile, protocol
    from labd.reading import Reading, Spectrum
    from labd.records import Event
    from labd.spaces import convert
    from labd.stimulus import Patch, Pattern

__all__ = [
    "Client",
    "ColoursFile",
    "DaemonUnreachable",
    "Event",
    "Finding",
    "HeatMap",
    "InputError",
    "Lab",
    "LabdError",
    "Model",
    "ModelFile",
    "Patch",
    "Pattern",
    "Plot",
    "Reading",
    "Renderer",
    "Run",
    "RunFailed",
    "Series",
    "Spectrum",
    "connect",
    "convert",
    "fit",
    "load_model",
    "protocol",
    "simulate_cvd",
]
__version__ = "0.1.0"

_MODULES = {
    "net.client": ("Client", "Run", "connect"),
    "cvd": ("simulate_cvd",),
    "errors": ("DaemonUnreachable", "InputError", "LabdError", "RunFailed"),
    "finding": ("Finding", "HeatMap", "Plot", "Series"),
    "lab": ("Lab",),
    "model": ("Model", "fit", "load_model"),
    "patterns": ("Renderer",),
    "protocols": ("ColoursFile", "ModelFile", "protocol"),
    "reading": ("Reading", "Spectrum"),
    "records": ("Event",),
    "spaces": ("convert",),
    "stimulus": ("Patch", "Pattern"),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"labd.{module}"), name)
    raise AttributeError(f"module 'labd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
