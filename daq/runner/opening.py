"""Opens a run's record, new or interrupted, on a bench that is already connected."""

import asyncio
from collections.abc import Mapping
from pathlib import Path

import daq
from daq.amendments import among, roster
from daq.control.cautions import cautions
from daq.control.stepper import saved_place
from daq.control.timeline import Schedule
from daq.errors import InputError
from daq.records import Event, Json, RunHeader, Scan
from daq.runner.amending.instruments import known_instruments
from daq.runner.bench.connection import Bench
from daq.runner.bench.preflight import Finding, inspect, pass_over, require_ready
from daq.runner.earlier_runs import read_earlier
from daq.runner.job import Job
from daq.runner.run import Run
from daq.runner.slot_keeper import SlotKeeper
from daq.store import Store, StoredRun, commissioning, serials
from daq.words import counted, span
from drivers.roles import Identity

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
    state = await asyncio.to_thread(store.state, job.resumes.id) if job.resumes else {}
    bench.hands.seat(roster(job.resumes.header.units if job.resumes else job.units, among(state)))
    bench.hands.replace(among(state))
    findings = await _look_over(job, bench, state)
    identities = {finding.name: finding.to_record() for finding in findings if finding.identity}
    header = job.resumes.header if job.resumes else _header(job, bench, identities)
    history = await asyncio.to_thread(
        read_earlier, header, job.resumes.id if job.resumes else "", store, floor
    )
    standing = None
    if job.seed is None and not job.resumes:
        standing = await asyncio.to_thread(commissioning.standing, store.own_folder(), job.rig, identities)
    if job.resumes:
        writer = await asyncio.to_thread(store.reopen_run, job.resumes.id)
    else:
        writer = await asyncio.to_thread(store.create_run, header)
    try:
        run = Run(job.profile, bench, writer, history)
        if job.resumes:
            _restore(run, store, state, job.gap_s)
        else:
            _announce(run, job)
        if standing:
            run.journal.save(commissioning.STATE_NAME, standing)
        run.heed(findings)
        if job.continued_by:
            run.carry_on(job.continued_by)
        if history.elsewhere:
            run.journal.save(serials.ELSEWHERE, serials.to_state(history.elsewhere))
    except BaseException:
        await writer.close()
        raise
    return run


async def _look_over(job: Job, bench: Bench, state: Json) -> list[Finding]:
    """At a read point that waits for `continue`: a door may be open, or a meter away."""
    saved, known = state.get("run", {}), {}
    if job.resumes and job.seed is None:  # a simulated run goes on with a fresh simulator
        known = known_instruments(job.resumes.header, state)
    if (visit := saved_place(saved.get("stepper")).visit) and visit.is_open:
        bench.identities.update(
            {name: Identity(one["maker"], one["model"], one["serial"]) for name, one in known.items()}
        )
        return []
    findings = await inspect(job.rig, bench.instruments, job.profile, every_channel=False)
    if job.resumes:
        _check_instruments(job.resumes, known, findings)
        pass_over(findings, job.rig, SlotKeeper.at_fault(saved.get("slots", {})))
    require_ready(findings, job.rig, job.profile)
    return findings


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
    header, planned = run.writer.header, f"{span(run.stepper.schedule.duration_s)} planned"
    planned = "step by step" if job.profile.spec.by_hand else planned
    what = f"{header.profile} on {header.station}{' (simulated)' if header.simulated else ''}"
    run.journal.add(
        Event("start", f"run {run.writer.run_id}: {what}, {counted(len(job.units), 'unit')}, {planned}")
    )
    run.journal.add(
        *(Event("caution", note, "warning") for note in cautions(job.profile, job.rig, header.started.date()))
    )
    run.journal.save("options", {"proof": job.profile.proof})


def _restore(run: Run, store: Store, state: Json, stated_gap_s: float | None) -> None:
    run_id = run.writer.run_id
    later_scans = store.records(run_id, state.get("judge", {}).get("seq", 0), kinds=(Scan,))
    by_clock_s = max((run.clock.utc() - run.writer.last_time).total_seconds(), 0.0)
    run.resume(state, later_scans, max(by_clock_s, stated_gap_s or 0.0))


def _check_instruments(run: StoredRun, known: Mapping[str, Json], findings: list[Finding]) -> None:
    found = {finding.name: finding.to_record() for finding in findings if finding.identity}
    for name, before in ((name, known[name]) for name in found if name in known):
        # Release 1.0 did not read an F4T's serial number.
        keys = ("maker", "model", "serial") if before["serial"] else ("maker", "model")
        old, new = (" ".join(str(one[key]) for key in keys).strip() for one in (before, found[name]))
        if old != new:
            raise InputError(
                f"{name} is now {new}, but run {run.id} began with {old}; put that one back to resume, "
                f"or say so with stressrig amend {run.id} --replace {name}. "
                f"The rig may still be live: stressrig safe --rig {run.header.rig_path}"
            )
