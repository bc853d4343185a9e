"""The `labd` command. Each module adds its commands to `app`, and imports what is slow lazily."""

import os
import sys

from labd.cli import (
    analysis,
    answering,
    comparing,
    converting,
    cvd,
    doctor,
    emulate,
    exporting,
    gamut,
    keys,
    listing,
    predict,
    running,
    serving,
    showing,
    solve,
    visual,
)
from labd.cli.app import app
from labd.errors import InputError, LabdError

__all__ = [
    "analysis",
    "answering",
    "comparing",
    "converting",
    "cvd",
    "doctor",
    "emulate",
    "exporting",
    "gamut",
    "keys",
    "listing",
    "main",
    "predict",
    "running",
    "serving",
    "showing",
    "solve",
    "visual",
]


def main() -> None:
    # labd's matrices are small. On a busy machine BLAS threads make them several times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="labd")
    except LabdError as error:
        print(f"labd: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python's final flush must not complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
