"""stressrig commission: proves a new rig, step by step, and writes the record."""

import contextlib
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import ByOption, DataOption, Exit, JsonFlag, print_json, takes
from daq.cli.interrupts import interrupts
from daq.cli.run_options import TraceOption
from daq.errors import InputError
from daq.words import printable

_LONGEST_NAME = 120
_HOW = "Answer each ? with one line. Type skip to leave a step unproven, or quit to end with the rig safe."


def _seconds(text: str) -> float:
    from drivers.settings import quantity as q

    with contextlib.suppress(ValueError):
        if 1 <= (seconds := q.parse(text, q.DURATION)) <= 24 * 3600:
            return seconds
    raise InputError("--wait must be a time from 1 s to 24 h, like 30min")


def _line() -> str:
    try:
        return sys.stdin.readline() if sys.stdin else ""
    except UnicodeError:
        raise InputError("the answers are not text; save them as UTF-8") from None
    except OSError:
        return ""


def commission(
    rig: Annotated[Path, takes("FILE", "The rig file.")],
    wait: Annotated[str, takes("TIME", "The longest that a move may take.")] = "10 min",
    by: ByOption = None,
    trace: TraceOption = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Prove a new, empty rig step by step, and write the record that reports cite."""
    from daq.commission import commission as prove
    from daq.commission.person import Person
    from daq.launch.steering import user_name
    from daq.logs import logging_aside
    from daq.profile.rig import load_rig
    from daq.store import open_store

    def say(text: str) -> None:
        with contextlib.suppress(OSError, ValueError):
            print(printable(text, "?"), file=sys.stderr if as_json else sys.stdout, flush=True)

    who, patience_s, loaded = (by or "").strip() or user_name(), _seconds(wait), load_rig(rig)
    if len(who) > _LONGEST_NAME or not who.isprintable():
        raise InputError(f"--by must be one line of text, of at most {_LONGEST_NAME} characters")
    person = Person(_line, say, bool(sys.stdin and sys.stdin.isatty()))
    with open_store(data, create=True) as store, logging_aside():
        say(_HOW)
        finished = prove(loaded, store, person, who, patience_s, trace)
        interrupts.is_settled = True
    record, counts = finished.record, Counter(step.status for step in finished.record.steps)
    verdict = "commissioned" if record.outcome == "passed" else "NOT commissioned"
    tally = ", ".join(f"{counts[status]} {status}" for status in ("passed", "failed", "skipped"))
    say(f"{record.station}{' (simulated)' * record.simulated} is {verdict}: {tally}.")
    say(f"Wrote {finished.file}")
    if finished.error:
        print(f"error: {finished.error}", file=sys.stderr)
    if as_json:
        print_json(record.to_json() | ({"error": str(finished.error)} if finished.error else {}))
    if record.outcome != "passed":
        raise typer.Exit(Exit.BAD_INPUT if isinstance(finished.error, InputError) else Exit.NO_VERDICT)
