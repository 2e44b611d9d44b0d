"""stressrig pause, continue and abort: steer a run from another terminal."""

from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import run_options as options
from daq.cli.common import ByOption, DataOption, Exit, JsonFlag, print_either, switch
from daq.words import printable

if TYPE_CHECKING:
    from daq.store import Store, StoredRun

_Run = Annotated[str | None, typer.Argument(help="A run's id, where several are running.")]
_DONE = {
    "pause": "is paused",
    "open": "is on its way to a read point. Keep the chamber shut until the run says that it may be opened",
    "continue": "goes on",
    "abort": "is ending",
}


def _steer(action: str, run: str | None, by: str | None, data: str | None, as_json: bool) -> None:
    from daq.launch.steering import signed, steer
    from daq.store import open_store

    with open_store(data) as store:
        run_id, checked = steer(store, run, action, signed(by))
    words = f"Run {run_id} {_DONE[action]}{f': {checked}' if checked else ''}."
    print_either({"run": run_id, "action": action, "message": words}, [printable(words)], as_json)


def pause(
    run: _Run = None,
    to_open: Annotated[
        bool, switch("--open", "Make it a read point: bias off, dry, cool, then wait.")
    ] = False,
    by: ByOption = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Stop a run's clock and its table. Temperature, humidity and power stay, unless --open."""
    _steer("open" if to_open else "pause", run, by, data, as_json)


def abort(run: _Run = None, by: ByOption = None, data: DataOption = None, as_json: JsonFlag = False) -> None:
    """End a run for good, and put its rig in the safe state."""
    _steer("abort", run, by, data, as_json)


def carry_on(
    run: _Run = None,
    by: ByOption = None,
    rig: options.RigOption = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """End a pause or a read point. A run that was cut off at a read point is resumed here, and goes on."""
    from daq.launch.steering import left_open, signed
    from daq.store import open_store

    with open_store(data) as store:
        if stored := left_open(store, run):
            raise typer.Exit(_resume(store, stored, signed(by), rig, as_json))
    _steer("continue", run, by, data, as_json)


def _resume(store: "Store", run: "StoredRun", who: str, rig: options.RigOption, as_json: bool) -> Exit:
    from dataclasses import replace
    from datetime import UTC, datetime

    from daq.cli.running import carry_out, is_attended
    from daq.launch.result_files import ResultFiles
    from daq.launch.solo import Solo
    from daq.runner.job import prepare_resume

    store.own_folder()
    attended = is_attended(as_json)
    job = replace(prepare_resume(store, run, datetime.now(UTC), rig, attended=attended), continued_by=who)
    return carry_out(Solo(job, ResultFiles(), None, None, attended=attended), store, as_json)
