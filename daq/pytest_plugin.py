"""A `rig` fixture for users' own test suites. Nothing of stressrig is loaded until a test asks for it."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from daq import Rig

_OPTIONS = {
    "rig": "the rig's file",
    "profile": "a profile, for all but its steps",
    "units": "a table of slot and serial",
    "data": "the data folder",
    "left-alone": "how long a test may leave the rig alone, like 15min",
}


_SUCCEEDED = pytest.StashKey[bool]()


class UnfinishedTest(Exception):
    """Aborts the run of a test that failed, was skipped or was interrupted, so that no unit passes."""


def pytest_runtest_makereport(item: pytest.Item, call: "pytest.CallInfo[None]") -> None:
    if call.when == "call":
        item.stash[_SUCCEEDED] = call.excinfo is None


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("stressrig", "the rig fixture")
    group.addoption("--stressrig-sim", action="store_true", help="use the simulator")
    for name, text in _OPTIONS.items():
        group.addoption(f"--stressrig-{name}", metavar="TIME" if name == "left-alone" else "PATH", help=text)


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> "Iterator[Rig]":
    """A stressrig run by hand, for this test alone. The rig is made safe when the test ends."""
    import daq

    names = (name.replace("-", "_") for name in (*_OPTIONS, "sim"))
    given = {name: value for name in names if (value := request.config.getoption(f"stressrig_{name}"))}
    if not given.keys() & {"rig", "sim"}:  # a pass on the simulator must never be taken for one on the rig
        pytest.fail("say which rig: --stressrig-rig FILE, or --stressrig-sim", pytrace=False)
    if "sim" in given and "data" not in given:
        given["data"] = request.getfixturevalue("tmp_path_factory").mktemp("stressrig")
    with contextlib.suppress(UnfinishedTest), daq.open_rig(**given) as opened:
        run = opened.run
        request.node.user_properties += [("stressrig_run", run.id), ("stressrig_simulated", run.simulated)]
        yield opened
        if not request.node.stash.get(_SUCCEEDED, False):
            raise UnfinishedTest
    if request.node.stash.get(_SUCCEEDED, False) and (failures := _failures(run.id, given.get("data"))):
        pytest.fail("\n".join([f"in run {run.id}:", *failures]), pytrace=False)


def _failures(run_id: str, data: str | None) -> list[str]:
    """Those that the test did not mark itself."""
    from daq.runner.by_hand import MARKS
    from daq.store import open_store

    with open_store(data) as store:
        failed = (unit for unit in store.units(run_id) if unit.failure and unit.failure.group != MARKS)
        return [f"{unit.serial} failed: {unit.reason}" for unit in failed]
