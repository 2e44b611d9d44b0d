"""When each unit's readings cross a limit, the life that those times give, and how far to trust it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from daq.analysis import drift_limits
from daq.analysis.answer import Answer, plots
from daq.analysis.drift_sources import Readings, from_file, from_run
from daq.analysis.fit import Result, fit_source
from daq.analysis.requests import DriftRequest, FitRequest
from daq.analysis.sources import Source
from daq.errors import InputError
from daq.profile.criteria import Criteria
from daq.records import Json
from daq.reliability.drift.paths import (
    FARTHEST_REACH,
    FORMULAS,
    Crossing,
    Trace,
    check_path,
    crossings,
    misfit,
)
from daq.reliability.fitting import life_fit
from daq.reliability.fitting.optimum import finite
from daq.reliability.life_data import LifeData
from daq.words import counted, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FITS_AS_WELL = 2.0  # times the least misfit


class UnitCrossing(NamedTuple):
    """Of a unit's points, the one that crosses first."""

    trace: Trace
    crossing: Crossing

    @property
    def last(self) -> float:
        broke, time = self.trace.broke, self.trace.time
        return max(broke.time if broke else 0.0, float(time[-1]) if len(time) else 0.0)

    @property
    def reach(self) -> float | None:
        return self.crossing.time / self.last if self.crossing.crosses and self.last else None

    def to_json(self) -> Json:
        trace, crossing, path = self.trace, self.crossing, self.crossing.path
        return {
            "unit": trace.unit,
            "crosses_h": crossing.time if crossing.crosses else None,
            "censored": not crossing.crosses,
            "how": crossing.how,
            "after_h": finite(crossing.last_good),
            "last_h": self.last,
            "reach": self.reach,
            "readings": len(trace.time),
            "fit": path and {"a": path.a, "b": path.b, "from_h": path.start, "from_value": path.base},
            "limits": {"min": finite(trace.low), "max": finite(trace.high)},
            "stresses": {name: finite(level) for name, level in trace.stresses.items()},
            **({"channel": trace.channel} if trace.channel else {}),
            **trace.about,
        }


@dataclass(frozen=True)
class Drift:
    units: list[UnitCrossing]
    life: Result


def _by_unit(traces: Sequence[Trace], found: Sequence[Crossing]) -> list[UnitCrossing]:
    points: dict[object, list[UnitCrossing]] = {}
    for trace, crossing in zip(traces, found, strict=True):
        points.setdefault((trace.unit, *trace.about.values()), []).append(UnitCrossing(trace, crossing))
    return [
        min(own, key=lambda one: (not one.crossing.crosses, one.crossing.time)) for own in points.values()
    ]


def _lives(units: Sequence[UnitCrossing], time_unit: str) -> LifeData:
    names = dict.fromkeys(name for unit in units for name in unit.trace.stresses)
    return LifeData(
        [unit.crossing.time for unit in units],
        [unit.crossing.crosses for unit in units],
        last_good=[unit.crossing.last_good for unit in units],
        stresses={name: [unit.trace.stresses.get(name, np.nan) for unit in units] for name in names},
        time_unit=time_unit,
    )


def _starts_from_a_baseline(readings: Readings, traces: Sequence[Trace], limits: Criteria) -> bool:
    """Or else the readings are changes already, which start at zero."""
    if readings.own or limits.relative:
        return True
    starts = [
        abs(one.value[0]) / min(abs(one.low), abs(one.high))
        for one in traces
        if one.time[0] == 0 and one.low and one.high
    ]
    return bool(starts) and float(np.median(starts)) > 0.1


def _compared(request: DriftRequest, name: str, units: list[UnitCrossing], time_unit: str) -> Json:
    lives = _lives(units, time_unit)
    fitted = life_fit.fit(lives, request.dist or "weibull", stress=request.stress, bounds="wald")
    b10 = median = None
    if isinstance(fitted, life_fit.LifeFit):
        mildest = {column: low for column, (low, _) in fitted.relation.ranges.items()}
        there = fitted.at(request.use or mildest)
        b10, median = (finite(there.quantile(share).value) for share in (0.1, 0.5))
    reach = max((unit.reach for unit in units if unit.reach is not None), default=None)
    return {"path": name, "crossing": lives.failures, "b10": b10, "median": median, "reach": reach}


def _extrapolation(units: Sequence[UnitCrossing]) -> Json:
    reaches = [unit.reach for unit in units if unit.reach is not None]
    beyond, far = (sum(reach > edge for reach in reaches) for edge in (1.0, FARTHEST_REACH))
    statement = "Nothing is extrapolated: no crossing lies past its unit's last reading."
    if beyond:
        statement = (
            f"Extrapolated: {beyond} of {counted(len(reaches), 'crossing')}, "
            f"to at most {number(max(reaches), 3)} times the length of the unit's readings."
        )
    if far:
        statement += (
            f" Past {FARTHEST_REACH:g} times, as for {far} here, a time rests on the path, not the data."
        )
    farthest, median = (max(reaches), float(np.median(reaches))) if reaches else (None, None)
    return {"units": beyond, "far": far, "farthest": farthest, "median": median, "statement": statement}


def _path_matters(request: DriftRequest, paths: Sequence[Json]) -> Json:
    misfits = {one["path"]: one["misfit"] for one in paths if one["misfit"] is not None}
    best = min(misfits, key=misfits.__getitem__, default=None)
    close = [name for name, value in misfits.items() if best and value <= _FITS_AS_WELL * misfits[best]]
    lives = {one["path"]: one["b10"] for one in paths if one["path"] != "observed" and (one["b10"] or 0) > 0}

    def spread(names: Sequence[str]) -> float | None:
        found = [lives[name] for name in names if name in lives]
        return finite(max(found) / min(found)) if len(found) > 1 else None

    factor, among_close = spread(list(lives)), spread(close)
    statement = "Too few paths give a life to say how much the choice matters."
    if factor and factor < 1.005:
        statement = "The choice of path makes no difference to the 10 % life."
    elif factor:
        where = " in use" if request.use else " at the mildest stress" if request.stress else ""
        ends = f"{min(lives, key=lives.__getitem__)} to {max(lives, key=lives.__getitem__)}"
        statement = (
            f"The choice of path moves the 10 % life{where} by a factor of {number(factor, 3)}, from {ends}"
        )
        is_narrower = among_close and among_close < factor
        statement += (
            f"; by {number(among_close or 1, 3)} among {', '.join(close)}, which fit best."
            if is_narrower
            else "."
        )
    if best and request.path in misfits and request.path not in close:
        statement += f" The readings follow {best} much more closely than {request.path}."
    return {
        "factor": factor,
        "factor_among_close": among_close,
        "best": best,
        "close": close,
        "statement": statement,
    }


def _readings(request: DriftRequest) -> Readings:
    if (request.file is None) == (request.run is None):
        raise InputError("give a FILE, or a stored run with --run RUN --group NAME; one of the two")
    if request.file is None:
        return from_run(request)
    if request.group is not None or request.temperature is not None:
        raise InputError("--group and --temperature go with --run; choose a file's rows with --where")
    return from_file(Path(request.file), replace(request.file_options, stresses=tuple(request.stress)))


def _notes(request: DriftRequest, units: Sequence[UnitCrossing], of_change: bool) -> list[str]:
    notes = []
    if of_change and request.path in ("origin", "power"):
        notes.append("The path is that of the change since each unit's first reading.")
    if censored := sum(not unit.crossing.crosses for unit in units):
        notes.append(
            f"Counted as survivors to their last reading: {counted(censored, 'unit')} with no crossing."
        )
    if sudden := sum(bool(unit.trace.broke) and unit.crossing.how == "observed" for unit in units):
        notes.append(f"Counted where the run saw them fail, not by a path: {counted(sudden, 'unit')}.")
    if bare := sum(unit.crossing.how == "fitted" and len(unit.trace.time) < 3 for unit in units):
        notes.append(f"With under three readings, drift cannot be told from noise: {counted(bare, 'unit')}.")
    if any(unit.crossing.how == "fitted" for unit in units):
        notes.append("The life's bounds take the crossing times as exact, and the path as right.")
    return notes


def drift(request: DriftRequest) -> Answer[Drift]:
    request = replace(request, path=check_path(request.path))
    readings = _readings(request)
    limits = drift_limits.read_limits(request.limit, readings.value_unit, readings.traces, readings.own)
    traces = drift_limits.with_limits(readings.traces, limits, readings.own)
    of_change, time_unit = _starts_from_a_baseline(readings, traces, limits), readings.time_unit
    found = {name: crossings(name, traces, of_change=of_change) for name in FORMULAS}
    units = _by_unit(traces, found[request.path])
    shared = ("dist", "stress", "use", "at", "quantile", "bounds", "confidence")
    life, life_json = fit_source(
        FitRequest(**{name: getattr(request, name) for name in shared}),
        Source(readings.name, _lives(units, time_unit), about=readings.about),
    )
    paths = [
        _compared(request, name, _by_unit(traces, each), time_unit) | {"misfit": misfit(traces, each)}
        for name, each in found.items()
    ]
    result = {
        "path": request.path,
        "formula": FORMULAS[request.path],
        "of_change": of_change and request.path in ("origin", "power"),
        "source": readings.name,
        **readings.about,
        "time_unit": time_unit,
        "value_unit": readings.value_unit or None,
        "limit": drift_limits.describe(limits, readings.value_unit),
        "compared": readings.compared,
        "units": [unit.to_json() for unit in units],
        "life": life_json,
        "paths": paths,
        "extrapolation": _extrapolation(units),
        "path_matters": _path_matters(request, paths),
        "notes": [*readings.notes, *_notes(request, units, of_change)],
    }

    def draw() -> "Figure":
        figure: Figure = plots("drift").drift_figure(traces, found[request.path], result, readings.clock)
        return figure

    return Answer(Drift(units, life), result, draw, readings.files)
