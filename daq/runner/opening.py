"""Opens a run's record, new or interrupted, on a bench that is already connected."""

import asyncio
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import daq
from daq.control.cautions import cautions
from daq.control.timeline import Schedule
from daq.errors import InputError
from daq.records import Event, Json, RunHeader, Scan
from daq.runner.bench.connection import Bench
from daq.runner.bench.preflight import Finding, inspect, pass_over, require_ready
from daq.runner.earlier_runs import read_earlier
from daq.runner.job import Job
from daq.runner.run import Run
from daq.runner.slot_keeper import SlotKeeper
from daq.store import Store, StoredRun, serials
from daq.words import counted, span

_ROW_BYTES = 150
_READING_BYTES = 9
_SNAPSHOT_BYTES = 2000


def expected_bytes(job: Job) -> float:
    spec, duration_s = job.profile.spec, Schedule(job.profile, job.rig.spec.limits.rate).duration_s
    rate = 2 * _ROW_BYTES / max(spec.record_every, job.rig.spec.tick) + _SNAPSHOT_BYTES / 300
    each_row = sum(
        _ROW_BYTES + 2 * _READING_BYTES * len(one.channels) for one in job.rig.rack.outputs.values()
    )
    if sensors := job.rig.spec.sensors.unit_group:
        each_row += _READING_BYTES * len(job.rig.groups[sensors].points)
    rate += (
        2
        * each_row
        * (not job.rig.rack.is_simple or bool(sensors))
        / max(spec.record_every, job.rig.spec.tick)
    )
    for name, criteria in spec.measure.items():
        rate += (_ROW_BYTES + _READING_BYTES * len(job.rig.groups[name].points)) / criteria.every
    return rate * duration_s


async def start_run(job: Job, bench: Bench, store: Store, floor: Store | None = None) -> Run:
    """`floor` is a central database whose history joins the station's own. No output moves here."""
    findings = await inspect(job.rig, bench.instruments, job.profile, every_channel=False)
    identities = {finding.name: _identity(finding) for finding in findings if finding.identity}
    if job.resumes and job.seed is None:  # a simulated run goes on with a fresh simulator
        _check_instruments(job.resumes, identities)
    if job.resumes:
        saved = (await asyncio.to_thread(store.state, job.resumes.id)).get("run", {})
        pass_over(findings, job.rig, SlotKeeper.at_fault(saved.get("slots", {})))
    require_ready(findings, job.rig, job.profile)
    header = job.resumes.header if job.resumes else _header(job, bench, identities)
    history = await asyncio.to_thread(
        read_earlier, header, job.resumes.id if job.resumes else "", store, floor
    )
    if job.resumes:
        writer = await asyncio.to_thread(store.reopen_run, job.resumes.id)
    else:
        writer = await asyncio.to_thread(store.create_run, header)
    try:
        run = Run(job.profile, bench, writer, history)
        run.plant.keep_within(
            next((f.ranges.get("temperature") for f in findings if f.name == "chamber"), None)
        )
        if job.resumes:
            _restore(run, store, job.gap_s)
        else:
            _announce(run, job)
        if history.elsewhere:
            run.journal.save(serials.ELSEWHERE, serials.to_state(history.elsewhere))
    except BaseException:
        await writer.close()
        raise
    return run


def _identity(finding: Finding) -> Json:
    assert finding.identity is not None
    due = finding.calibration_due
    return {"driver": finding.driver, **asdict(finding.identity), "calibration_due": due and due.isoformat()}


def _header(job: Job, bench: Bench, identities: Mapping[str, Json]) -> RunHeader:
    profile, rig = job.profile, job.rig
    stored = [*profile.spec.measure, *filter(None, [rig.spec.sensors.unit_group])]
    return RunHeader(
        station=rig.spec.station,
        profile=profile.name,
        product=profile.product,
        started=bench.clock.utc(),
        simulated=job.simulated,
        profile_text=profile.source.text,
        rig_text=rig.source.text,
        software=f"stressrig {daq.__version__}",
        instruments=identities,
        groups=tuple(rig.groups[name].describe() for name in dict.fromkeys(stored)),
        units=job.units,
        profile_path=str(Path(profile.source.name).absolute()),
        rig_path=str(Path(rig.source.name).absolute()),
        seed=job.seed,
        operator=job.operator,
        lot=job.lot,
        outputs={}
        if rig.rack.is_simple
        else {name: one.describe() for name, one in rig.rack.outputs.items()},
    )


def _announce(run: Run, job: Job) -> None:
    header, planned = run.writer.header, span(run.stepper.schedule.duration_s)
    what = f"{header.profile} on {header.station}{' (simulated)' if header.simulated else ''}"
    run.journal.add(
        Event(
            "start", f"run {run.writer.run_id}: {what}, {counted(len(job.units), 'unit')}, {planned} planned"
        )
    )
    run.journal.add(
        *(Event("caution", note, "warning") for note in cautions(job.profile, job.rig, header.started.date()))
    )
    run.journal.save("options", {"proof": job.profile.proof})


def _restore(run: Run, store: Store, stated_gap_s: float | None) -> None:
    run_id = run.writer.run_id
    state = store.state(run_id)
    later_scans = store.records(run_id, state.get("judge", {}).get("seq", 0), kinds=(Scan,))
    by_clock_s = max((run.clock.utc() - run.writer.last_time).total_seconds(), 0.0)
    run.resume(state, later_scans, max(by_clock_s, stated_gap_s or 0.0))


def _check_instruments(run: StoredRun, found: Mapping[str, Json]) -> None:
    for name in found:
        before = run.header.instruments[name]
        # Release 1.0 did not read an F4T's serial number.
        keys = ("maker", "model", "serial") if before["serial"] else ("maker", "model")
        old, new = (" ".join(str(one[key]) for key in keys).strip() for one in (before, found[name]))
        if old != new:
            raise InputError(
                f"{name} is now {new}, but run {run.id} began with {old}; put that one back to resume. "
                f"The rig may still be live: stressrig safe --rig {run.header.rig_path}"
            )
