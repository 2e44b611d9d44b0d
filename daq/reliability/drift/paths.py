"""Fits a path to each point's readings by least squares, and finds when it crosses a limit.

A time is given only where the readings bear it out. Any other point is censored at its last reading.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from daq.errors import InputError
from daq.reliability.drift.student import tail
from daq.reliability.life_data import Flags, Floats

FORMULAS = {
    "observed": "between the two readings around the limit",
    "line": "a + b t",
    "origin": "b t",
    "sqrt": "a + b √t",
    "power": "a t^b",
    "exponential": "a exp(b t)",
}
# As in the lighting industry's TM-21, which reports nothing past 6 times a test's length.
FARTHEST_REACH = 6.0
_FALSE_TRENDS = 0.01  # the share of the times given that may belong to flat points
_WEAKEST_TREND = 0.1  # as a p-value, however many of the others drift
_BATCHES = 16
_NEVER = 1e30

How = Literal[
    "fitted", "observed", "from the start", "flat", "heading away", "not reached", "too few readings"
]


class Break(NamedTuple):
    """A failure that a run itself found, some time after `last_good`."""

    last_good: float
    time: float
    value: float  # NaN: out of the meter's range


@dataclass(frozen=True)
class Trace:
    """One point's readings, in order of time."""

    unit: str
    time: Floats
    value: Floats
    channel: str = ""
    stresses: Mapping[str, float] = field(default_factory=dict)
    about: Mapping[str, object] = field(default_factory=dict)  # what else tells its unit from the others
    broke: Break | None = None
    low: float = -math.inf
    high: float = math.inf

    def is_beyond(self, value: Floats | float) -> Flags:
        return np.asarray((value <= self.low) | (value >= self.high))


@dataclass(frozen=True)
class Path:
    """value = base + the formula, at time - start."""

    name: str
    a: float
    b: float
    start: float = 0.0
    base: float = 0.0

    def at(self, time: Floats) -> Floats:
        since = np.maximum(time - self.start, 0.0)
        with np.errstate(all="ignore"):
            if self.name in ("power", "exponential"):
                return self.base + self.a * np.exp(self.b * _stretched(self.name, since))
            return self.base + self.a + self.b * _stretched(self.name, since)

    @property
    def direction(self) -> float:
        return float(np.sign(self.b) * (np.sign(self.a) if self.name in ("power", "exponential") else 1))

    def reaches(self, level: float) -> float:
        """Infinite if it never will, and `start` if it was past it from the first."""
        level -= self.base
        if self.name in ("power", "exponential"):
            if not level / self.a > 0:
                return math.inf if self.b < 0 else self.start
            x = math.log(level / self.a) / self.b
        else:
            x = (level - self.a) / self.b
        if self.name == "power":
            x = math.exp(min(x, 700.0))
        x = min(max(x, 0.0), _NEVER)
        time = self.start + (x * x if self.name == "sqrt" else x)
        return time if time < _NEVER else math.inf


@dataclass(frozen=True)
class Crossing:
    how: How
    time: float  # of the crossing; or of the last reading, where there is none
    last_good: float = math.nan  # where it is known only to lie in an interval
    path: Path | None = None

    @property
    def crosses(self) -> bool:
        return self.how in ("fitted", "observed", "from the start")


def check_path(name: str) -> str:
    if (known := name.strip().lower()) not in FORMULAS:
        raise InputError(f"--path {name[:40]!r} is not known; choose from {', '.join(FORMULAS)}")
    return known


def _stretched(name: str, time: Floats) -> Floats:
    return np.sqrt(time) if name == "sqrt" else np.log(time) if name == "power" else time


def _straightened(name: str, time: Floats, value: Floats) -> tuple[Floats, Floats, float]:
    """The axes on which the path is a line, and the sign that a logarithm takes away."""
    if name not in ("power", "exponential"):
        return _stretched(name, time), value, 1.0
    possible = time > 0 if name == "power" else np.ones(len(time), np.bool_)
    sign = 1.0 if np.sign(value[possible]).sum() >= 0 else -1.0
    usable = possible & (sign * value > 0)
    return _stretched(name, time[usable]), np.log(sign * value[usable]), sign


def fit_path(name: str, trace: Trace, *, of_change: bool = False) -> Path | None:
    """With `of_change`, the paths that start at zero start at the first reading."""
    from_first = of_change and name in ("origin", "power")
    start, base = (float(trace.time[0]), float(trace.value[0])) if from_first else (0.0, 0.0)
    x, y, sign = _straightened(name, trace.time - start, trace.value - base)
    if name == "origin":
        return Path(name, 0.0, float(x @ y / (x @ x)), start, base) if x.any() else None
    if len(x) < 2 or x[0] == x[-1]:
        return None
    centred = x - x.mean()
    b = float(centred @ (y - y[0]) / (centred @ centred))
    a = float(y.mean() - b * x.mean())
    if name in ("power", "exponential"):
        return Path(name, sign * math.exp(a), b, start, base) if abs(a) < 700 else None
    return Path(name, a, b)


def _trend(x: Floats, y: Floats) -> tuple[float, float]:
    """Its sign, and the chance of one as strong that way from scatter alone.

    Many readings are taken in batches, as neighbours share their noise.
    """
    if len(x) > 2 * _BATCHES:
        starts = np.arange(_BATCHES) * len(x) // _BATCHES
        x, y = (np.add.reduceat(one, starts) / np.diff(starts, append=len(one)) for one in (x, y - y[0]))
    if len(x) < 2 or x[0] == x[-1] or not np.ptp(y):
        return 0.0, 1.0
    x, y = x - x.mean(), y - y.mean()
    slope = float(x @ y / (x @ x))
    scatter = float(np.sum((y - slope * x) ** 2))
    if len(x) == 2 or not scatter:
        return float(np.sign(slope)), 0.0
    return float(np.sign(slope)), tail(abs(slope) * math.sqrt(x @ x * (len(x) - 2) / scatter), len(x) - 2)


def _chance_if_flat(name: str, trace: Trace, of_change: bool) -> float:
    """Of so strong a trend towards a limit: as a line, or as the path if that can start anywhere."""
    trends = [_trend(trace.time, trace.value)]
    if name in ("sqrt", "exponential") or (name == "power" and not of_change):
        x, y, sign = _straightened(name, trace.time, trace.value)
        way, chance = _trend(x, y)
        trends.append((way * sign, chance))
    way, chance = min(trends, key=lambda trend: trend[1])
    if math.isfinite(trace.low) and math.isfinite(trace.high):
        return min(2 * chance, 1.0)
    return chance if way == (1 if math.isfinite(trace.high) else -1) else max(1 - chance, chance)


def _weakest_believed(chances: Floats) -> float:
    """Benjamini and Hochberg's threshold, with Storey's estimate of how many points are flat."""
    flat = min(2 * (1 + int(np.count_nonzero(chances > 0.5))), len(chances))
    ordered = np.sort(chances)
    allowed = np.minimum(_FALSE_TRENDS * np.arange(1, len(chances) + 1) / flat, _WEAKEST_TREND)
    return float(ordered[ordered <= allowed].max(initial=-1.0))


def _observed(trace: Trace) -> Crossing:
    time, value, beyond = trace.time, trace.value, trace.is_beyond(trace.value)
    if not beyond.any():
        return Crossing("not reached", float(time[-1]))
    if not (at := int(beyond.argmax())):
        return Crossing("from the start", float(time[0]), 0.0)
    level = trace.high if value[at] >= trace.high else trace.low
    share = (level - value[at - 1]) / (value[at] - value[at - 1])
    return Crossing("observed", float(time[at - 1] + share * (time[at] - time[at - 1])))


def _fitted(name: str, trace: Trace, of_change: bool, chance: float, weakest: float) -> Crossing:
    seen, path = _observed(trace), fit_path(name, trace, of_change=of_change)
    last = float(trace.time[-1])
    level = math.nan if path is None or not path.direction else (trace.low, trace.high)[path.direction > 0]
    time = path.reaches(level) if path and math.isfinite(level) else math.inf
    if path and chance <= weakest and path.start < time < math.inf:
        return Crossing("fitted", time, path=path)
    if trace.is_beyond(trace.value[-1]):  # whatever the path says, it got there
        return replace(seen, path=path)
    if path is None and trace.time[0] == last:
        return Crossing("too few readings", last)
    is_away = 1 - chance < _FALSE_TRENDS and np.ptp(trace.value) > 0 and math.isinf(level)
    return Crossing(
        "heading away" if is_away else "not reached" if chance <= weakest else "flat", last, path=path
    )


def _with_break(trace: Trace, crossing: Crossing) -> Crossing:
    """A unit that was seen to fail has, whatever its path promised."""
    broke = trace.broke
    if broke is None or (crossing.crosses and crossing.time <= broke.time):
        return crossing
    return Crossing("observed", broke.time, broke.last_good, crossing.path)


def crossings(name: str, traces: Sequence[Trace], *, of_change: bool = False) -> list[Crossing]:
    """Each needs a reading, or a break."""
    read = [trace for trace in traces if len(trace.time)]
    if name == "observed" or not read:
        found = iter(list(map(_observed, read)))
    else:
        chances = [_chance_if_flat(name, trace, of_change) for trace in read]
        weakest = _weakest_believed(np.array(chances))
        pairs = zip(read, chances, strict=True)
        found = iter([_fitted(name, trace, of_change, chance, weakest) for trace, chance in pairs])
    unread = Crossing("too few readings", 0.0)
    return [_with_break(trace, next(found) if len(trace.time) else unread) for trace in traces]


def misfit(traces: Sequence[Trace], found: Sequence[Crossing]) -> float | None:
    """The readings' standard deviation about their paths. None where the paths leave no freedom."""
    squares = freedom = 0.0
    for trace, crossing in zip(traces, found, strict=True):
        if path := crossing.path:
            rest = trace.value - path.at(trace.time)
            rest = rest[np.isfinite(rest)]
            squares += float(rest @ rest)
            freedom += len(rest) - (1 if path.name == "origin" else 2)
    return math.sqrt(squares / freedom) if freedom > 0 and math.isfinite(squares) else None
