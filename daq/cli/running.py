"""Takes a prepared run from the command line to its exit status. `run` and `resume` share it."""

import contextlib
import os
import sys
from collections.abc import Awaitable, Callable, Mapping, Sequence

from daq.cli.common import Exit, print_json, run_async
from daq.cli.interrupts import interrupts
from daq.cli.verdicts import result_text
from daq.cli.watch import Watcher
from daq.launch import Follower
from daq.launch.solo import Solo
from daq.launch.steering import user_name
from daq.logs import logging_aside
from daq.result import Result
from daq.runner.run import Run
from daq.runner.safety.signals import catching_endings
from daq.store import Store

_STATUS = {"passed": Exit.PASSED, "failed": Exit.UNIT_FAILED}


def is_attended(as_json: bool) -> bool:
    return bool(sys.stdin and sys.stdin.isatty()) and (sys.stderr if as_json else sys.stdout).isatty()


def carry_out(
    solo: Solo,
    store: Store,
    as_json: bool,
    about_inputs: Mapping[str, object] = {},
    followers: Sequence[Follower] = (),
) -> Exit:
    """`about_inputs` joins the JSON."""

    def watch(run: Run) -> Callable[[], Awaitable[None]]:
        return Watcher(run, sys.stderr if as_json else sys.stdout, solo.job.operator or user_name()).close

    async def work() -> Exit:
        # Signals stay caught to the very end: a second Ctrl-C must not cut anything short.
        with catching_endings(solo.stop), logging_aside():
            interrupts.is_settled = True  # also once the handlers are given back, while the store closes
            result = await solo.carry_out(store, [watch, *followers])
            _show(result, solo.unwritten, about_inputs if as_json else None)
            return Exit.NO_VERDICT if solo.unwritten else _STATUS.get(result.outcome, Exit.NO_VERDICT)

    return run_async(work())


def _show(result: Result, errors: list[str], json_with: Mapping[str, object] | None) -> None:
    try:
        if json_with is not None:
            print_json({**result.to_json(), **json_with})
        else:
            print(result_text(result))
        sys.stdout.flush()
    except OSError:  # the terminal has gone; the status still counts
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    with contextlib.suppress(OSError):
        for complaint in filter(None, [result.danger, *(f"error: {error}" for error in errors)]):
            print(complaint, file=sys.stderr)
