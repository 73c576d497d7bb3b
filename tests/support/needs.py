"""What some tests need from outside the project, and the skip when it is missing."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("PVEDGE_SHARED", ROOT.parent / "shared"))


def shared(relative):
    if not (SHARED / relative).exists():
        pytest.skip(f"needs the public measurements in ../shared/{relative}")
    return SHARED / relative


def program(name, package=None):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None:
        pytest.skip(f"needs {name}, from the Debian package {package or name}")
    return path
