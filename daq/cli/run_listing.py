"""What `stressrig runs` prints. Each function gives the JSON value and the lines of text."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

from rich.cells import cell_len

from daq.records import Json, UnitResult
from daq.store import Annotation, Store, StoredRun

_ALL_UNITS_UP_TO = 100


def printable(text: str) -> str:
    """Users' text must not move the cursor or start a line."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _table(rows: Iterable[Sequence[str]]) -> list[str]:
    """Never cut to the terminal's width, so that an id can always be copied. Empty columns are left out."""
    columns = [list(map(printable, column)) for column in zip(*rows, strict=True) if any(column[1:])]
    for column in columns:
        width = max(map(cell_len, column))
        column[:] = [cell + " " * (width - cell_len(cell)) for cell in column]
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _status(run: StoredRun) -> str:
    return run.status + (" (simulated)" if run.simulated else "")


def _counts(run: StoredRun) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in run.verdicts.items() if count)


def _product(run: StoredRun) -> str:
    return "" if run.product == run.profile else run.product


def many_runs(store: Store, choice: dict[str, Any], limit: int | None) -> tuple[list[Json], list[str]]:
    found = store.runs(limit=limit and limit + 1, **choice)
    runs = found[:limit]
    rows = [
        (
            run.id,
            run.profile,
            _product(run),
            run.lot,
            f"{run.elapsed_s / 3600:.1f}",
            _status(run),
            _counts(run),
        )
        for run in runs
    ]
    lines = _table([("Run", "Profile", "Product", "Lot", "Hours", "Status", "Units"), *rows])
    if len(found) > len(runs):
        lines.append("There are older runs: raise --limit to see them.")
    return [run.to_json() for run in runs], lines or [f"No runs found in {store.database.place}."]


def _unit_json(unit: UnitResult, annotation: Annotation | None) -> Json:
    return dataclasses.asdict(unit) | {"annotation": annotation and annotation.to_json()}


def _unit_cells(unit: UnitResult, annotation: Annotation | None) -> list[str]:
    failed = f"{unit.failure.elapsed_s / 3600:.2f}" if unit.failure else ""
    excluded = annotation.reason if annotation and annotation.excluded else ""
    return [
        unit.slot,
        unit.verdict,
        failed,
        unit.reason,
        annotation.mechanism if annotation else "",
        excluded,
    ]


_UNIT_HEADINGS = ("Slot", "Verdict", "Failed at (h)", "Reason", "Mechanism", "Excluded")


def _newest_annotations(store: Store, run: StoredRun) -> dict[str, Annotation]:
    return {annotation.slot: annotation for annotation in store.annotations(run.id)}


def one_serial(
    store: Store, serial: str, choice: dict[str, Any], limit: int | None
) -> tuple[list[Json], list[str]]:
    values, rows = [], [["Run", "Profile", "Status", *_UNIT_HEADINGS]]
    for found in store.find_serial(serial, limit=limit, **choice):
        run, annotation = found.run, _newest_annotations(store, found.run).get(found.unit.slot)
        values.append(run.to_json() | {"unit": _unit_json(found.unit, annotation)})
        rows.append([run.id, run.profile, _status(run), *_unit_cells(found.unit, annotation)])
    return values, _table(rows) or [f"No run found with the serial number '{printable(serial)}'."]


def one_run(store: Store, name: str) -> tuple[Json, list[str]]:
    run = store.run(name)
    units, annotations, notes = store.units(run.id), _newest_annotations(store, run), store.notes(run.id)
    facts = {
        "Status": _status(run)
        + (f"; to go on: stressrig resume {run.id}" if run.resumable and store.folder else ""),
        "Station": run.station,
        "Profile": run.profile,
        "Product": _product(run),
        "Lot": run.lot,
        "Operator": run.operator,
        "Started": f"{run.started:%Y-%m-%d %H:%M:%S} UTC",
        "Duration": f"{run.elapsed_s / 3600:.2f} h",
        "Units": _counts(run),
    }
    lines = _table([("Run", run.id), *(fact for fact in facts.items() if fact[1])])
    shown = [unit for unit in units if len(units) <= _ALL_UNITS_UP_TO or unit.verdict != "pass"]
    if shown:
        rows = ([unit.serial, *_unit_cells(unit, annotations.get(unit.slot))] for unit in shown)
        lines += ["", *_table([["Serial", *_UNIT_HEADINGS], *rows])]
    if notes:
        rows = ([f"{note.time:%Y-%m-%d %H:%M} UTC", note.who, note.text] for note in notes)
        lines += ["", *_table([["When", "Who", "Note"], *rows])]
    value = run.to_json() | {
        "summary": run.summary,
        "units": [_unit_json(unit, annotations.get(unit.slot)) for unit in units],
        "notes": [note.to_json() for note in notes],
    }
    return value, lines
