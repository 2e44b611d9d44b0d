"""Proves a new rig step by step, with a person beside it, and writes the record."""

import contextlib
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import daq
from daq.commission.comparing import AIR, INSTRUMENTS, SETPOINT, Step, Work, comparisons
from daq.commission.drive import Drive, Ended, job_for, trace_files
from daq.commission.endings import ending_steps
from daq.commission.moves import RUN_SWITCH, chamber_moves, output_moves
from daq.commission.person import Failed, Person, Skipped, Stopped
from daq.commission.trips import trip_steps
from daq.errors import InputError, InstrumentError, StationError
from daq.profile.rig import Rig
from daq.store import Store
from daq.store.commissioning import Commissioning, Proof, hashes_of, keep

_READY = "empty, with cut-outs set"


@dataclass(frozen=True)
class Finished:
    record: Commissioning
    file: Path
    error: InputError | StationError | None  # what cut it short, if that was no wish of anybody's


def _ready(work: Work) -> str:
    work.person.allow("Is the rig empty of units, with its hardware cut-outs set and tested?")
    return f"by the word of {work.record.by}"


def steps_for(rig: Rig) -> list[Step]:
    """Nobody is sent to the door while anything has power."""
    first = [*comparisons(rig), Step(_READY, _ready, needs=(INSTRUMENTS,))]
    return [*first, *chamber_moves(rig), *trip_steps(rig), *output_moves(rig), *ending_steps(rig)]


def _objection(step: Step, done: list[tuple[Step, Proof]]) -> str | None:
    """Every run ends by writing the safe setpoint, so none begins unless the units are proven."""
    needs = (*step.needs, *((INSTRUMENTS, AIR, SETPOINT, _READY) if step.moves else ()))
    is_for_moves = step.moves or step.name in (_READY, RUN_SWITCH)
    for earlier, proof in done:
        if proof.status == "failed" and (earlier.name in needs or (is_for_moves and earlier.bars_moves)):
            return f"refused, as '{earlier.name}' failed"
    unproven = (earlier.name for earlier, proof in done if earlier.name in needs and proof.status != "passed")
    return next((f"refused, as '{name}' was skipped" for name in unproven), None)


def _take(step: Step, proof: Proof, work: Work, done: list[tuple[Step, Proof]]) -> None:
    try:
        if why := _objection(step, done):
            raise Skipped(why)
        proof.detail, proof.status = step.act(work), "passed"
    except Skipped as why:
        proof.detail = str(why)
    except (Failed, InstrumentError, StationError) as error:
        proof.detail, proof.status = str(error), "failed"
        if isinstance(error, StationError):
            raise
        if isinstance(error, Ended):
            raise Stopped(f"in '{step.name}' the run ended: {error}") from None
        if step.bars_moves:
            work.drive.end(f"'{step.name}' failed")


def commission(
    rig: Rig, store: Store, person: Person, who: str, patience_s: float, trace: Path | None = None
) -> Finished:
    """It returns once the rig is safe, or with an error that says that it is not."""
    job_for(rig, who)  # whatever would refuse a run refuses this, before anything is asked
    steps, (rig_sha256, maps_sha256) = steps_for(rig), hashes_of(rig)
    record = Commissioning(
        station=rig.spec.station,
        simulated=rig.spec.simulation is not None,
        by=who,
        time=datetime.now(UTC).replace(microsecond=0),
        software=f"stressrig {daq.__version__}",
        rig_sha256=rig_sha256,
        maps_sha256=maps_sha256,
        steps=[Proof(name=step.name) for step in steps],
    )
    drive = Drive(rig, store, who, patience_s, trace_files(trace), record.runs)
    drive.hold()
    error = None
    try:
        try:
            _go_through(steps, Work(drive, person, record))
        finally:
            drive.let_go()
    except (InputError, StationError) as raised:
        error = raised
        if isinstance(error, StationError) and record.outcome != "failed":
            record.steps.append(Proof(name="ending", status="failed", detail=str(error)))
    except (Stopped, KeyboardInterrupt) as why:
        person.say(f"Stopped: {str(why) or 'interrupted'}.")
    return Finished(record, keep(store.own_folder(), record), error)


def _go_through(steps: list[Step], work: Work) -> None:
    done: list[tuple[Step, Proof]] = []
    for step, proof in zip(steps, work.record.steps, strict=True):
        _take(step, proof, work, done)
        done.append((step, proof))
        keep(work.drive.store.own_folder(), work.record)  # so that a kill loses no failure
        work.person.say(f"{proof.status.upper():<7}  {step.name}: {proof.detail}")
        if undo := work.undo:
            work.undo = None
            with contextlib.suppress(Skipped):
                work.person.do(undo)
