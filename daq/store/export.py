"""Writes a run as CSV files, a record at a time."""

import contextlib
import csv
import functools
import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from daq.amendments import Seating, changes_of
from daq.disk_files import replacing
from daq.errors import InputError, StationError
from daq.profile.reach import RunSieve
from daq.records import Conditions, Event, Record, Scan
from daq.reliability.reach.sieve import Sample
from daq.store import codec, rack_tables
from daq.store.rack_tables import Rows
from daq.store.results import StoredRun
from daq.store.store import Store
from daq.store.wiring import Wiring

_FORMULA_STARTS = ("=", "+", "-", "@")
_STRESS_FIELDS = {"humidity": "humidity_pct", "vibration": "vibration_grms", "voltage": "voltage_v"}
_LAST_COLUMN = "simulated"
_END = csv.excel.lineterminator
READING_COLUMNS = (
    *("time", "group", "channel", "serial", "value", "quality", "unit", "judged", "elapsed_s"),
    _LAST_COLUMN,
)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run gets an apostrophe before it. Numbers stay numbers."""
    if isinstance(value, datetime):
        return codec.iso(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r")):
        return f"'{value}"
    return value


def _cells(*values: Any) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_cell, values))
    return line.getvalue().removesuffix(_END)


def _with_flags(records: Iterable[Record], sieve: RunSieve) -> Iterator[tuple[Record, Sample]]:
    waiting: deque[Record] = deque()
    for record in records:
        assert isinstance(record.body, Conditions)
        waiting.append(record)
        yield from ((waiting.popleft(), sample) for sample in sieve.add(record.elapsed_s, record.body))
    yield from zip(waiting, sieve.close(), strict=True)


def conditions(store: Store, run: StoredRun) -> Rows:
    others = [name for name in codec.CONDITION_COLUMNS if name not in _STRESS_FIELDS.values()]
    names = ("temperature", *_STRESS_FIELDS, *others, "run", "out_of_reach")
    yield ("time", "elapsed_s", *names, _LAST_COLUMN)
    has_product_sensor = not np.isnan(store.conditions(run.id, max_points=2)["product_c"]).all()
    sieve = RunSieve.of_stored(run.header, at_product=has_product_sensor)
    for record, sample in _with_flags(store.records(run.id, kinds=[Conditions]), sieve):
        values = (*sample.stresses, *(getattr(record.body, name) for name in others))
        flags = " ".join(sorted(sample.flagged))
        yield (record.time, record.elapsed_s, *values, run.id, flags, run.simulated)


def _readings(store: Store, run: StoredRun) -> Iterator[str]:
    yield _cells(*READING_COLUMNS)
    header = run.header
    groups = {group.name: group for group in header.groups}
    seating = Seating(store.roster(run.id))

    @functools.lru_cache(maxsize=len(groups))
    def names(group: str, stretch: int) -> list[str]:
        serials = seating.stretches[stretch]
        return [_cells(group, one.label, serials.get(one.slot or "")) for one in groups[group].channels]

    for record in store.records(run.id, kinds=[Scan]):
        scan, time = record.body, codec.iso(record.time)
        assert isinstance(scan, Scan)
        rest = _cells(groups[scan.group].unit, scan.judged, record.elapsed_s, run.simulated)
        points = names(scan.group, seating.stretch_of(record.seq))
        readings = zip(points, scan.values.tolist(), codec.quality_names(scan.quality), strict=True)
        for name, value, quality in readings:
            yield f"{time},{name},{value if quality == 'good' else ''},{quality},{rest}"


def events(store: Store, run: StoredRun) -> Rows:
    """The run's own events, then what people added afterwards."""
    yield ("time", "elapsed_s", "seq", "level", "kind", "message", "data", "run", _LAST_COLUMN)
    ending, amendments = (run.id, run.simulated), {one.number: one for one in store.amendments(run.id)}
    for record in store.records(run.id, kinds=[Event]):
        event = record.body
        assert isinstance(event, Event)
        if event.kind == "amendment":
            amendments.pop(event.data["number"], None)
        told = (event.level, event.kind, event.message, codec.strict_json(event.data))
        yield (record.time, record.elapsed_s, record.seq, *told, *ending)
    added = [(note.time, "note", note.text, note.to_json()) for note in store.notes(run.id)]
    added += [(one.time, "annotation", one.describe(), one.to_json()) for one in store.annotations(run.id)]
    added += [
        (datetime.fromisoformat(one.time), "repair", one.describe(), one.to_json())
        for one in store.repairs(run.id)
    ]
    added += [
        (datetime.fromisoformat(one.time), "amendment", one.describe(), one.to_json())
        for one in amendments.values()
    ]
    for time, kind, message, data in sorted(added, key=lambda remark: remark[0]):
        yield (time, None, None, "info", kind, message, codec.strict_json(data), *ending)


def life(store: Store, run: StoredRun) -> Rows:
    lives = store.run_lives(runs=[run.id])
    stresses = dict.fromkeys(name for life in lives for name in life.stresses)
    points = ["sites", "kind"] if any(life.is_test_point for life in lives) else []
    names = [*points, "excluded", "serial", "slot", "run"]
    yield ("time", "status", "last_good", "mode", *stresses, *names, "clock", "watched_h", _LAST_COLUMN)
    for life in lives:
        lived = (life.time_h, "failed" if life.failed else "survived", life.last_good_h, life.mode)
        about = [*(getattr(life, name) for name in names), "elapsed" if life.is_elapsed else "on test"]
        yield (*lived, *map(life.stresses.get, stresses), *about, life.watched_h, run.simulated)


def units(store: Store, run: StoredRun) -> Rows:
    """A unit with no valid reading has no life, but it has a verdict."""
    names, *rows = life(store, run)
    lives = {row[names.index("slot")]: dict(zip(names, row, strict=True)) for row in rows}
    retests = {slot for slot, past in store.pasts(run.id).items() if past.is_retest}
    figures = rack_tables.own_figures(store, run)
    own = dict.fromkeys(name for cells in figures.values() for name in cells)
    yield (*names, "verdict", "reason", "retest", *own)
    for unit in store.units(run.id):
        known = {"serial": unit.serial, "slot": unit.key, "run": run.id, _LAST_COLUMN: run.simulated}
        lived = map(lives.get(unit.key, known).get, names)
        judged = (unit.verdict, unit.reason, unit.key in retests)
        yield (*lived, *judged, *map(figures.get(unit.key, {}).get, own))


def bench(store: Store, run: StoredRun) -> Rows:
    """A row for each value that was entered, as it was typed; or one for a unit that has none."""
    names = ("slot", "serial", "on_test_h", "passed", "note", "name", "value")
    yield ("time", "amendment", "who", *names, "run", _LAST_COLUMN)
    seats = store.roster(run.id)
    for one, data in changes_of(store.amendments(run.id), "results"):
        for row in data["rows"]:
            seat = seats[row["unit"]]
            about = (seat.key, seat.serial, row["on_test_h"], row["passed"], row["note"])
            for value in row["values"].items() or [(None, None)]:
                yield (
                    datetime.fromisoformat(one.time),
                    one.number,
                    one.who,
                    *about,
                    *value,
                    run.id,
                    run.simulated,
                )


_Files = dict[str, Callable[[Store, StoredRun], Rows | Iterator[str]]]
_FILES: _Files = {
    "conditions.csv": conditions,
    "readings.csv": _readings,  # whole lines, as there are too many to quote cell by cell
    "events.csv": events,
    "life.csv": life,
}
_RACK_FILES: _Files = {
    "outputs.csv": rack_tables.outputs,
    "output_channels.csv": rack_tables.output_channels,
    "slot_power.csv": rack_tables.slot_power,
    "units.csv": units,
}


def _is_export(file: Path, mode: str = "rb") -> bool:
    with file.open(mode) as existing:
        heading: bytes = existing.readline(4096).rstrip()
    return heading.endswith(f",{_LAST_COLUMN}".encode()) or f",{_LAST_COLUMN},verdict,".encode() in heading


def _prepare(folder: Path, names: Iterable[str]) -> None:
    """An earlier export may be replaced, but not a file of the user's own."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in (folder / name for name in names if (folder / name).exists()):
            if not _is_export(file, "r+b"):
                raise InputError("is not an earlier export, so it stays. Give another folder", file=file)
    except FileExistsError:
        raise InputError("is a file. Give a folder with --out", file=folder) from None
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=error.filename or folder) from None


def export_run(store: Store, run: StoredRun, folder: Path) -> dict[Path, int]:
    """Returns the rows of each file. No file appears under its name until all are whole."""
    files = _FILES | (_RACK_FILES if Wiring(run.header).is_rack else {})
    if any(changes_of(store.amendments(run.id), "results")):
        files["bench.csv"] = bench
    _prepare(folder, files)
    rows = {folder / name: -1 for name in files}
    try:
        with contextlib.ExitStack() as whole:
            for file in rows:
                partial = whole.enter_context(replacing(file, file.name))
                with partial.open("w", encoding="utf-8", errors="replace", newline="") as out:
                    for row in files[file.name](store, run):
                        out.write((row if isinstance(row, str) else _cells(*row)) + _END)
                        rows[file] += 1
        # Those of an earlier export would be taken for this run's.
        for file in (folder / name for name in (*_RACK_FILES, "bench.csv") if name not in files):
            if file.is_file() and _is_export(file):
                file.unlink()
    except PermissionError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=folder) from None
    except OSError as error:
        raise StationError(f"{folder}: the export could not be written: {error.strerror}") from None
    return rows
