"""Steers or amends a stored run from outside, whichever process has it."""

import contextlib
import getpass
import time
from pathlib import Path

from daq.amendments import Amendment
from daq.errors import InputError, StationError
from daq.records import Event
from daq.runner.amending.request import Request
from daq.runner.mailbox import Mailbox
from daq.store import Store, StoredRun

_CHECK_S = 300.0
_LONGEST_NAME = 120


def user_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "the operator"


def signed(by: object) -> str:
    if by is None:
        return user_name()
    if not (isinstance(by, str) and by.strip() and by.isprintable() and len(by) <= _LONGEST_NAME):
        raise InputError(f"--by must be one line of 1 to {_LONGEST_NAME} characters")
    return by.strip()


def is_open(store: Store, run: StoredRun) -> bool:
    """Whether it stands at a read point with its power off, or did when it was cut off."""
    point = (store.snapshot(run.id, "run") or {}).get("read_point") or {}
    return point.get("stage") in ("open", "checking") and (run.status == "running" or run.resumable)


def left_open(store: Store, run_id: str | None) -> StoredRun | None:
    """The run that `continue` must resume first: it is at a read point, and no process has it."""
    runs = [store.run(run_id)] if run_id else store.runs()
    if any(run.status == "running" for run in runs):
        return None
    newest = {(run.station, run.simulated): run for run in reversed(runs)}.values()
    waiting = [run for run in newest if run.resumable and is_open(store, run)]
    if len(waiting) > 1:
        raise InputError(f"name one of the runs at a read point: {', '.join(run.id for run in waiting)}")
    return next(iter(waiting), None)


def steer(store: Store, run_id: str | None, action: str, who: str) -> tuple[str, str | None]:
    """The run's id and, where this ended a read point, what the check of the fixture came to. It blocks."""
    run = running_run(store, run_id)
    ends_a_visit = action == "continue" and is_open(store, run)
    Mailbox(store.own_folder(), run.id).ask(action, who)
    return run.id, _verdict_of_check(store, run) if ends_a_visit else None


def _verdict_of_check(store: Store, run: StoredRun) -> str:
    deadline = time.monotonic() + _CHECK_S
    while time.monotonic() < deadline:
        is_over = store.run(run.id).status != "running"
        for event in (record.body for record in store.events(run.id, after_seq=run.last_seq)):
            assert isinstance(event, Event)
            if event.kind == "fixture-check":
                raise InputError(event.message)
            if event.kind == "read-point":
                return event.message
        if is_over:
            raise StationError(
                f"run {run.id} stopped while its fixture was checked; see stressrig runs {run.id}"
            )
        time.sleep(0.1)
    return "the fixture is still being checked. Keep the chamber shut"


def running_run(store: Store, run_id: str | None) -> StoredRun:
    live = [found for found in ([store.run(run_id)] if run_id else store.runs()) if found.status == "running"]
    if len(live) != 1:
        names = ", ".join(found.id for found in live)
        raise InputError(f"name one of the running runs: {names}" if live else "no such run is running")
    return live[0]


def with_rig_file(request: Request, run: StoredRun, rig: Path | None = None) -> Request:
    """A replaced instrument's entry may have been edited."""
    from drivers.settings.source import Source

    if not request.replace or run.header.seed is not None:
        return request
    path = rig or Path(run.header.rig_path)
    with contextlib.suppress(*(() if rig or path.exists() else (InputError,))):
        return request.model_copy(update={"rig_text": Source.read(path).text})
    return request


def amend(store: Store, run_id: str, request: Request, rig: Path | None = None) -> Amendment:
    """Returns once it is stored. It blocks, so keep it off an event loop."""
    run = store.run(run_id)
    request = with_rig_file(request, run, rig)
    if run.status != "running":
        from daq.runner.amending.at_rest import amend_at_rest

        return amend_at_rest(store, run.id, request)
    Mailbox(store.own_folder(), run.id).ask("amend", request.who, request.model_dump(mode="json"))
    return [
        one for one in store.amendments(run.id) if (one.who, one.reason) == (request.who, request.reason)
    ][-1]
