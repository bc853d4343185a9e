"""colour-science, without its plots, or its warnings about optional packages: labd uses neither.

The import takes a second, so nothing on the client's start-up path may import this module.
"""

import sys
import warnings
from importlib import import_module
from types import ModuleType

_PLOTS = "colour.plotting"


class _Postponed(ModuleType):
    """Stands in while colour loads, as pyplot would add half again to each daemon's and protocol's
    start. A script that does use `colour.plotting` gets the real one then.
    """

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(_PLOTS), name)


with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    sys.modules.setdefault(_PLOTS, _stand_in := _Postponed(_PLOTS))
    try:
        import colour
    finally:
        if sys.modules.get(_PLOTS) is _stand_in:
            del sys.modules[_PLOTS]

__all__ = ["colour"]
