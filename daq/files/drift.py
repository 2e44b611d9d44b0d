"""Readings of units over time: a row for each reading, a column for each unit, or a column for each time."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from daq.files import life_roles, life_times
from daq.files.column import SCALES, Column, quoted
from daq.files.dates import parse_times
from daq.files.headers import known_unit, plain, word_set
from daq.files.life import read_stresses
from daq.files.life_series import joined, keys_of
from daq.files.numbers import Floats, Indices, holding, parse_decimal, reads_either_way
from daq.files.options import FileOptions
from daq.files.reading import Reading
from daq.files.stresses import STRESSES, is_stress, shows
from daq.files.table import FilePath, Table, read_table
from daq.reliability.drift.paths import Trace
from daq.words import counted
from drivers.settings import quantity

_NAMES = {
    "unit": "serial serial_number serial_no sn s_n unit_id unit_no unit_number sample specimen dut device "
    "part item id slot channel",
    "time": "hours hrs elapsed elapsed_time test_time test_hours time_on_test age days cycles cycle t zeit "
    "readout read_point timestamp date_time datetime date",
    "value": "reading measurement measured result y wert messwert degradation drift",
}
_NO_READINGS = word_set("index row seq no nr scan sweep step cycle cycles lot batch slot position run sites")
_MEASURED = (quantity.VOLTAGE, quantity.CURRENT, quantity.RESISTANCE)
_A_TIME = re.compile(r"(?:.*?[^\d.,\s])??\s*(\d[\d.,]*)\s*([^\W\d_]*)\W*")
_AT_FIRST = word_set("initial start baseline pre before")
_MOST_TRACES = 100_000


@dataclass(frozen=True)
class DriftData:
    traces: list[Trace]
    time_unit: str
    value_unit: str  # as the file spells it, since mohm is not Mohm
    reading: Reading


def size_of(unit: str) -> tuple[float, quantity.Dimension] | None:
    """Of one of this unit, in volts, amperes or ohms."""
    for prefix, factor in (("", 1.0), ("k", 1e3)):  # a profile has no use for kV or kA
        with suppress(ValueError):
            size, dimension = quantity.parse_any(f"1 {unit.removeprefix(prefix)}", _MEASURED)
            return factor * size, dimension
    return None


def _spelled_unit(column: Column) -> str:
    # In capitals throughout, MOHM could be milli or mega, and stays unknown.
    name = re.sub(r"(?<!M)OHMS?\b|Ohms?\b", "ohm", plain(column.name))
    written = [
        *re.findall(r"[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]", name)[-1:],
        *re.split(r"[\s_/]+", name)[1:][-1:],
    ]
    if column.header.is_stated or not (known := next(filter(size_of, written), "")):
        return {"v": "V", "mv": "mV", "kv": "kV", "c": "C", "f": "F", "k": "K"}.get(column.unit, column.unit)
    return known if len(known) > 1 or known.isupper() or column.unit else ""


def _values(column: Column, role: str) -> tuple[Floats, str]:
    """NaN for an empty cell."""
    is_a_letter = (
        len(column.key) == 1 and known_unit(column.key) == column.unit and not column.header.is_stated
    )
    column = (column.with_header(unit="") if is_a_letter else column).without_units()
    unit, cells = _spelled_unit(column), column.cells.tolist()
    after = [re.sub(r"^[-+−\d.,\s]*\d(?:[eE][-+]?\d+)?\s*", "", cell) for cell in cells]
    sizes = {text: size for text in set(after) if (size := size_of(text))}
    if not sizes:
        column.take(role, unit=unit)
        return column.numbers(blanks=True), unit
    unit = unit if size_of(unit) else next(text for text in after if text in sizes)
    usual, dimension = size_of(unit) or (1.0, None)
    is_alike = np.array([text not in sizes or sizes[text][1] is dimension for text in after])
    column.require(is_alike, f"is not of the same quantity as {unit}; correct it")
    bare = [
        cell.removesuffix(text).strip() if text in sizes else cell
        for cell, text in zip(cells, after, strict=True)
    ]
    values = column.with_cells(bare).numbers(blanks=True)
    has_unit = np.array([text in sizes for text in after])
    if len(sizes) > 1 and not size_of(_spelled_unit(column)):
        column.require(has_unit | np.isnan(values), "needs its unit, as the rows differ")
    column.take(role, unit=unit)
    return values * np.array([sizes[text][0] / usual if text in sizes else 1.0 for text in after]), unit


def _alike_values(columns: list[Column], role: str) -> tuple[list[Floats], str]:
    """In the first one's unit."""
    read = [_values(column, role) for column in columns]
    usual = next((unit for _, unit in read if size_of(unit)), read[0][1])
    values = []
    for column, (numbers, unit) in zip(columns, read, strict=True):
        own, first = size_of(unit), size_of(usual)
        if own and first and own[1] is first[1]:
            numbers = numbers * (own[0] / first[0])
        elif unit != usual and (own or first or known_unit(unit)):
            problem = f"is in {unit or 'no unit'}, and another in {usual or 'none'}"
            raise column.error(None, f"{problem}; give them one unit, or --ignore {column.number}")
        values.append(numbers)
    return values, usual


def _times(column: Column, units: Indices) -> tuple[Floats, str]:
    """Dates count from each unit's first."""
    first = column.cells[:1].tolist()[0]
    is_date = re.search(r"\d[-/.]\d+[-/.]\d|\d\W*[^\W\d_]{3,}\W+\d", first)
    if not ((is_date or holding(column.cells, ":").all()) and (times := parse_times(column)).dated):
        return life_times.read_hours(column, "time"), life_times.measure_of_life(column)
    began = np.full(units.max() + 1, np.inf)
    np.minimum.at(began, units, times.seconds)
    column.take("time", unit="dates")
    column.origin.notes.append("Time counts from each unit's first row, and includes any time off test.")
    return (times.seconds - began[units]) / 3600, "h"


def _trace(unit: str, time: Floats, value: Floats, stresses: dict[str, Floats]) -> Trace:
    """A stress is its mean over the time after the start, if it was steady; or else NaN."""
    rows = np.flatnonzero(~np.isnan(value))
    rows = rows[np.argsort(time[rows], kind="stable")]
    steady = {}
    for name, levels in stresses.items():
        given = ~np.isnan(levels)
        held = levels[given & (time > 0)] if (given & (time > 0)).any() else levels[given]
        band = max(0.05 * np.abs(held).max(initial=0.0), 6.0 * (name in ("temperature", "humidity")))
        steady[name] = (
            float(held[0] + (held - held[0]).mean()) if len(held) and np.ptp(held) <= band else np.nan
        )
    return Trace(unit, time[rows], value[rows], stresses=steady)


def _value_column(table: Table, besides: list[Column]) -> Column:
    if column := table.find("value", *_NAMES["value"].split()):
        return column
    wanted = table.options.stresses or ()
    free = [one for one in table.unused(besides) if _holds_readings(one) and one.key not in wanted]
    unlike_climate = [one for one in free if not (shows(one, "temperature") or shows(one, "humidity"))]
    if column := table.only("value", [one for one in free if not is_stress(one)] or unlike_climate or free):
        return column
    raise table.missing("value")


def _says_time(column: Column) -> bool:
    """Units may be called D, H and S."""
    return len(column.key) > 1 and life_roles.says_time(column)


def _holds_readings(column: Column) -> bool:
    begins_as_number = (re.match(r"[-+−.,]?\d", cell) for cell in column.cells[:200].tolist())
    is_label = column.words and column.words <= _NO_READINGS and not re.search(r"\d", column.key)
    is_dated = holding(column.cells[:1], ":").any() or column.words & {"date", "datum", "timestamp"}
    return any(begins_as_number) and not (is_label or is_dated or _says_time(column))


def _unit_rows(table: Table, unit: Column, time: Column) -> tuple[list[str], Indices]:
    """Each unit's name, and each row's unit. Each level of stress may number its units from 1 again."""
    unit = unit.filled_down()
    unit.require(unit.cells != "", "names no unit; fill it in")
    unit.take("unit")
    names = unit.texts()
    keys = np.unique(np.array(names, dtype=object), return_inverse=True)[1]
    moments = np.unique(time.cells, return_inverse=True)[1]
    if joined(keys, moments).max() + 1 < len(keys):
        wanted = table.options.stresses or ()
        free = table.unused([time])
        apart = [one for one in free if is_stress(one) or one.key in wanted or one.words & {"lot", "batch"}]
        for column in apart:
            if joined(split := joined(keys, keys_of(column)), moments).max() > joined(keys, moments).max():
                levels = column.filled_down().texts()
                firsts = np.unique(split, return_index=True)[1][split].tolist()
                keys, names = split, [f"{names[row]} ({levels[row]})" for row in firsts]
        is_first = np.zeros(len(keys), np.bool_)
        is_first[np.unique(joined(keys, moments), return_index=True)[1]] = True
        if 4 * np.count_nonzero(~is_first) > len(keys) and "unit" not in table.given:
            fix = f"choose rows with --where or, if they are repeats, give --column unit={unit.number}"
            unit.require(is_first, f"is there twice at one time; {fix}")
    firsts = np.unique(keys, return_index=True)[1]
    order = np.argsort(firsts)
    return [names[row] for row in firsts[order]], np.argsort(order)[keys]


def _row_a_reading(table: Table, unit: Column, time: Column) -> tuple[list[Trace], str, str]:
    values, value_unit = _values(_value_column(table, [unit, time]), "value")
    names, units = _unit_rows(table, unit, time := time.filled_down())
    if len(names) > _MOST_TRACES:
        raise unit.error(None, f"names more than the limit of {_MOST_TRACES:,} units; split the file")
    hours, time_unit = _times(time, units)
    stresses = read_stresses(table)
    parts = np.split(np.argsort(units, kind="stable"), np.cumsum(np.bincount(units))[:-1])
    traces = [
        _trace(name, hours[rows], values[rows], {key: levels[rows] for key, levels in stresses.items()})
        for name, rows in zip(names, parts, strict=True)
    ]
    return traces, time_unit, value_unit


def _column_a_unit(table: Table, time: Column) -> tuple[list[Trace], str, str]:
    hours, time_unit = _times(time, np.zeros(len(table.lines), np.intp))
    wanted = table.options.stresses or ()
    free = [one for one in table.unused([time]) if _holds_readings(one) and one.key not in wanted]
    # "Voltage 3" is a unit's reading; "Oven temp" and "Bias" are what all of them were given.
    shared = [one for one in free if is_stress(one) and not re.search(r"\d", one.key)]
    columns = (
        [table.named(table.given["value"])]
        if "value" in table.given
        else [one for one in free if one not in shared]
    )
    if not (columns := columns or free):
        raise table.missing("value")
    names = [re.sub(r"\s*[(\[].*[)\]]$", "", plain(one.name)) or f"column {one.number}" for one in columns]
    if len(set(names)) < len(names):
        names = [one.name or f"column {one.number}" for one in columns]
    for at, (name, column) in enumerate(zip(names, columns, strict=True)):
        if name in names[:at]:
            raise column.error(
                None, f"is there twice; give each unit its own name, or --ignore {column.number}"
            )
    values, value_unit = _alike_values(columns, "unit")
    stresses = read_stresses(table)
    return (
        [_trace(name, hours, one, stresses) for name, one in zip(names, values, strict=True)],
        time_unit,
        value_unit,
    )


def _time_in_name(column: Column) -> tuple[float, str] | None:
    """As in "168 h" or "R at 500 cycles"."""
    name = re.sub(r"\s*[(\[]\D*[)\]]$", "", plain(column.name)).lower()
    if column.words & _AT_FIRST and not re.search(r"\d", name):
        return 0.0, ""
    if not (match := _A_TIME.fullmatch(name)):
        return None
    unit = known_unit(match[2]) or match[2]
    if unit not in ("", "cycles", *SCALES["time"]) or np.isnan(time := parse_decimal(match[1])):
        return None
    if reads_either_way(match[1]) and not column.options.decimal:
        raise column.error(None, "its time may have decimals or thousands; give --decimal point or comma")
    if reads_either_way(match[1]) and (column.options.decimal == "point") == ("," in match[1]):
        time *= 1000
    return time, unit


def _column_a_time(table: Table, unit: Column) -> tuple[list[Trace], str, str]:
    dated = [(one, found) for one in table.unused([unit]) if (found := _time_in_name(one))]
    if len(dated) < 2:
        raise table.missing("time")
    stated = {name for _, (_, name) in dated if name}
    usual = table.options.time_unit or (min(stated) if len(stated) == 1 else "h")
    if "cycles" in stated and len(stated) > 1:
        raise table.error("the column names mix cycles and time; use one of them")
    hours = np.array([time * SCALES["time"].get(name or usual, 3600) / 3600 for _, (time, name) in dated])
    columns = [one.with_header(unit="") if one.unit in SCALES["time"] else one for one, _ in dated]
    values, value_unit = _alike_values(columns, "reading")
    unit.require(unit.cells != "", "names no unit; fill it in")
    names = unit.texts()
    first = {name: row for row, name in reversed(list(enumerate(names)))}
    unit.require(
        np.array([first[name] == row for row, name in enumerate(names)]), "is there twice; rename one"
    )
    unit.take("unit")
    table.origin.notes.append(f"The times are in the column names, in {usual}{' (assumed)' * (not stated)}.")
    stresses, rows = read_stresses(table), np.column_stack(values)
    traces = [
        _trace(name, hours, rows[row], {key: np.full(len(hours), of[row]) for key, of in stresses.items()})
        for row, name in enumerate(names)
    ]
    return traces, "cycles" if usual == "cycles" else "h", value_unit


def _has_rows_of_several_units(table: Table, time: Column) -> bool:
    """Its times repeat; or it has a column of values, beside one that could name their units."""

    def repeats(column: Column) -> bool:
        return 2 * len(set(column.cells.tolist())) <= len(column.cells)

    value = table.find("value", *_NAMES["value"].split())
    others = [one for one in table.unused([time]) if one is not value and not is_stress(one)]
    return repeats(time) or bool(value and any(repeats(one) and keys_of(one).any() for one in others))


def read_drift_file(path: FilePath, options: FileOptions) -> DriftData:
    table = read_table(path, options, expects=word_set(*_NAMES, *_NAMES.values()))
    table.check_roles([*_NAMES, *STRESSES])
    unit, time = (table.find(role, *_NAMES[role].split()) for role in ("unit", "time"))
    if unit is None or sum(_time_in_name(one) is not None for one in table.unassigned()) < 2:
        time = time or table.only("time", list(filter(_says_time, table.unassigned())))
    if time is None and unit is None:
        raise table.missing("time")
    if time is None:
        assert unit is not None
        traces, time_unit, value_unit = _column_a_time(table, unit)
    elif unit:
        traces, time_unit, value_unit = _row_a_reading(table, unit, time)
    elif _has_rows_of_several_units(table, time):
        raise table.missing("unit")
    else:
        traces, time_unit, value_unit = _column_a_unit(table, time)
    if unread := [trace.unit for trace in traces if not len(trace.time)]:
        table.origin.notes.append(
            f"Left out: {counted(len(unread), 'unit')} with no reading, like {quoted(unread[0])}."
        )
    if len(unread) == len(traces):
        raise table.error("has no readings; add some, or name their column with --column value=HEADER")
    return DriftData([trace for trace in traces if len(trace.time)], time_unit, value_unit, table.reading())
