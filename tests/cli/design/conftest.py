import shlex

import pytest


@pytest.fixture
def design(cli, tmp_path, monkeypatch):
    """Run a design command, as typed, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda typed: cli("design", *shlex.split(typed))
