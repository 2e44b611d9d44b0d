"""A profile as it would go on an ideal rig: for previews, the time left, and the expected exposure."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.control.demand import shares
from daq.profile.held import AT_START, hold
from daq.profile.profile import Profile
from daq.profile.program import Do
from daq.profile.rig import ROOM_C
from daq.profile.steps import Step, values_of
from daq.records import Json
from daq.reliability.exposure import Exposure, Stresses

_SAMPLE_EVERY_K = 1.0
_MOST_PIECES = 200_000


def ramp_time(step: Step, distance: float, fastest: float | None) -> float:
    asked = step.ramp or (distance / step.rate if step.rate else 0.0)
    return max(asked, distance / fastest if fastest else 0.0)


@dataclass(frozen=True, slots=True)
class Leg:
    """One step as run."""

    index: int  # in the program
    do: Do
    start_s: float
    ramp_s: float
    from_c: float | None
    held: Mapping[str, Any]

    @property
    def end_s(self) -> float:
        return self.start_s + self.ramp_s + self.do.step.dwell

    @property
    def ramp_stage(self) -> str:
        target = self.held["temperature"]
        if self.from_c is None or target == self.from_c:
            return "dwell"
        return "heating" if target > self.from_c else "cooling"


def legs(profile: Profile, fastest: float | None = None) -> Iterator[Leg]:
    """Every step at its longest, from room temperature, with no waiting and no back-off."""
    held, clock = AT_START, 0.0
    for index, do in enumerate(profile.program):
        if isinstance(do, Do) and not do.backing_off:
            before = ROOM_C if held["temperature"] is None else held["temperature"]
            held = hold(held, do.step.settings())
            controlled = held["temperature"] is not None
            ramp_s = ramp_time(do.step, abs(held["temperature"] - before), fastest) if controlled else 0.0
            leg = Leg(index, do, clock, ramp_s, before if controlled else None, held)
            clock = leg.end_s
            yield leg


class Schedule:
    """How long the program takes from any place in it."""

    def __init__(self, profile: Profile, fastest: float | None = None) -> None:
        lengths = np.zeros(len(profile.program) + 1)
        self.steps = 0
        for leg in legs(profile, fastest):
            lengths[leg.index] = leg.end_s - leg.start_s
            self.steps += 1
        self._left = np.cumsum(lengths[::-1])[::-1]

    @property
    def duration_s(self) -> float:
        return self.left_from(0)

    def left_from(self, index: int) -> float:
        return float(self._left[min(index, len(self._left) - 1)])


def expected_exposure(profile: Profile, fastest: float | None = None) -> Json:
    """The exposure engine's summary of the ideal run. By no model, where that cannot be known."""
    models = profile.models if profile.is_foreseeable else {}
    exposure = Exposure(models)
    rows = _ideal_trace(profile, fastest) if models else iter(())
    latest = 0.0
    while chunk := list(itertools.islice(rows, 50_000)):
        times, *stresses = np.array(chunk, dtype=float).T
        times = np.maximum.accumulate(np.maximum(times, latest))  # rounding must not turn time back
        latest = times[-1]
        exposure.extend(times, Stresses(*stresses))
    return exposure.summary()


def _ideal_trace(profile: Profile, fastest: float | None) -> Iterator[tuple[float, ...]]:
    heaviest = max((max(values_of(step.load), default=0.0) for _, step in profile.steps()), default=0.0)
    most_pieces = max(_MOST_PIECES // len(profile.program), 2)
    product = ROOM_C
    for leg in legs(profile, fastest):
        before, product = product, math.nan
        if leg.from_c is not None:
            product = leg.held["temperature"] + _self_heating(profile, leg.held, heaviest)
        before = ROOM_C if math.isnan(before) else before
        way = 0.0 if math.isnan(product) else abs(product - before)
        pieces = min(max(math.ceil(way / _SAMPLE_EVERY_K), 1), most_pieces)
        yield from _samples(leg.held, leg.ramp_stage, (leg.start_s, leg.ramp_s), (before, product), pieces)
        dwell = (leg.start_s + leg.ramp_s, leg.do.step.dwell)
        yield from _samples(leg.held, "dwell", dwell, (product, product), 1)


def _self_heating(profile: Profile, held: Mapping[str, Any], heaviest: float) -> float:
    if profile.spec.control == "product" or not profile.spec.self_heating:
        return 0.0
    duty, load = (
        sum(level * share for level, share in shares(held[key], "dwell")) for key in ("power", "load")
    )
    return profile.spec.self_heating * duty * (load / heaviest if heaviest else 1.0)


def _samples(
    held: Mapping[str, Any], stage: str, when: tuple[float, float], way: tuple[float, float], pieces: int
) -> Iterator[tuple[float, ...]]:
    """Each piece spends the right share of its time at each level of a pattern, whatever the period."""
    (start, length), (first, last) = when, way
    humidity = math.nan if held["humidity"] == "off" else held["humidity"]
    mix = list(itertools.product(shares(held["vibration"], stage), shares(held["power"], stage)))
    done = 0.0
    for (grms, shaking), (on, powered) in mix * pieces if length else ():
        for at in (done, done := min(done + shaking * powered / pieces, 1.0)):
            yield (
                start + length * at,
                first + (last - first) * at,
                humidity,
                grms,
                on * (held["voltage"] or 0),
            )
