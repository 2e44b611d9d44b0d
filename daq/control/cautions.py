"""What a profile and its rig allow, but probably do not mean: above all, units that could not be judged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from daq.control.regimes import applies_no_stress
from daq.control.timeline import Leg, legs
from daq.control.timing import about, overruns, timing
from daq.measure.baselines import REST_S
from daq.measure.shifts import follows_climate
from daq.profile.criteria import Criteria, needs_power
from daq.profile.feeding import used_supplies
from daq.profile.held import AT_START, powers
from daq.profile.profile import Profile
from daq.profile.rack import Rack
from daq.profile.rig import Rig
from daq.profile.steps import Modulation, PowerCycle
from daq.profile.stress import eases, has_power, is_stress, longest_wind_down_s
from daq.words import proves_only_the_profile, span
from drivers.metering import HIGH_IMPEDANCE_OHMS, HighImpedance

_QUANTITIES = {"V": "voltage", "A": "current"}


@dataclass(frozen=True)
class _Group:
    name: str
    criteria: Criteria
    quantity: str | None  # None where no rig says
    needs_power: bool
    scan_s: float = 0.0

    def is_due(self, leg: Leg) -> bool:
        """At the end of that step."""
        powered = has_power(leg.held["power"], "dwell") or not self.needs_power
        return leg.held["judge"] and powered and leg.end_s >= self.criteria.judge_after

    def is_hidden(self, leg: Leg) -> bool:
        """A stressed dwell in which only `judge_after` keeps the limits from applying."""
        applies = leg.held["judge"] and (bool(leg.held["power"]) or not self.needs_power)
        is_stressed = is_stress(leg.held) and leg.do.step.dwell > 0
        return applies and is_stressed and leg.end_s < self.criteria.judge_after

    def is_too_brief(self, leg: Leg, beyond_settle_s: float = 0.0) -> bool:
        needed_s = self.criteria.settle + beyond_settle_s
        power = leg.held["power"]
        stages = {leg.ramp_stage if leg.ramp_s else None, "dwell" if leg.do.step.dwell else None}
        cycles = isinstance(power, PowerCycle) and bool(stages & power.during)
        return self.needs_power and cycles and leg.held["judge"] and power.on_for <= needed_s


def cautions(profile: Profile, rig: Rig | None, today: date | None = None) -> list[str]:
    steps = [step for _, step in profile.steps()]
    notes = []
    if not any(step.switches_on for step in steps) and any(step.voltage for step in steps):
        notes.append("a voltage is set, but no step says power: on")
    notes += () if profile.spec.by_hand else _of_judging(profile, rig)
    if rig is None:
        return notes
    notes += [proves_only_the_profile(rig.unproven)] if rig.unproven else []
    notes += overruns(timing(profile, rig), profile, rig)
    notes += _of_loading(profile, rig)
    notes += _of_rack(profile, rig.rack)
    notes += _of_watching(profile) if rig.is_watched and not profile.spec.by_hand else ()
    periods = [step.vibration.period for step in steps if isinstance(step.vibration, Modulation)]
    if periods and min(periods) < 4 * rig.spec.tick:
        notes.append(f"a tick of {rig.spec.tick:g} s is too coarse to follow a {min(periods):g} s modulation")
    for name, wired in rig.instruments.items():
        if today and wired.calibration_due and wired.calibration_due < today:
            notes.append(f"the calibration of {name} was due on {wired.calibration_due}")
    return notes


def _of_watching(profile: Profile) -> Iterator[str]:
    longest = max(legs(profile), key=lambda leg: leg.do.step.dwell)
    step, title = longest.do.step, _title(longest)
    if step.dwell and not step.is_stressed_by_chamber:
        yield (
            f"units can pass {title} even if the chamber does nothing, since it is only watched; "
            "give that step a wait_for, or until with cycles"
        )
    elif (until := step.until) and until.program and not (until.cycles or until.at_least):
        yield (
            f"units can pass {title} even if the chamber's program is stopped early; "
            "give its until cycles or at_least"
        )


def _of_rack(profile: Profile, rack: Rack) -> Iterator[str]:
    used = used_supplies(profile, rack)
    for supply in rack.supplies if used else ():
        if supply not in used:
            yield f"{supply.name} stays off, since no step gives it a voltage and power"
        for first in rack.before(supply):
            if rack.can_switch(first) and not rack.can_switch(supply):
                yield (
                    f"a failed unit stays on {first.name}, since {supply.name} must go off first and "
                    "cannot be switched for one slot; give that relays too"
                )


def _of_loading(profile: Profile, rig: Rig) -> Iterator[str]:
    for name in profile.spec.measure:
        across = (point for point in rig.groups[name].points if isinstance(point.setup, HighImpedance))
        share = max((point.series_resistor for point in across), default=0) / HIGH_IMPEDANCE_OHMS
        if share > 0.01:
            yield (
                f"a voltmeter may take {share / (1 + share):.0%} of the current from the series_resistor of "
                f"{name}; use 100 Mohm or less, or a picoammeter"
            )


def _groups(profile: Profile, rig: Rig | None) -> Iterator[_Group]:
    supplied = bool(rig.rack.supplies) if rig else any(step.switches_on for _, step in profile.steps())
    times = timing(profile, rig) if rig else None
    for name, criteria in profile.spec.measure.items():
        if criteria.has_limits and rig and times:
            wired = rig.groups[name]
            powered = supplied and needs_power(criteria, wired)
            yield _Group(name, criteria, wired.quantity, powered, times.scan_s(name))
        elif criteria.has_limits:
            quantity = _QUANTITIES.get(criteria.unit or "")
            powered = quantity is not None if criteria.powered is None else criteria.powered
            yield _Group(name, criteria, quantity, supplied and powered)


def _title(leg: Leg) -> str:
    return f"step {leg.do.number}" + (f" ({leg.do.name})" if leg.do.name else "")


def _is_tested(leg: Leg) -> bool:
    return bool(leg.do.step.test or leg.do.step.inspect)


def _last_wear(profile: Profile, path: Sequence[Leg]) -> int | None:
    """The last step after which a unit must be seen to be good."""
    last, before, stressed_s, wound_down_s = None, AT_START, 0.0, 0.0
    always = applies_no_stress(profile)
    for number, leg in enumerate(path):
        step = leg.do.step
        lasts_s = step.dwell + (leg.ramp_s if leg.held["power"] else 0.0)
        if always or is_stress(leg.held) or step.on_test:
            stressed_s += leg.end_s - leg.start_s
            wound_down_s += lasts_s
        if not eases(before, leg.held, step):
            last, wound_down_s = number, 0.0
        elif lasts_s and (always or is_stress(leg.held)) and wound_down_s > longest_wind_down_s(stressed_s):
            last = number
        before = leg.held
    return last


def _supplies_on(path: Sequence[Leg]) -> set[str]:
    return {name for leg in path for name, on in powers(leg.held).items() if on}


def _of_judging(profile: Profile, rig: Rig | None) -> Iterator[str]:
    groups = list(_groups(profile, rig))
    path = list(legs(profile, rig.spec.limits.rate if rig else None))
    worn = _last_wear(profile, path)
    tail = path[worn or 0 :]
    is_closed = worn is None or any(map(_is_tested, tail))
    if not groups and any(map(_is_tested, path)) and not is_closed:
        yield f"no unit can pass, since none is tested after the stress of {_title(tail[0])}; add a test"
    if profile.spec.measure and not groups and not any(map(_is_tested, path)):
        yield "no unit can pass, since nothing could fail one; give a group a limit, or add a test"
    for group in groups:
        yield from _of_group(group, path, [] if is_closed else tail)
    if not is_closed and any(group.needs_power for group in groups) and (last := _supplies_on(tail)):
        for name in sorted(_supplies_on(path) - last):
            yield (
                f"no unit on {name} can pass, since that is off in the last stress, of {_title(tail[0])}; "
                "end with a step in which it is on"
            )
    for leg in (leg for leg in path if leg.do.step.until and leg.do.step.until.failure_free):
        said = leg.do.step.on_test
        is_stressed = is_stress(leg.held) or leg.do.step.is_stressed_by_chamber
        on_test = is_stressed or applies_no_stress(profile) if said is None else said
        if not (on_test and groups and all(group.is_due(leg) for group in groups)):
            yield f"failure_free cannot be met in {_title(leg)}, since no unit is on test and watched there"
            break


def _of_group(group: _Group, path: Sequence[Leg], tail: Sequence[Leg]) -> Iterator[str]:
    """`tail` begins with the last stress, if only a scan can show what that did."""
    name, criteria = group.name, group.criteria
    judged = [leg for leg in path if group.is_due(leg) and not group.is_too_brief(leg)]
    if criteria.judge_after > path[-1].end_s:
        yield f"{name} is never judged, since its judge_after is beyond the profile's {span(path[-1].end_s)}"
    elif not judged and group.needs_power and any(leg.held["judge"] for leg in path):
        yield f"{name} is never judged, since power never stays on for its settling time"
    elif not judged:
        yield f"{name} is never judged, since judge is never on"
    elif brief := next(filter(group.is_too_brief, path), None):
        yield (
            f"{name} cannot be judged in {_title(brief)}, since power never stays on for its settling time "
            f"of {span(criteria.settle)}, so no unit can pass; lengthen on_for, shorten settle, "
            "or say judge: off there"
        )
    elif brief := next((leg for leg in path if group.is_too_brief(leg, group.scan_s)), None):
        yield (
            f"{name} cannot be judged in {_title(brief)}, since power does not stay on for its settling time "
            f"and a scan of {about(group.scan_s)}, so no unit can pass; lengthen on_for, or lower nplc"
        )
    elif tail and judged[-1].index < tail[0].index:
        yield (
            f"no unit can pass, since {name} is not judged after the stress of {_title(tail[0])}; "
            "end with a step in which its limits apply"
        )
    elif criteria.relative and tail and not _meets_a_baseline(group, path, tail):
        yield (
            f"{name} may meet no baseline after the stress of {_title(tail[0])}, and then no unit can pass; "
            f"end with a judged dwell of {span(2 * criteria.every + REST_S)} or more"
        )
    if judged and (early := next(filter(group.is_hidden, path), None)):
        yield f"{name} is not judged in {_title(early)}, which is over before its judge_after"
    if (
        criteria.relative
        and group.quantity in ("current", "leakage")
        and len({tuple(sorted(leg.held["voltages"].items())) for leg in judged}) > 1
    ):
        yield f"{name} has one baseline for several voltages, so a change of voltage may fail good units"
    if side := _unanchored(group):
        yield f"{name} has no {side}, so units that are all dead from the start would be their own baseline"


def _meets_a_baseline(group: _Group, path: Sequence[Leg], tail: Sequence[Leg]) -> bool:
    climates = {(leg.held["temperature"], leg.held["humidity"]) for leg in path}
    if climates == {(None, "off")} or (group.quantity and not follows_climate(group.quantity)):
        return True
    return any(group.is_due(leg) and leg.do.step.dwell >= 2 * group.criteria.every + REST_S for leg in tail)


def _unanchored(group: _Group) -> str | None:
    """The fixed limit that is lacking on the side where dead units read. An open chain is over range."""
    criteria = group.criteria
    if group.quantity == "leakage":
        return "max" if criteria.rise and criteria.highest is None else None
    is_fixed = criteria.lowest is not None or (criteria.max or 0.0) < 0
    return "min" if criteria.drop and not is_fixed and "resistance" not in (group.quantity or "") else None
