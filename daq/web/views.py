"""Stored runs and profiles as the API gives them. All of this runs in a side process."""

import functools
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.amendments import Seat, roster
from daq.control.limit_search import spell
from daq.errors import InputError
from daq.profile.profile import ProfileSpec
from daq.records import Event, Json, RunHeader, Scan, Snapshot, UnitResult
from daq.station.profile_library import ProfileLibrary
from daq.station.requests import Wish
from daq.store import Store
from daq.store.catalog import Choice
from daq.store.codec import CONDITION_COLUMNS, iso, quality_names
from daq.store.export import export_run
from daq.store.slots import with_own_conditions
from daq.store.wiring import Wiring
from daq.web.long_views import about_unit, limit_changes
from daq.web.rack_views import slots_now
from drivers.settings.source import Source

_HAZARD_KEYS = ("at_h", "hazard_per_h", "lower_per_h", "upper_per_h", "slope_per_h2", "fitted")
_LIMIT_KEYS = ("operating", "destruct", "failed_at", "tested_to")
_MOST_CHANNELS = 16


def _numbers(values: NDArray[np.float64]) -> list[float | None]:
    numbers: list[float | None] = np.ma.masked_invalid(values).tolist()
    return numbers


def profiles(_: Store, library: ProfileLibrary) -> list[Json]:
    return library.listing()


def profile(_: Store, library: ProfileLibrary, name: str) -> Json:
    return library.preview(name)


def checked(_: Store, library: ProfileLibrary, wish: Wish) -> Wish:
    return library.checked(wish)


def runs(store: Store, choice: Choice, limit: int) -> list[Json]:
    return [found.to_json() for found in store.runs(limit=limit, **choice)]


def yields(store: Store, choice: Choice, limit: int) -> list[Json]:
    return [found.to_json() for found in store.yields(limit=limit, **choice)]


def serials(store: Store, text: str) -> list[Json]:
    return [
        found.run.to_json() | {"unit": asdict(found.unit) | found.past.to_json()}
        for found in store.find_serial(text, partial=True)
    ]


def run(store: Store, run_id: str) -> Json:
    found = store.run(run_id)
    latest: Json = dict.fromkeys(("conditions", "exposure", "hazard", "forecast"))
    for record in store.latest(found.id):
        if not isinstance(body := record.body, Snapshot):
            latest["conditions"] = body
        elif body.topic in latest:
            latest[body.topic] = body.data
    history = store.long_record(found.id)
    for one in history["amendments"]:  # this is asked for every second, and a table of results may be long
        one["changes"] = [{key: change[key] for key in ("kind", "text")} for change in one["changes"]]
    return found.to_json() | {
        **history,
        "seq": found.last_seq,
        "updated": iso(found.updated),
        "progress": store.snapshot(found.id, "run"),
        **latest,
        "is_rack": Wiring(found.header).is_rack,
        "outputs": found.header.outputs,
        "summary": found.summary,
        "notes": [note.to_json() for note in store.notes(found.id)],
    }


def conditions(store: Store, run_id: str, points: int, start_s: float | None, end_s: float | None) -> Json:
    series = store.conditions(run_id, max_points=points, start_s=start_s, end_s=end_s)
    columns = {name: _numbers(series[name]) for name in CONDITION_COLUMNS}
    return {"elapsed_s": _numbers(series.elapsed_s), "thinned": series.thinned, **columns}


def outputs(store: Store, run_id: str, points: int, start_s: float | None, end_s: float | None) -> Json:
    series = store.outputs(run_id, max_points=points, start_s=start_s, end_s=end_s)
    return {
        "elapsed_s": _numbers(series.elapsed_s),
        "thinned": series.thinned,
        "product_high_c": _numbers(series["product_high_c"]),
        "outputs": [
            {"name": name, "kind": one["kind"]}
            | {key: _numbers(series[f"{key}:{name}"]) for key in ("voltage_v", "current_a")}
            for name, one in Wiring(store.run(run_id).header).feeds.items()
        ],
    }


def hazard(store: Store, run_id: str, points: int) -> Json:
    def snapshots(topic: str, most: int) -> list[Json]:
        bodies = (record.body for record in store.snapshots(run_id, topic, max_points=most))
        return [body.data for body in bodies if isinstance(body, Snapshot)]

    estimates = snapshots("hazard", points)
    thresholds = [(status.get("stop") or {}).get("slope_threshold_per_h2") for status in snapshots("run", 50)]
    return {
        **{key: [estimate.get(key) for estimate in estimates] for key in _HAZARD_KEYS},
        "clock": "on test" if store.has_clocks(run_id) else "elapsed",
        "slope_threshold_per_h2": next(filter(None, reversed(thresholds)), None),
    }


def events(store: Store, run_id: str, after_seq: int, limit: int) -> list[Json]:
    return [
        {"seq": record.seq, "time": iso(record.time), "elapsed_s": record.elapsed_s, **asdict(record.body)}
        for record in store.events(run_id, after_seq=after_seq, limit=limit)
        if isinstance(record.body, Event)
    ]


def _newest_readings(
    store: Store, run_id: str, header: RunHeader, seats: Sequence[Seat]
) -> dict[str | None, Json]:
    """For each slot its first channel, unless another is flagged. None is of the unit before."""
    readings: dict[str | None, Json] = {}
    sensors, since = Wiring(header).sensors, {seat.slot: seat.after_seq or 0 for seat in seats}
    for group in header.groups:
        record = store.latest_scan(run_id, group.name)
        if record and isinstance(scan := record.body, Scan):
            rows = zip(group.channels, _numbers(scan.values), quality_names(scan.quality), strict=True)
            for channel, value, quality in rows:
                if record.seq <= since.get(channel.slot or "", 0):
                    continue
                if channel.slot not in readings or (value is None and (scan.judged or group is not sensors)):
                    reading = {"value": value, "unit": group.unit, "quality": quality, "judged": scan.judged}
                    readings[channel.slot] = reading
    return readings


@functools.lru_cache(maxsize=8)
def _retested_slots(store: Store, run_id: str, has_records: bool, amended: int) -> frozenset[str]:
    """Asked for every few seconds. Only its first records and its amendments change it."""
    return frozenset(slot for slot, past in store.pasts(run_id).items() if past.is_retest)


def units(store: Store, run_id: str) -> list[Json]:
    found = store.run(run_id)
    results, made = store.units(found.id), store.amendments(found.id)
    seats = roster(found.header.units, made)
    readings = _newest_readings(store, found.id, found.header, seats)
    retested = _retested_slots(store, found.id, found.last_seq > 0, len(made))
    own = slots_now(store, found)
    return [
        {
            "key": unit.key,
            "added": unit.added,
            "removed": unit.removed,
            "former_serials": seat.former_serials,
            "slot": unit.slot,
            "serial": unit.serial,
            "verdict": unit.verdict,
            "retest": unit.key in retested,
            "failed_s": unit.failure and unit.failure.elapsed_s,
            "reading": None if unit.removed else readings.get(unit.slot),
            **({"own": own[unit.slot]} if unit.slot in own and not unit.removed else {}),
        }
        for unit, seat in zip(results, seats, strict=False)
    ]


@functools.lru_cache(maxsize=4)
def _limits(profile_text: str) -> dict[str, Json]:
    try:
        source = Source.parse(profile_text, "the run's profile")
        measure = source.validate(ProfileSpec, source.data).measure
    except InputError:
        return {}
    return {
        group: {"min": limits.lowest and limits.lowest.value, "max": limits.highest and limits.highest.value}
        for group, limits in measure.items()
    }


def _in_slot(store: Store, run_id: str, slot: str) -> tuple[int, UnitResult]:
    """With its place among the run's units. `slot` is its key."""
    for position, unit in enumerate(store.units(run_id)):
        if unit.key == slot:
            return position, unit
    raise InputError(f"run {run_id} has no unit in slot {slot[:120]!r}")


def unit(store: Store, run_id: str, slot: str, points: int) -> Json:
    found = store.run(run_id)
    (position, result), header, made = (
        _in_slot(store, found.id, slot),
        found.header,
        store.amendments(found.id),
    )
    seat = roster(header.units, made)[position]
    wired = [(group, one) for group in header.groups for one in group.channels if one.slot == seat.slot]
    channels = []
    for group, channel in wired[:_MOST_CHANNELS]:
        history = store.history(found.id, group.name, channel.label, max_points=points, seat=seat)
        channels.append(
            {
                "group": group.name,
                "channel": channel.label,
                "unit": history.unit,
                **_limits(header.profile_text).get(group.name, {"min": None, "max": None}),
                "limit_changes": limit_changes(made, group.name),
                "elapsed_s": _numbers(history.elapsed_s),
                "values": _numbers(history.values),
                "quality": quality_names(history.quality),
                "judged": history.judged,
                "thinned": history.thinned,
            }
        )
    annotations = [one.to_json() for one in store.annotations(found.id) if one.slot == slot]
    past, repair = store.past(found.id, slot), store.repaired(found.id).get(slot)
    rack: Json = {}
    if Wiring(header).is_rack:
        own = None if result.removed else slots_now(store, found).get(seat.slot)
        failure = with_own_conditions(store, found, [result])[0].failure
        rack = {"own": own, "own_failure_conditions": failure and failure.conditions}
    return asdict(result) | {
        **rack,
        "key": result.key,
        "former_serials": seat.former_serials,
        "amendments": about_unit(made, position),
        **past.to_json(),
        "later_runs": [one.to_json() for one in past.later],
        "repair": repair and repair.to_json(),
        "limits": {
            search: {key: levels[key] and spell(levels[key]) for key in _LIMIT_KEYS}
            for search, levels in result.details.get("limits", {}).items()
        },
        "channels": channels,
        "channels_left_out": len(wired) - len(channels),
        "annotation": annotations[-1] if annotations else None,
    }


def report(store: Store, run_id: str) -> bytes:
    from daq.report import render_report

    return render_report(store, store.run(run_id).id).encode()


def certificate(store: Store, run_id: str, slot: str) -> bytes:
    from daq.report import render_certificate

    return render_certificate(store, store.run(run_id).id, _in_slot(store, run_id, slot)[1].key).encode()


def export(store: Store, run_id: str, folder: Path) -> Path:
    """A zip of the files of `stressrig export`, made in `folder`."""
    found = store.run(run_id)
    path = folder / f"{found.id}.zip"
    with (
        tempfile.TemporaryDirectory(dir=folder) as loose,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for file in export_run(store, found, Path(loose)):
            archive.write(file, file.name)
    return path
