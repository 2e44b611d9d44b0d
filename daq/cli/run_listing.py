"""What `stressrig runs` prints. Each function gives the JSON value and the lines of text."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from rich.cells import cell_len

from daq.attempts import Past, Repair, folded
from daq.cli.common import table
from daq.cli.long_text import record_lines, standing
from daq.records import Json, UnitResult
from daq.store import Annotation, Store, StoredRun
from daq.store.life import RunYield
from daq.store.slots import slot_changes
from daq.store.wiring import Wiring
from daq.words import printable

_ALL_UNITS_UP_TO = 100


def _table(rows: Iterable[Mapping[str, str]]) -> list[str]:
    """Each row has its cells by heading. Empty columns are left out."""
    rows = list(rows)
    headings = [name for name in rows[0] if any(row[name] for row in rows)] if rows else []
    return table(headings, ([printable(row[name]) for name in headings] for row in rows), cell_len)


def _status(run: StoredRun) -> str:
    return run.status + (" (simulated)" if run.simulated else "")


def _tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count)


def _product(run: StoredRun) -> str:
    return "" if run.product == run.profile else run.product


def _first_pass(found: RunYield) -> str:
    """Only where retests make it differ from the verdicts."""
    return (
        f"{found.passed} of {found.passed + found.failed}"
        if _retests(found) and found.fraction is not None
        else ""
    )


def _retests(found: RunYield) -> str:
    return _tally({"pass": found.retests_passed, "fail": found.retests_failed})


def _read_point(store: Store, run: StoredRun) -> Json | None:
    """The one that it is at."""
    may_go_on = run.status == "running" or run.resumable
    return (store.snapshot(run.id, "run") or {}).get("read_point") if may_go_on else None


def _at_read_point(run: StoredRun, point: Json) -> str:
    """Once it is cut off, the chamber may be in other use. The outage counts against `back_within`."""
    since_s = 0.0 if run.header.seed is not None else (datetime.now(UTC) - run.updated).total_seconds()
    return standing(point, max(since_s, 0.0), is_running=run.status == "running")


def _advice(run: StoredRun, point: Json | None) -> str:
    return f"; to go on: stressrig {'continue' if point and point['stage'] == 'open' else 'resume'} {run.id}"


def _run_cells(counts: RunYield, point: Json | None) -> dict[str, str]:
    run = counts.run
    return {
        "Run": run.id,
        "Profile": run.profile,
        "Product": _product(run),
        "Lot": run.lot,
        "Hours": f"{run.elapsed_s / 3600:.1f}",
        "Status": _status(run),
        "Read point": point["stage"] if point else "",
        "Units": _tally(run.verdicts),
        "First pass": _first_pass(counts),
        "Retests": _retests(counts),
    }


def many_runs(store: Store, choice: dict[str, Any], limit: int | None) -> tuple[list[Json], list[str]]:
    found = store.runs(limit=limit and limit + 1, **choice)
    runs = store.yields_of(found[:limit])
    points = [_read_point(store, one.run) for one in runs]
    lines = _table(map(_run_cells, runs, points))
    if len(found) > len(runs):
        lines.append("There are older runs: raise --limit to see them.")
    values = [run.to_json() | {"read_point": point} for run, point in zip(runs, points, strict=True)]
    return values, lines or [f"No runs found in {store.database.place}."]


@dataclasses.dataclass(frozen=True)
class _Remarks:
    """Those that hold, by slot."""

    annotations: dict[str, Annotation]
    repairs: dict[str, Repair]
    cut_off: dict[str, str] | None  # why. None unless the run was a rack's

    @classmethod
    def of(cls, store: Store, run: StoredRun) -> "_Remarks":
        cut_off = None
        if Wiring(run.header).is_rack:
            cut_off = {change.key: change.why for change in slot_changes(store, run) if change.cut_off}
        return cls({one.slot: one for one in store.annotations(run.id)}, store.repaired(run.id), cut_off)

    def unit_json(self, unit: UnitResult, past: Past) -> Json:
        annotation, repair = self.annotations.get(unit.key), self.repairs.get(unit.key)
        said = {"annotation": annotation and annotation.to_json(), "repair": repair and repair.to_json()}
        power = {} if self.cut_off is None else {"cut_off": self.cut_off.get(unit.key)}
        return dataclasses.asdict(unit) | said | power | past.to_json()

    def unit_cells(self, unit: UnitResult, past: Past) -> dict[str, str]:
        annotation, repair = self.annotations.get(unit.key), self.repairs.get(unit.key)
        own = {} if self.cut_off is None else unit.equivalent_hours
        return {
            "Slot": unit.key,
            "Amended": ", ".join(word for word in ("added", "removed") if getattr(unit, word)),
            "Verdict": unit.verdict,
            "Retest": f"before: {past.telling.outcome()}" if past.is_retest and past.telling else "",
            "On test (h)": "" if unit.on_test_h is None else f"{unit.on_test_h:.2f}",
            "Failed at (h)": f"{unit.failure.elapsed_s / 3600:.2f}" if unit.failure else "",
            "Equivalent (h)": ", ".join(
                f"{name} {hours:,.1f}" for name, hours in own.items() if hours is not None
            ),
            "Cut off": (self.cut_off or {}).get(unit.key, ""),
            "Reason": unit.reason,
            "Mechanism": annotation.mechanism if annotation else "",
            "Excluded": annotation.reason if annotation and annotation.excluded else "",
            "Repaired": repair.reason if repair else "",
        }


def one_serial(
    store: Store, serial: str, choice: dict[str, Any], limit: int | None
) -> tuple[list[Json], list[str]]:
    values, rows = [], []
    for found in store.find_serial(serial, limit=limit, **choice):
        run, remarks = found.run, _Remarks.of(store, found.run)
        values.append(run.to_json() | {"unit": remarks.unit_json(found.unit, found.past)})
        now = "" if folded(found.unit.serial) == folded(serial.strip()) else found.unit.serial
        cells = {"Corrected to": now} | remarks.unit_cells(found.unit, found.past)
        rows.append({"Run": run.id, "Profile": run.profile, "Status": _status(run), **cells})
    return values, _table(rows) or [f"No run found with the serial number '{printable(serial)}'."]


def _facts(store: Store, counts: RunYield, point: Json | None) -> dict[str, str]:
    run = counts.run
    return {
        "Status": _status(run) + (_advice(run, point) if run.resumable and store.folder else ""),
        "Read point": _at_read_point(run, point) if point else "",
        "Station": run.station,
        "Profile": run.profile,
        "Product": _product(run),
        "Lot": run.lot,
        "Operator": run.operator,
        "Started": f"{run.started:%Y-%m-%d %H:%M:%S} UTC",
        "Duration": f"{run.elapsed_s / 3600:.2f} h",
        "Outputs": ", ".join(run.header.outputs),
        "Units": _tally(run.verdicts),
        "First pass": _first_pass(counts),
        "Retests": _retests(counts),
    }


def one_run(store: Store, name: str) -> tuple[Json, list[str]]:
    run = store.run(name)
    units, remarks, notes = store.units(run.id), _Remarks.of(store, run), store.notes(run.id)
    pasts, [counts] = defaultdict(Past, store.pasts(run.id)), store.yields_of([run])
    record, point = store.long_record(run.id), _read_point(store, run)
    facts = _facts(store, counts, point)
    lines = table(
        ("Run", run.id), ((name, printable(fact)) for name, fact in facts.items() if fact), cell_len
    )
    shown = [
        unit
        for unit in units
        if len(units) <= _ALL_UNITS_UP_TO
        or unit.verdict != "pass"
        or any(one.failed for one in pasts[unit.key].earlier)
    ]
    if shown:
        rows = ({"Serial": unit.serial, **remarks.unit_cells(unit, pasts[unit.key])} for unit in shown)
        lines += ["", *_table(rows)]
    if told := list(map(printable, record_lines(record))):
        lines += ["", *told]
    if notes:
        rows = (
            {"When": f"{note.time:%Y-%m-%d %H:%M} UTC", "Who": note.who, "Note": note.text} for note in notes
        )
        lines += ["", *_table(rows)]
    value = counts.to_json() | {
        "summary": run.summary,
        "read_point": point,
        **record,
        "units": [remarks.unit_json(unit, pasts[unit.key]) for unit in units],
        "notes": [note.to_json() for note in notes],
    }
    return value, lines
