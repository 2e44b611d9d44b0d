import json
from dataclasses import dataclass

import pytest
from hypothesis import settings

from daq.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    """No test reads or writes the user's own store or rig locks."""
    monkeypatch.setenv("STRESSRIG_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("STRESSRIG_LOCKS", str(tmp_path / "locks"))


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert "Traceback" not in err, err
        return Finished(int(ended.value.code or 0), out, err)

    return run
