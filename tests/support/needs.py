"""What the tests need from outside the project."""

import os
import shutil
import socket
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def missing(reason):
    """Skip on a developer's machine; fail in CI, which installs everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(name, *folders):
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", *map(str, folders)])
    return shutil.which(name, path=path) or missing(f"{name} is not installed")


def reference_file(name):
    """Published data that the project may not ship, from the folder that STRESSRIG_REFERENCE names."""
    folder = os.environ.get("STRESSRIG_REFERENCE")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"{name} is not distributed with the project; set STRESSRIG_REFERENCE to its folder")
    return Path(folder) / name


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
