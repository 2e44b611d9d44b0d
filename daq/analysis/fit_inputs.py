"""What only a fit needs of its data: the steps of a step-stress test, and failures by mode or kind."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from daq.analysis.sources import Source
from daq.errors import InputError
from daq.files import FileOptions, read_table
from daq.files.column import SCALES
from daq.files.life import read_stress
from daq.files.reading import Reading
from daq.files.stresses import STRESSES, find_stress
from daq.files.table import Table
from daq.reliability.fitting.step_stress import Steps
from daq.reliability.life_data import LifeData
from daq.words import counted

_MOST_MODES = 100


def read_steps(path: str, options: FileOptions) -> tuple[Steps, Reading]:
    """A row for each step: its duration and its stresses."""
    try:
        return _steps(read_table(path, options, expects={"duration", *STRESSES}), options)
    except InputError as error:
        if " --" not in error.problem:
            raise
        problem = f"{error.problem}. For the steps, write an option like --for-steps header-row=3"
        raise InputError(problem, file=error.file, line=error.line) from None


def _steps(table: Table, options: FileOptions) -> tuple[Steps, Reading]:
    table.check_roles(["duration", *STRESSES])
    if (found := table.find("duration", "dwell", "hold", "step_time")) is None:
        raise table.error(
            "no duration column; give each step's length, like duration (min), "
            "or name it with --column duration=HEADER"
        )
    column = found.without_units()
    column.take("duration", "time")
    duration = column.numbers()
    column.require(duration > 0, "is not above zero; correct it")
    if column.unit in SCALES["time"] or options.time_unit:
        duration = column.convert(duration, "time") / 3600
    stresses = {
        other.header.key: other.without_units().readings()
        for other in table.unassigned()
        if other is not found
    }
    for name in STRESSES:
        if (stress := find_stress(table, name, or_none=True)) is not None:
            stresses[name] = read_stress(stress, name, is_used=name in (options.stresses or ()))
    for other in table.columns:
        if other.header.key in (options.stresses or ()) and other.header.key not in STRESSES:
            other.take(f"stress {other.header.key}", unit=other.unit)
    try:
        return Steps(duration, stresses), table.reading()
    except InputError as error:
        raise table.error(error.problem) from None


def _check_modes(flag: str, names: Sequence[str], data: LifeData) -> None:
    known = [mode for mode in data.modes if mode]
    for name in names:
        if name not in known:
            there = f"the modes are {', '.join(known[:20])}" if known else "no failure has a mode"
            raise InputError(f"{flag}: no failure has the mode {name!r}; {there}")


def with_modes(source: Source, chosen: Sequence[str], excluded: Sequence[str]) -> Source:
    """Failures of other modes become survivors up to their last good reading."""
    _check_modes("--mode", chosen, source.data)
    _check_modes("--exclude", excluded, source.data)
    if not chosen and not excluded:
        return source
    kept = [mode for mode in chosen or source.data.modes if mode not in excluded]
    data = source.data.only_modes(kept)
    others = ", ".join(mode or "no mode" for mode in sorted(set(source.data.modes).difference(kept)))
    note = f"Counted as survivors: {counted(source.data.failures - data.failures, 'failure')} ({others})."
    return replace(source, data=data, notes=[*source.notes, note] if others else source.notes)


def without_unstressed(source: Source, stresses: Iterable[str]) -> Source:
    """A unit that was dead from the start, like one that tripped its channel, has no stress of its own."""
    data = source.data
    unstressed = np.zeros(len(data), np.bool_)
    for name in data.stresses.keys() & set(stresses):
        levels = data.stresses[name]
        unstressed |= np.isnan(levels) | ((levels == 0) & (name == "voltage"))
    dead = unstressed & data.failed & (data.last_good == 0)
    if not dead.any() or (unstressed != dead).any() or dead.all():
        return source
    note = f"Left out: {counted(int(dead.sum()), 'unit')} that never worked, and had no steady stress."
    kinds = None if source.kinds is None else source.kinds[~dead]
    return replace(source, data=data.select(~dead), kinds=kinds, notes=[*source.notes, note])


def split_by_mode(data: LifeData) -> dict[str, LifeData]:
    if not any(data.modes):
        raise InputError("--by-mode: no failure has a mode; add a mode column, or annotate the stored run")
    if len(modes := data.modes) > _MOST_MODES:
        problem = f"{len(modes):,} modes are more than the limit of {_MOST_MODES}"
        raise InputError(f"--by-mode: {problem}; group them, or fit one with --mode")
    return {mode: data.only_modes([mode]) for mode in modes}


def split_by_kind(source: Source, names: list[str]) -> dict[str, LifeData]:
    """Test points of one kind each; or, where every unit holds every kind, competing modes."""
    data, kinds = source.data, source.kinds
    if (kinds is None or not any(kinds)) and np.isin(data.mode[~data.failed], names).any():
        kinds = data.mode
    if kinds is None or not any(kinds):
        _check_modes("--sites", names, data)
        return {name: data.only_modes([name]) for name in names}
    for name in names:
        if name not in kinds:
            raise InputError(
                f"--sites: no test point is of kind {name!r}; there are {', '.join(np.unique(kinds))}"
            )
    return {name: data.select(kinds == name) for name in names}
