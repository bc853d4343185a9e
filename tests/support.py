"""What many tests need: the reference data, and the `labd` command as a real process."""

import os
import subprocess
import sys
import tarfile
from io import BytesIO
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


def release(commit, folder):
    """Unpack labd as it was at a commit. Gives the environment in which Python runs that code."""
    packages = ["labd", "drivers", "protocols", "stimuli"]
    archive = subprocess.run(["git", "archive", commit, *packages], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs commit {commit}, which this checkout lacks")
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    paths = [str(folder), *(str(folder / name) for name in packages[1:])]
    env = {"PYTHONPATH": os.pathsep.join(paths), "PYTHONSAFEPATH": "1"}
    ask = [sys.executable, "-c", "import labd; print(labd.__file__)"]
    assert subprocess.check_output(ask, env=os.environ | env, text=True).startswith(str(folder))
    return env


def labd_command(*arguments, expect=0, **options):
    """Run `labd`, and check its exit status."""
    done = subprocess.run(
        [*LABD, *map(str, arguments)], capture_output=True, text=True, timeout=150, **options
    )
    assert done.returncode == expect, done.stdout + done.stderr
    return done
