"""What many tests need: the reference data, and the `labd` command as a real process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
LABD = [sys.executable, "-m", "labd"]


def require(available, reason):
    """Skip the test for want of something, except in CI, where nothing may be skipped."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(name):
    require((SHARED / name).exists(), f"needs the reference data in ../shared/{name}")
    return SHARED / name


def labd_command(*arguments, expect=0, **options):
    """Run `labd`, and check its exit status."""
    done = subprocess.run(
        [*LABD, *map(str, arguments)], capture_output=True, text=True, timeout=150, **options
    )
    assert done.returncode == expect, done.stdout + done.stderr
    return done
