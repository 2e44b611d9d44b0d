"""Where drifting readings come from: a user's file, or a channel group of a stored run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from daq.amendments import Amendment, Seat, changes_of, without_bench
from daq.analysis.requests import DriftRequest
from daq.analysis.sources import SIMULATED
from daq.errors import InputError
from daq.files import FileOptions
from daq.files.drift import read_drift_file
from daq.files.reading import Reading
from daq.profile.amended import amended_profile, profile_source
from daq.profile.criteria import Criteria
from daq.records import Group, Json, UnitResult
from daq.reliability.drift.paths import Break, Trace
from daq.reliability.life_data import Floats
from daq.stress_clock import StressClock
from daq.words import counted
from drivers.settings.spec import unknown

if TYPE_CHECKING:
    from daq.store.like_scans import LikeScans
    from daq.store.pooling import Life


@dataclass(frozen=True)
class Readings:
    name: str
    traces: list[Trace]
    time_unit: str
    value_unit: str
    files: Sequence[Reading] = ()
    clock: str = "Time"
    own: Criteria | None = None  # a run's
    compared: Json | None = None  # which of its scans
    about: Json = field(default_factory=dict)  # more keys for the JSON
    notes: Sequence[str] = ()


def from_file(path: Path, options: FileOptions) -> Readings:
    data = read_drift_file(path, options)
    return Readings(path.name, data.traces, data.time_unit, data.value_unit, [data.reading])


def _group(groups: Sequence[Group], name: str | None, measured: Mapping[str, Criteria]) -> Group:
    known = {group.name: group for group in groups if group.name in measured}
    if not known:
        raise InputError("this run measured no channel group, so nothing in it can drift")
    if name is None and len(known) > 1:
        raise InputError(f"choose one of the run's channel groups with --group: {', '.join(known)}")
    if name is not None and name not in known:
        raise InputError(f"--group: {unknown('channel group', name, known)}")
    return known[name or next(iter(known))]


def _own_hours(unit: UnitResult, position: int, clock: StressClock, at_s: Floats) -> Floats:
    """The unit's record has one moment on both clocks, which ties its own to the run's."""
    known_s = unit.failure.elapsed_s if unit.failure else unit.last_good_s
    hours = unit.failure.on_test_h if unit.failure else unit.on_test_h
    if unit.failure and unit.failure.last_good_on_test_h:
        known_s, hours = unit.failure.last_good_s, unit.failure.last_good_on_test_h
    if hours is None:
        return at_s / 3600
    stress_s = clock.read(position, np.append(at_s, known_s))
    return np.asarray(np.maximum(hours + (stress_s[:-1] - stress_s[-1]) / 3600, 0.0))


def _traces(
    group: Group,
    scans: "LikeScans",
    columns: list[int],
    seat: Seat,
    unit: UnitResult,
    life: "Life",
    hours: Floats,
) -> Iterator[Trace]:
    """Up to its last good reading, if it failed: what it read after that is no drift."""
    mine = (scans.seq > (seat.after_seq or 0)) & (scans.seq <= (seat.until_seq or np.inf))
    if seat.after_seq is not None:
        mine &= hours * 3600 >= scans.judged_after_s
    if failure := unit.failure:
        mine &= scans.started_s <= failure.last_good_s
    about = {"slot": seat.slot, "turn": seat.turn, "removed": seat.until_seq is not None}
    for column in columns:
        label, broke = group.channels[column].label, None
        if failure and life.failed and (failure.group, failure.channel) == (group.name, label):
            value = np.nan if failure.value is None else failure.value
            broke = Break(life.time_h if life.last_good_h is None else life.last_good_h, life.time_h, value)
        rows = mine & ~np.isnan(scans.values[:, column])
        if rows.any() or broke:
            yield Trace(
                seat.serial, hours[rows], scans.values[rows, column], label, life.stresses, about, broke
            )


def _of_limits(amendments: Sequence[Amendment]) -> list[Amendment]:
    return [replace(one, changes=tuple(c for c in one.changes if c.kind == "limit")) for one in amendments]


def _compared(scans: "LikeScans") -> Json:
    statement = (
        f"Compared: {scans.alike:,} of {scans.judged:,} judged scans, those at {scans.setting.describe()}"
    )
    statement += "." if scans.setting.temperature_c is None else f", {scans.spread_k:.2g} K apart at most."
    if len(scans.seq) < scans.alike:
        statement += f" They were thinned evenly to {len(scans.seq):,}."
    if scans.others:
        statement += f" --temperature chooses others: {'; '.join(one.describe() for one in scans.others)}."
    return scans.setting.to_json() | {"scans": scans.alike, "of": scans.judged, "statement": statement}


def from_run(request: DriftRequest) -> Readings:
    from daq.store import open_store
    from daq.store.like_scans import like_scans

    with open_store(request.data) as store:
        run = store.run(request.run or "")
        header, amendments, seats = run.header, store.amendments(run.id), store.roster(run.id)
        measure = amended_profile(profile_source(header), 1, _of_limits(amendments)).spec.measure
        group = _group(header.groups, request.group, measure)
        own = measure[group.name]
        scans = like_scans(store.database, run, group, own, request.temperature)
        judged, clock = store.units(run.id), StressClock.among(store.state(run.id))
        lives = {life.slot: life for life in store.run_lives(runs=[run.id])}
        retested = sum(bool(past.earlier) for past in store.pasts(run.id).values())
    columns: dict[str | None, list[int]] = {}
    for column, channel in enumerate(group.channels):
        columns.setdefault(channel.slot, []).append(column)
    traces: list[Trace] = []
    for position, (seat, unit) in enumerate(zip(seats, without_bench(judged, amendments), strict=True)):
        if seat.key in lives and seat.slot in columns:
            hours = _own_hours(unit, position, clock, scans.started_s)
            traces += _traces(group, scans, columns[seat.slot], seat, unit, lives[seat.key], hours)
    if not any(len(trace.time) for trace in traces):
        raise InputError(f"run {run.id} has no valid reading of a working unit in {group.name}")
    notes = [SIMULATED] * header.simulated
    if unread := sum(seat.slot in columns for seat in seats) - len(
        {(one.about["slot"], one.about["turn"]) for one in traces}
    ):
        notes.append(f"Left out: {counted(unread, 'unit')} with no valid reading in these scans.")
    if otherwise := sum(bool(one.failure and one.failure.group != group.name) for one in judged):
        notes.append(
            f"Failed on the bench or in another way, which is no crossing: {counted(otherwise, 'unit')}."
        )
    if retested:
        notes.append(f"Hours in earlier runs are not counted: {counted(retested, 'unit')} had some.")
    if not request.limit and any(data["group"] == group.name for _, data in changes_of(amendments, "limit")):
        notes.append(
            "The limit is as last amended. A unit that failed an earlier one still counts as failed."
        )
    if any(changes_of(amendments, "replace")):
        notes.append("An instrument was replaced in this run: a step in the readings then is no drift.")
    is_elapsed = any(life.is_elapsed for life in lives.values())
    return Readings(
        f"run {run.id}, {group.name}" + " (SIMULATED)" * header.simulated,
        traces,
        "h",
        group.unit,
        clock="Elapsed time" if is_elapsed else "Time on test",
        own=own,
        compared=_compared(scans),
        about={"runs": [run.id], "group": group.name, "simulated": header.simulated},
        notes=notes,
    )
