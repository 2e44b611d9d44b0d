"""A chamber's or logger's record of conditions."""

from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from daq.files.column import Column, quoted
from daq.files.numbers import Floats
from daq.files.options import FileOptions
from daq.files.stresses import STRESS_NAMES, STRESSES, find_stress
from daq.files.table import Table, read_table
from daq.files.timeline import TIME_NAMES, find_holes, find_time, read_timeline
from daq.reliability.exposure import Stresses, valid_readings

LIMIT_MB = 500

_OWN_EXPORT = {"elapsed_s", "air_c", "product_c", "run", *STRESSES}


@dataclass(frozen=True)
class ConditionLog:
    elapsed_s: Floats
    lines: NDArray[np.int64]
    stresses: dict[str, Floats]  # NaN: no valid reading
    holes: NDArray[np.intp]  # the samples that a hole follows
    columns: dict[str, str]  # role: header
    notes: list[str]
    simulated: bool

    def samples(self) -> tuple[Floats, Stresses]:
        """For `Exposure.extend`: an empty sample stands in each hole."""
        after = self.holes + 1
        stresses = {name: np.insert(levels, after, np.nan) for name, levels in self.stresses.items()}
        return np.insert(self.elapsed_s, after, self.elapsed_s[self.holes]), Stresses(**stresses)


def _levels(column: Column, stress: str, notes: list[str]) -> Floats:
    column = column.without_units()
    levels = valid_readings(stress, column.convert(column.readings(), stress))
    if (missing := np.isnan(levels)).any():
        row = int(np.argmax(missing))
        first = quoted(column.cells[row]) if column.cells[row] else "empty"
        notes.append(
            f"No valid {stress} in {missing.sum():,} of {len(levels):,} rows, which earn nothing; "
            f"the first, on line {column.origin.lines[row]}, is {first}."
        )
    if stress == "temperature" and not column.unit and not missing.all() and np.nanmin(levels) > 200:
        notes.append("The temperatures were taken as °C. If they are not, give --temperature-unit F or K.")
    if stress == "humidity" and not column.unit and not missing.all() and 0 < np.nanmax(levels) <= 1:
        notes.append("The humidities were taken as %RH. If they are fractions, multiply them by 100.")
    return levels


def _stress_columns(table: Table, needs: Collection[str], own_export: bool) -> dict[str, Column]:
    found = {}
    for stress in STRESSES:
        if stress in needs:
            found[stress] = table.find(stress) if own_export else find_stress(table, stress)
    if not (columns := {stress: column for stress, column in found.items() if column is not None}):
        raise table.missing(next(iter(found)))
    return columns


def read_log(
    path: str | PathLike[str],
    needs: Collection[str] = STRESSES,
    options: FileOptions | None = None,
    max_gap_s: float | None = None,
) -> ConditionLog:
    """Reads those of the stresses in `needs` that the log has."""
    table = read_table(path, options, expects=TIME_NAMES | STRESS_NAMES, limit_mb=LIMIT_MB)
    table.check_roles(["time", "date", *STRESSES])
    if (time := find_time(table)) is None:
        raise table.missing("time")
    timeline = read_timeline(time)
    own_export = _OWN_EXPORT.issubset(column.header.key for column in table.columns)
    if own_export and max_gap_s is None:
        max_gap_s = np.inf  # it marks its own outages with an empty row
    columns, notes = _stress_columns(table, needs, own_export), list(timeline.notes)
    stresses = {stress: _levels(column, stress, notes)[timeline.rows] for stress, column in columns.items()}
    if all(np.isnan(levels).all() for levels in stresses.values()):
        stress, column = next(iter(columns.items()))
        raise column.error(None, f"holds no valid reading; name another with --column {stress}=HEADER")
    simulated = table.find("simulated")
    return ConditionLog(
        timeline.elapsed_s,
        table.lines[timeline.rows],
        stresses,
        find_holes(timeline.elapsed_s, max_gap_s),
        {role: column.name for role, column in {"time": time, **columns}.items()},
        notes,
        simulated is not None and simulated.cells[0].lower() == "true",
    )
