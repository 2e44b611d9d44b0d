"""Each step as planned, beside what was measured during its dwells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from daq.profile.describe import describe
from daq.profile.profile import Profile
from daq.profile.program import Do
from daq.records import Event, Record, Snapshot
from daq.store import Store, StoredRun

MEASURED = {
    "air_c": "Air °C",
    "product_c": "Product °C",
    "humidity_pct": "%RH",
    "vibration_grms": "Grms",
    "voltage_v": "Supply V",
    "load_a": "Load A",
}
_WINDOW_S = 100 * 3600.0  # of conditions in memory at a time
_ALL = 2**31 - 2


@dataclass
class StepRow:
    name: str
    does: str
    planned: int = 0  # a back-off is never planned
    started: int = 0
    seconds: float = 0.0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    def widen(self, column: str, low: float, high: float) -> None:
        if not math.isnan(low):
            before = self.ranges.get(column, (low, high))
            self.ranges[column] = (min(low, before[0]), max(high, before[1]))


def _dwell_starts(store: Store, run: StoredRun) -> dict[tuple[int, str], float]:
    starts: dict[tuple[int, str], float] = {}
    for record in store.snapshots(run.id, "run", max_points=_ALL):
        assert isinstance(record.body, Snapshot)
        if (status := record.body.data).get("phase") == "dwell":
            starts.setdefault((status["step"], status["step_name"]), record.elapsed_s)
    return starts


def _away(events: Sequence[Record]) -> list[list[float]]:
    """From and until when the units were out of their conditions for a read point."""
    spells: list[list[float]] = []
    for record in events:
        if isinstance(record.body, Event) and record.body.kind == "read-point":
            if record.body.data["stage"] == "back":
                spells[-1][1] = record.elapsed_s
            elif not spells or spells[-1][1] < math.inf:
                spells.append([record.elapsed_s, math.inf])
    return spells


def _measure(
    store: Store,
    run: StoredRun,
    dwells: Sequence[tuple[float, float, StepRow]],
    away: Sequence[Sequence[float]],
) -> None:
    """Rows at a dwell's very ends may show the outputs of the step before or after, and are left out."""
    for window_s in np.arange(0.0, run.elapsed_s, _WINDOW_S).tolist():
        series = store.conditions(run.id, start_s=window_s, end_s=window_s + _WINDOW_S)
        table = np.column_stack([series[column] for column in MEASURED])
        for left_s, back_s in away:
            table[(left_s <= series.elapsed_s) & (series.elapsed_s <= back_s)] = math.nan
        for start_s, end_s, row in dwells:
            if end_s < window_s or start_s > window_s + _WINDOW_S:
                continue
            first, last = (
                series.elapsed_s.searchsorted(start_s, "right"),
                series.elapsed_s.searchsorted(end_s),
            )
            if len(part := table[first:last]):
                for bounds in zip(MEASURED, np.fmin.reduce(part), np.fmax.reduce(part), strict=True):
                    row.widen(*bounds)


def step_rows(store: Store, run: StoredRun, profile: Profile, events: Sequence[Record]) -> list[StepRow]:
    """The passes of a repeated step share a row."""
    rows: dict[object, StepRow] = {}
    row_of: dict[tuple[int, str], StepRow] = {}
    words: dict[int, str] = {}
    for do in profile.program:
        if isinstance(do, Do):
            does = words[id(do.step)] = words.get(id(do.step)) or describe(do.step)
            row = row_of[do.number, do.name] = rows.setdefault((do.where, does), StepRow(do.name, does))
            row.planned += not do.backing_off
    begun = [
        (record.elapsed_s, (record.body.data.get("step", 0), record.body.data.get("step_name", "")))
        for record in events
        if isinstance(record.body, Event) and record.body.kind == "step"
    ]
    end_s = run.result.duration_h * 3600 if run.result and run.result.duration_h else run.elapsed_s
    dwell_starts, dwells = _dwell_starts(store, run), []
    for (start_s, key), next_s in zip(begun, [*(at_s for at_s, _ in begun[1:]), end_s], strict=False):
        if key in row_of:
            row_of[key].started += 1
            row_of[key].seconds += next_s - start_s
            if key in dwell_starts:
                dwells.append((dwell_starts[key], next_s, row_of[key]))
    _measure(store, run, dwells, _away(events))
    return [row for row in rows.values() if row.planned or row.started]
