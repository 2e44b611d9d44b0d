"""Whether a dwell or a repeat has done its job, and how long it may still take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from daq.control.chamber_count import ChamberCount
from daq.measure.arrays import Floats, Mask
from daq.profile.profile import TEST_TIME
from daq.profile.until import Until
from daq.reliability.hazard import HazardEstimate
from daq.words import counted, span

COUNTING_RULES = ("failures", "destroyed")
# A rule stops waiting for a unit that has missed this share of the time in which others earned.
_MISSED_SHARE, _MISSED_SHARE_IF_EARNING = 0.1, 0.5
_LEAST_MISSED_S = 60.0
_NOTHING = 1e-9  # of what is wanted


class Earned(NamedTuple):
    """Each unit's own, by one model."""

    hours: Floats
    measured_s: Floats
    earning: Mask  # at the newest sample
    surviving: Mask


class Progress(Protocol):
    """What a run has found so far."""

    def failures(self) -> int: ...

    def working(self, since_s: float = ...) -> Mapping[str, bool | None]: ...

    def survivors_work(self) -> bool: ...

    def is_watching(self, *, tested: bool) -> bool: ...

    def wants_scan(self) -> bool: ...

    def on_test_s(self) -> float: ...

    def equivalent_hours(self, model: str) -> float: ...

    def earned(self, model: str) -> Earned | None:
        """None where every unit has the run's hours."""

    def go_on_without(self, unit: int, why: str) -> None: ...

    def acceleration(self, model: str) -> float: ...

    def hazard(self) -> HazardEstimate | None: ...


@dataclass(slots=True)
class Watch:
    """One dwell's or repeat's own count, from when it began."""

    failures_before: int
    equivalent_before_h: float
    seconds: float = 0.0
    failures: int = 0
    destroyed: int = 0
    clean_s: float = 0.0  # since the last failure, and only while another would have been seen
    own_before_h: Floats | None = None
    measured_before_s: Floats | None = None
    chamber: ChamberCount | None = None
    level_since_s: float = 0.0  # of a limit search

    @classmethod
    def begin(cls, until: Until | None, progress: Progress) -> "Watch":
        model = until.model if until else None
        watch = cls(progress.failures(), progress.equivalent_hours(model) if model else 0.0)
        watch.chamber = ChamberCount() if until and until.follows_chamber else None
        if model and (own := progress.earned(model)):
            watch.own_before_h, watch.measured_before_s = own.hours, own.measured_s
        return watch

    def advance(self, seconds: float, until: Until | None, progress: Progress, *, tested: bool) -> None:
        """`tested`: a functional test will look at the units before the rule is next asked."""
        self.seconds += seconds
        if seconds and until and until.failure_free and progress.is_watching(tested=tested):
            self.clean_s += seconds
        if (new := progress.failures() - self.failures_before) > self.failures:
            self.failures, self.clean_s = new, 0.0


@dataclass(frozen=True, slots=True)
class Outlook:
    rule: str
    met: bool
    to_go_s: float  # infinite where nothing says when
    note: str
    slope_threshold_per_h2: float | None = None  # on test hours, like the streamed hazard

    @property
    def counts_failures(self) -> bool:
        """Not meeting such a rule is good news."""
        return self.rule in COUNTING_RULES


def outlook(until: Until, watch: Watch, progress: Progress) -> Outlook:
    """The rule that is met by what is known so far, or else the one nearest to it."""
    rules = []
    if until.equivalent and until.model:
        rules.append(_equivalent(until.equivalent / 3600, until.model, watch, progress))
    if until.failure_free:
        left = max(until.failure_free - watch.clean_s, 0.0)
        note = f"{span(watch.clean_s)} watched without a failure, of {span(until.failure_free)}"
        rules.append(Outlook("failure_free", left <= 1e-6 and progress.survivors_work(), left, note))
    for rule, wanted, count, noun in (
        ("failures", until.failures, watch.failures, "failure"),
        ("destroyed", until.destroyed, watch.destroyed, "destroyed unit"),
    ):
        if wanted:
            met = count >= wanted
            rules.append(Outlook(rule, met, 0.0 if met else math.inf, f"{counted(count, noun)}, of {wanted}"))
    if until.hazard_slope and until.time_base:
        rules.append(_hazard_slope(until.hazard_slope, until.time_base, progress))
    if chamber := watch.chamber:
        done, met = chamber.visits / 2, chamber.is_met(until)
        to_go_s = max(until.cycles - done, 0) * watch.seconds / done if until.cycles and done else math.inf
        rules.append(
            Outlook(
                "cycles" if until.cycles else "program", met, 0.0 if met else to_go_s, chamber.note(until)
            )
        )
    best = min(rules, key=lambda rule: (not rule.met, rule.to_go_s))
    too_early_s = until.at_least - watch.seconds
    if too_early_s > 1e-6:
        return Outlook(
            best.rule, False, max(best.to_go_s, too_early_s), best.note, best.slope_threshold_per_h2
        )
    return best


def _race(wanted_h: float, model: str, watch: Watch, progress: Progress) -> tuple[Floats, Mask, Mask] | None:
    """Each unit's hours since the rule began, the survivors that it waits for, and the other survivors."""
    own = progress.earned(model)
    if own is None or watch.own_before_h is None or watch.measured_before_s is None:
        return None
    earned_h, measured_s = own.hours - watch.own_before_h, own.measured_s - watch.measured_before_s
    most_s = measured_s.max(where=own.surviving, initial=0.0)
    bearable_s = np.where(own.earning, _MISSED_SHARE_IF_EARNING, _MISSED_SHARE) * most_s
    is_stuck = most_s - measured_s > np.maximum(bearable_s, _LEAST_MISSED_S)
    if earned_h.max(where=own.surviving, initial=0.0) >= wanted_h:
        is_stuck |= earned_h < _NOTHING * wanted_h
    left_out = own.surviving & is_stuck & (earned_h < wanted_h)
    return earned_h, own.surviving & ~left_out, left_out


def leave_behind(name: str, until: Until, watch: Watch, progress: Progress) -> None:
    """As a dwell or a repeat ends: a unit that its rule did not wait for has not had its stress."""
    if not (until.equivalent and until.model):
        return
    if race := _race(wanted_h := until.equivalent / 3600, until.model, watch, progress):
        earned_h, _, left_out = race
        for unit in np.flatnonzero(left_out).tolist():
            earned = f"{earned_h[unit]:.1f} of the {wanted_h:g} equivalent hours by {until.model}"
            progress.go_on_without(unit, f"it is shown to have had only {earned} that {name} asks for")


def _equivalent(wanted_h: float, model: str, watch: Watch, progress: Progress) -> Outlook:
    if race := _race(wanted_h, model, watch, progress):
        own_h, awaited, _ = race
        earned_h, whose = (
            float(own_h[awaited].min() if awaited.any() else own_h.max()),
            ", for the slowest unit",
        )
    else:
        earned_h, whose = progress.equivalent_hours(model) - watch.equivalent_before_h, ""
    left_h = max(wanted_h - earned_h, 0.0)
    to_go_s = left_h / earned_h * watch.seconds if earned_h > 0 else math.inf
    return Outlook(
        "equivalent",
        left_h == 0,
        to_go_s,
        f"{earned_h:.1f} of {wanted_h:g} equivalent hours by {model}{whose}",
    )


def _hazard_slope(threshold: float, time_base: str, progress: Progress) -> Outlook:
    # A hazard's slope is per hour squared, so a change of time base goes in twice.
    on_test_hours = threshold * (1.0 if time_base == TEST_TIME else progress.acceleration(time_base) ** 2)
    hazard = progress.hazard()
    if hazard is None or not hazard.fitted or not on_test_hours:
        note = "too few failures to show that the screen is removing early failures"
        if hazard and hazard.is_mixed:
            note = "the units are at different stresses, so they have no one hazard"
        return Outlook("hazard_slope", False, math.inf, note, on_test_hours)
    reached_h = hazard.hours_to_slope(on_test_hours) if hazard.falling else None
    if reached_h is None:
        note = "the hazard is not shown to be falling: the screen is not removing early failures"
        return Outlook("hazard_slope", False, math.inf, note, on_test_hours)
    to_go_s = max(reached_h * 3600 - progress.on_test_s(), 0.0)
    note = f"|dh/dt| falls to {threshold:g} /h² ({time_base} hours) after {span(reached_h * 3600)} of test"
    return Outlook("hazard_slope", to_go_s == 0 and progress.survivors_work(), to_go_s, note, on_test_hours)
