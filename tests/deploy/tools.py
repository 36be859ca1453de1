import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def tool(*names):
    """A program of any of these names, from this environment or from PATH. The test is skipped without it."""
    paths = (
        shutil.which(name, path=folder) for name in names for folder in (sysconfig.get_path("scripts"), None)
    )
    return next(filter(None, paths), None) or pytest.skip(f"{names[0]} is not installed")


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def succeed(*command, **options):
    ended = run(*command, **options)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout
