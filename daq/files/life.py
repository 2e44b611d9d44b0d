"""Life data: times to failure and to suspension."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from daq.files import life_layouts, life_readouts, life_roles, life_series, life_times
from daq.files.column import Column
from daq.files.evidence import check_unit
from daq.files.headers import word_set
from daq.files.life_layouts import Lives
from daq.files.life_roles import Roles
from daq.files.life_states import read_states, with_left_censoring
from daq.files.life_times import read_counts, read_hours
from daq.files.numbers import Flags, Floats
from daq.files.options import FileOptions
from daq.files.reading import Reading
from daq.files.stresses import STRESSES, find_stress, shows
from daq.files.table import FilePath, Table, read_table
from daq.reliability.life_data import LifeData

_LABELS = word_set("kind excluded clock watched run slot serial serial_number sn id unit lot index row seq")
_CONTROL_CODES = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f]")


def _modes(column: Column) -> list[str]:
    """Each on one line, and in the letter case in which it first appears."""
    first_spelling: dict[str, str] = {}
    modes = (" ".join(_CONTROL_CODES.sub(" ", text).split()) for text in column.texts())
    return [first_spelling.setdefault(mode.casefold(), mode) for mode in modes]


def read_stress(column: Column, stress: str, *, is_used: bool = True) -> Floats:
    column = column.as_levels()
    levels = column.convert(column.numbers(blanks=True), stress)
    if stress == "temperature":
        column.require(~(levels <= -273.15), "is below absolute zero; correct it")
    if is_used:
        check_unit(column, stress, levels)
        column.take(stress, stress)
    return levels


def read_stresses(table: Table) -> dict[str, Floats]:
    stresses, wanted = {}, table.options.stresses
    taken = {number for _, number in table.origin.taken}
    for stress in STRESSES:
        column = find_stress(table, stress, or_none=True)
        # Levels in words, such as "high", are no stress.
        if column and column.number not in taken and column.without_units().has_numbers():
            is_used = wanted is None or stress in wanted or column.key in wanted
            stresses[stress] = read_stress(column, stress, is_used=is_used)
            taken.add(column.number)
            if stress != "temperature" and column.header.stem != stress:
                stresses[column.key] = stresses[stress]  # so that --stress takes either name
    taken |= {table.named(name).number for name in table.options.ignore}
    for column in table.columns:
        is_free = column.number not in taken and column.key not in {"", *_LABELS, *stresses}
        if is_free and not np.isnan(values := column.without_units().readings()).all():
            is_temperature = column.unit in ("f", "k") and shows(column, "temperature")
            stresses[column.key] = column.convert(values, "temperature") if is_temperature else values
            if wanted is None or column.key in wanted:
                column.take(f"stress {column.key}", unit=column.unit)
    return stresses


def _row_by_row(table: Table, found: Roles, hours: Floats, outlived: Flags | None = None) -> Lives:
    time = found.get("time")
    failed = np.ones(len(hours), bool) if outlived is None else ~outlived
    if status := found.get("status"):
        failed = read_states(status)
        if outlived is not None:
            status.require(~(failed & outlived), "contradicts the + or > of its time; correct one")
    elif time and not failed.all():
        time.take("status")
    elif table.options.failed != "all":
        raise table.error(f"{table.missing('status').problem}; if every row is a failure, give --failed all")
    if (failed_at := found.get("failure_times")) and time:
        hours = np.where(failed, read_hours(failed_at, "failure_times", blanks=True, like=time), hours)
        failed_at.require(~np.isnan(hours), "is no time for a failure; fill it in")
    last_good = counts = None
    if good := found.get("last_good"):
        last_good = life_times.read_last_good(good, time, hours)
        good.require(~(failed & (last_good > hours)), "is later than the failure; correct it")
    if status:
        last_good = with_left_censoring(status, last_good)
    # With a status, a column of survivors counts the failures too.
    if count := found.get("count") or found.get("survivors") or found.get("removed"):
        found["count"] = count
        counts = read_counts(life_roles.as_group_sizes(count), "count")
        life_roles.check_vague_count(count, counts, failed)
    life_roles.check_rivals(table, found)
    lives = Lives(np.arange(len(hours)), hours, failed, counts, last_good, time)
    lives = life_series.each_unit_once(table, found, lives)
    life_roles.check_other_columns(table, found, failed)
    return lives


def _lives(table: Table, found: Roles) -> Lives:
    if table.given.keys() & {"start", "end", "time"} == {"start", "end"}:
        found.pop("time", None)
    if lives := life_layouts.two_lists(table, found):
        return lives
    if "time" in found:
        time, outlived = life_times.without_plus(found["time"])
        found["time"], hours = time, read_hours(time, "time")
        if not (lives := life_readouts.readouts(table, found, hours)):
            return _row_by_row(table, found, hours, outlived)
        time.require(~outlived, "has a + or >, but a readout needs its own time; correct it")
        return lives
    if "start" not in found or "end" not in found:
        # The true reason may be that two columns could hold the times, or that one has a bad cell.
        if column := table.only("time", list(filter(life_roles.says_time, table.unused(found.values())))):
            column.as_times().numbers()
        raise table.missing("time")
    if life_times.are_dates(found["start"], found["end"]):
        return _row_by_row(table, found, life_times.hours_between(found["start"], found["end"]))
    lives = life_layouts.intervals(table, found)
    life_roles.check_other_columns(table, found, lives.failed)
    return lives


def _since_entry(lives: Lives, entry: Column) -> Lives:
    began = np.nan_to_num(read_hours(entry, "entry", blanks=True, like=lives.measured_by))
    is_late = np.isin(np.arange(len(began)), lives.rows[began[lives.rows] > lives.hours])
    entry.require(~is_late, "is more than its row's time; correct it")
    last_good = None if lives.last_good is None else np.maximum(lives.last_good - began[lives.rows], 0)
    return replace(lives, hours=lives.hours - began[lives.rows], last_good=last_good)


def read_life_file(path: FilePath, options: FileOptions) -> tuple[LifeData, Reading]:
    table = read_table(path, options, expects=life_roles.NAMES)
    table.check_roles(life_roles.ROLES)
    parts = life_readouts.mode_columns(table)
    whole, table = table, life_readouts.summed(table, parts) if parts else table
    found = life_roles.find_roles(table)
    life_roles.check_not_spilled(table, found)
    lives, modes = _lives(table, found), None
    if entry := found.get("entry"):
        lives = _since_entry(lives, entry)
    if parts:
        lives, modes = life_readouts.by_mode(lives, parts)
    elif mode := found.get("mode"):
        mode.take("mode")
        modes = np.array(_modes(mode), dtype=object)[lives.rows]
    stresses = {name: levels[lives.rows] for name, levels in read_stresses(table).items()}
    unit = "h" if lives.measured_by is None else life_times.measure_of_life(lives.measured_by)
    data = LifeData(lives.hours, lives.failed, lives.counts, lives.last_good, modes, stresses, time_unit=unit)
    return data, whole.reading()


def read_life_data(path: FilePath, options: FileOptions | None = None, **settings: Any) -> LifeData:
    """Read a CSV, TSV or xlsx file of life data. Times come in hours and temperatures in °C.

    For an ambiguous file, give what the command-line options would: `failed=1`, `decimal="comma"`,
    `columns={"time": "Hours run"}`, `sheet`, `encoding`, `date_order`, `time_unit`, `temperature_unit`,
    `header_row`, `rows`, `separator`, `column_units`, `where` or `ignore`.
    """
    return read_life_file(path, replace(options or FileOptions(), **settings))[0]
