"""Carries a run through to its end: control, then the safe state, then the verdicts."""

import asyncio
import contextlib
import math
from dataclasses import replace

from daq.amendments import proper
from daq.control.outcome import final_units, outcome_of, proof_of_screen
from daq.errors import StationError
from daq.records import Event, Json, Snapshot, UnitResult
from daq.result import LEFT_RUNNING, Result, not_safe
from daq.runner.run import Run
from daq.runner.safety.safe_state import SafeStep, make_safe, unsafe

_WIND_DOWN_S = 5.0


async def execute(run: Run, retry_for_s: float) -> Result:
    """Cancelling it ends the run like a signal: the rig is made safe and the end is stored, first."""
    control = asyncio.current_task()
    assert control is not None
    with contextlib.suppress(asyncio.CancelledError):
        await run.control()
    # Takes over this task's place on the clock, and cannot be cancelled from outside.
    ending = asyncio.create_task(_end(run, retry_for_s))
    while not ending.done():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.shield(ending)
    if control.cancelling():
        raise asyncio.CancelledError
    return ending.result()


async def _end(run: Run, retry_for_s: float) -> Result:
    duration_s = run.journal.elapsed()
    run.clock.waits_for_operator = False
    told: list[str] = []

    def tell(failed: list[SafeStep]) -> bool:
        if (names := [step.name for step in failed]) != told:
            told[:] = names
            _record(run, Event("unsafe", not_safe(failed), "alarm", {"steps": names}))
        return True

    try:
        assert run.ending is not None
        if run.ending.by != "completion":
            by = run.ending.by
            _record(
                run,
                Event("stopping", run.ending.reason, "warning" if by == "operator" else "alarm", {"by": by}),
            )
        _record(run, Snapshot("run", run.status()))
    finally:
        steps = await make_safe(run.bench, retry_for_s, tell)
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_WIND_DOWN_S):
            await run.scans.stop()
            await run.plant.settle()
    run.stop_clocks(duration_s)
    for scan, events in run.scans.collect():
        run.progress.add_scan(scan, events)
    return await _conclude(run, steps, duration_s)


def _record(run: Run, body: Event | Snapshot) -> None:
    """Nothing that goes wrong with the record may stand in the way of the safe state."""
    with contextlib.suppress(Exception):
        run.journal.add(body)
        run.commit()


def _ticks(run: Run) -> Json:
    late_s = sorted(run.lateness_s) or [0.0]
    late_ms_99 = round(max(late_s[math.ceil(0.99 * len(late_s)) - 1], 0.0) * 1000, 3)
    return {"missed": run.missed_ticks, "late_ms_99": late_ms_99}


def _units(run: Run, *, is_complete: bool) -> list[UnitResult]:
    judged, exposure = run.progress.judge.results(is_complete), run.progress.exposure
    units = final_units(judged, run.tally.skipped, run.stepper.place.limits, exposure.doubts())
    figures = exposure.figures()
    return [figures.onto(unit, position) for position, unit in enumerate(units)]


async def _conclude(run: Run, steps: list[SafeStep], duration_s: float) -> Result:
    journal, progress, ending = run.journal, run.progress, run.ending
    assert ending is not None
    failed, left_running = unsafe(steps), f"; {LEFT_RUNNING}" * run.bench.rig.is_watched
    if not failed:
        names = [step.name for step in steps]
        message = f"the rig is safe: {', '.join(names) or 'it has no outputs'}{left_running}"
        journal.add(Event("safe", message, data={"steps": names}))
    progress.exposure.close()
    units = _units(run, is_complete=ending.by == "completion")
    outcome, reason = outcome_of(ending, units, run.tally.skipped, is_safe=not failed)
    reason += left_running * (ending.by != "completion")
    exposure, hazard = progress.exposure.summary(), progress.refit(duration_s)
    hours, is_proof = exposure["equivalent_hours"], run.profile.proof > 1
    result = Result(
        run=run.writer.run_id,
        outcome=outcome,
        reason=reason,
        ended_by=ending.by,
        resumable=ending.resumable and not run.profile.spec.by_hand,
        profile=run.profile.name,
        simulated=run.writer.header.simulated,
        duration_h=duration_s / 3600,
        equivalent_hours=hours,
        acceleration_factor=exposure["acceleration_factor"],
        assumptions=exposure["assumptions"],
        hazard=hazard,
        forecast=progress.outlook.review(duration_s, 0.0, is_last=True) if units else None,
        safe=not failed,
        unsafe=[str(step) for step in failed],
        power_cycles=run.tally.power_cycles,
        load_cycles=run.tally.load_cycles,
        outages=run.tally.outages,
        outage_h=run.tally.outage_s / 3600,
        ticks=_ticks(run),
        stops=run.stepper.place.stops,
        read_points=run.tally.read_points,
        amendments=[one.to_json() for one in proper(run.amendments)],
        deviations=run.tally.deviations,
        unproven=run.bench.rig.unproven,
        proof=proof_of_screen(run.profile, outcome, len(progress.units), {} if run.tally.skipped else hours)
        if is_proof
        else None,
        units=units,
        pasts=progress.pasts,
    )
    verdicts = [unit.verdict for unit in units]
    counts = {"total": len(units)} | {
        verdict: verdicts.count(verdict) for verdict in ("pass", "fail", "incomplete")
    }
    status = run.status() | {"state": "finished", "outcome": outcome, "units": counts, "time_left_s": 0.0}
    journal.add(Snapshot("exposure", exposure), *([Snapshot("hazard", hazard)] if hazard else []))
    journal.add(Event("end", f"{outcome}: {reason}", data={"outcome": outcome}))
    journal.add(Snapshot("run", status | {"holds": [], "prompt": None}))
    journal.update_units(units)
    progress.save(whole=True)
    run.commit()
    try:
        await run.writer.finish(outcome, result.summary)
    except StationError as error:
        return replace(result, outcome="error", reason=f"{reason}; the end could not be stored: {error}")
    return result
