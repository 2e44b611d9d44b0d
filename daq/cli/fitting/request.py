"""What the user asked of `fit`, checked before any data are read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from daq.cli.design.options import read_quantity
from daq.errors import InputError
from daq.files import column_key
from daq.reliability.fitting.assumed_shape import check_shape
from daq.reliability.fitting.families import find_family
from daq.reliability.fitting.optimum import Method, check_bounds

_DIMENSIONS = {
    "temperature": "TEMPERATURE",
    "humidity": "HUMIDITY",
    "voltage": "VOLTAGE",
    "vibration": "VIBRATION",
}
_CLASHES = (
    *(("defective", other) for other in ("stress", "two_rate", "steps", "rank")),
    *(("two_rate", other) for other in ("steps", "rank", "by_mode")),
    ("rank", "steps"),
    ("rank", "by_mode"),
    ("mode", "by_mode"),
    ("nonparametric", "stress"),
)


@dataclass(frozen=True)
class Request:
    distribution: str | None  # None: the Weibull, or the best of a ranking
    stress: dict[str, str]
    use: dict[str, float]
    rank: bool
    defective: bool
    two_rate: bool
    nonparametric: bool
    by_mode: bool
    modes: list[str]
    excluded: list[str]
    times: list[str]
    quantiles: list[float]
    sites: dict[str, float]  # by kind; "" where all the data are of one kind
    confidence: float
    bounds: Method
    assumed_shape: float

    def times_in(self, unit: str) -> list[float]:
        kind = "DURATION" if unit == "h" else None
        times = [_amount("--at", text, kind) for text in self.times]
        if not all(time > 0 for time in times):
            raise InputError("--at must be above zero")
        return times


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _amount(flag: str, text: str, kind: str | None) -> float:
    """A bare number is in the unit of the data."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan if kind is None else read_quantity(flag, text, kind)
    if not math.isfinite(value):
        raise InputError(f"{flag}: {text[:40]!r} is not a number in the unit of the data")
    return value


def _pairs(flag: str, texts: Sequence[str], sign: str, example: str, bare: bool = False) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition(sign))
        if not value or not (name or bare):
            raise InputError(f"{flag} {text[:60]!r} is not understood; write it like {flag} {example}")
        if name in pairs:
            raise InputError(f"{flag} gives {name or 'a count'} twice; keep one")
        pairs[name] = value
    return pairs


def _fraction(text: str) -> float:
    share = _amount("--quantile", text, "PERCENT")
    if not 0 < share < 1:
        raise InputError(f"--quantile {text[:40]}: write it like 10% or 0.1")
    return share


def _check_together(given: dict[str, Any]) -> None:
    for first, second in _CLASHES:
        if given[first] and given[second]:
            raise InputError(f"{_flag(first)} and {_flag(second)} cannot be used together; drop one")
    for name in ("two_rate", "steps", "use"):
        if given[name] and not given["stress"]:
            raise InputError(f"{_flag(name)} needs a stress, like --stress temperature:arrhenius")
    for name in ("at", "quantile", "sites"):
        if given[name] and given["stress"] and not given["use"]:
            raise InputError(f"{_flag(name)} needs the conditions to predict for, like --use temperature=40")
    if given["quantile"] and (given["defective"] or given["two_rate"]):
        raise InputError("in this model some units never fail, so ask for --at TIME in place of --quantile")


def make_request(given: dict[str, Any]) -> Request:
    """`given` holds the command's parameters by name."""
    _check_together(given)
    check_bounds(given["confidence"], given["bounds"])
    named = ["humidity:peck" if text.lower() == "peck" else text for text in given["stress"] or []]
    stress = _pairs("--stress", named, ":", "temperature:arrhenius")
    use = _pairs("--use", given["use"] or [], "=", "temperature=40")
    typed_sites = _pairs("--sites", given["sites"] or [], "=", "via=96", bare=True)
    sites = {kind: _amount("--sites", count, None) for kind, count in typed_sites.items()}
    if "" in sites and (len(sites) > 1 or given["by_mode"]):
        raise InputError("--sites needs the kind of each count, like --sites via=96 --sites line=400")
    if sites and "" not in sites and (given["rank"] or given["two_rate"] or given["mode"]):
        raise InputError("--rank, --two-rate and --mode take one kind at a time: give --sites a plain count")
    return Request(
        distribution=given["dist"] and find_family(given["dist"]).name,
        stress={column_key(name): relation for name, relation in stress.items()},
        use={
            column_key(name): _amount("--use", text, _DIMENSIONS.get(column_key(name)))
            for name, text in use.items()
        },
        **{name: given[name] for name in ("rank", "defective", "two_rate", "nonparametric", "by_mode")},
        modes=given["mode"] or [],
        excluded=given["exclude"] or [],
        times=given["at"] or [],
        quantiles=[_fraction(text) for text in given["quantile"] or ("1%", "10%", "50%")],
        sites=sites,
        confidence=given["confidence"],
        bounds=given["bounds"],
        assumed_shape=check_shape(given["assume_shape"]),
    )
