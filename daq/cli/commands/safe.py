"""stressrig safe: puts a rig in its safe state."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import Exit, JsonFlag, print_either, run_async, switch, takes

if TYPE_CHECKING:
    from daq.runner.safety.safe_state import SafeStep

_RETRY_S = 5.0


def safe(
    rig: Annotated[Path, takes("FILE", "The rig file.")],
    unless_running: Annotated[
        bool, switch("--unless-running", "Leave a rig that a live run holds as it is.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Put a rig in its safe state now, ending any run on it. Exit status 3 if a step is not confirmed."""
    from daq.result import LEFT_RUNNING, not_safe
    from daq.runner.safety.rescue import InUse
    from daq.runner.safety.safe_state import unsafe

    try:
        steps, is_watched = run_async(_make_safe(rig, unless_running))
    except InUse as run:
        told = f"The rig is in use by {run}, so nothing was touched."
        print_either({"safe": None, "steps": [], "in_use_by": str(run)}, [told], as_json)
        return
    failed = unsafe(steps)
    value = {"safe": not failed, "steps": [vars(step) for step in steps], "chamber_left_running": is_watched}
    safe = f"Our outputs are off; {LEFT_RUNNING}." if is_watched else "The rig is safe."
    print_either(value, steps if failed else [*steps, safe], as_json)
    if failed:
        print(not_safe(failed), file=sys.stderr)
        raise typer.Exit(Exit.NO_VERDICT)


async def _make_safe(path: Path, unless_running: bool) -> "tuple[list[SafeStep], bool]":
    from daq.profile.rig import load_rig
    from daq.runner.safety.rescue import make_rig_safe
    from daq.runner.safety.signals import catching_endings

    rig = load_rig(path)
    with catching_endings(lambda _: None):
        retry_s = min(rig.spec.safe.retry_for, _RETRY_S)
        return await make_rig_safe(rig, retry_s, unless_running=unless_running), rig.is_watched
