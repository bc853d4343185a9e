"""The checks that keep a run from being silently wrong.

`interface` says what a guard is, and when it is called. Each other file here holds one guard and
is found by `all_guards`, so a new guard touches no other file. They import `hardware` and
`journal`.

A guard only objects. What is then done (wait, retake, go on without it, or fail) is in one table,
in `measuring.recovery`.
"""

import pkgutil
from functools import cache
from importlib import import_module

from labd.daemon.guards.interface import Guard


@cache
def all_guards() -> list[type[Guard]]:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return sorted(Guard.__subclasses__(), key=lambda kind: kind.order)
