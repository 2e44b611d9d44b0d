"""Steers or amends a stored run from outside, whichever process has it."""

import contextlib
from pathlib import Path

from daq.amendments import Amendment
from daq.errors import InputError
from daq.runner.amending.request import Request
from daq.runner.mailbox import Mailbox
from daq.store import Store, StoredRun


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
