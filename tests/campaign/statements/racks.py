"""On a rack: the right unit is blamed, rails keep their order, and each unit earns only its own."""

import math
from itertools import combinations

from tests.campaign.models import arrhenius_hours

_EXACT_S = 1e-3
_WIND_DOWN_S = 30


def _took_the_rigs_blame(truth, unit):
    """A trip or an overload at a unit's own channel cannot be told from that unit's doing."""
    for rail in truth.scenario.rails:
        slots = truth.scenario.slots_of(rail)
        for act in truth.scenario.script if rail.own_channels or len(slots) == 1 else ():
            is_there = act.details.get("instrument") == rail.name and act.what in ("trip", "over-current")
            if is_there and unit.slot in slots and unit.failure.group == rail.name:
                others = [one for one in truth.passed if one.slot in slots]
                return act.details.get("slot") == unit.slot or not ("slot" in act.details or others)
    return False


def no_good_unit_is_blamed(truth):
    for unit in truth.units:
        is_good = truth.real(unit).failed_at is None and not truth.is_condemned(unit)
        if is_good and unit.verdict == "fail" and not _took_the_rigs_blame(truth, unit):
            yield f"{unit.serial} fails: {unit.reason}"


def no_broken_unit_passes(truth):
    """A short shows at the next tick, and any other fault at the next scan."""
    group = truth.scenario.groups[0]
    interval_s = group.setting("consecutive") * group.setting("every") + group.setting("settle") + 2
    for unit in truth.passed:
        if (since := truth.real(unit).destroyed_at) is None:
            continue
        live = truth.live(unit.slot) & truth.steady(unit.slot)
        judged_s = 0 if truth.had_limit("0.1 V") else truth.seconds(live & truth.limits_apply(group), since)
        if judged_s > interval_s:
            yield f"{unit.serial} passes. It broke at {since:.0f} s, and was judged for {judged_s:.0f} s more"
        if truth.real(unit).shorts and truth.seconds(live, since) > truth.tick + 5:
            yield f"{unit.serial} passes, and has been a short since {since:.0f} s"


def _ordered_pairs(truth):
    scenario = truth.scenario
    ordered = [rail for rail in scenario.rails if rail.delay is not None]
    for first, second in combinations(ordered, 2):
        for slot in set(scenario.slots_of(first)) & set(scenario.slots_of(second)):
            # A load that all slots share stays on for the rest.
            if second.volts or second.own_channels:
                # A unit that shorts one rail must lose it, whatever shared rail it keeps.
                ends = math.inf if second.is_switched else truth.faulted_at(slot, first)
                yield slot, first, second, scenario.delay_between(first, second), ends


def _was_left_on(truth, since):
    return since == 0 and "used" in truth.scenario.options


def rails_come_on_in_order(truth):
    for slot, first, second, delay_s, ends in _ordered_pairs(truth):
        firsts = truth.spells(slot, first)
        for on in (on for on, _ in truth.spells(slot, second) if truth.is_filled(slot, on)):
            is_in_turn = any(since + delay_s - _EXACT_S <= on <= until for since, until in firsts)
            # Nobody knows yet that the first has just gone.
            has_just_gone = any(on - delay_s - 1 <= until <= on for _, until in firsts) and (
                any(truth.upsets(first, on - delay_s - 1, on)) or truth.has_tripped(first, on)
            )
            if on < ends and not (is_in_turn or has_just_gone or _was_left_on(truth, on)):
                yield f"{second.name} reaches slot {slot} at {on:.2f} s, ahead of {first.name} and its delay"


def rails_go_off_in_reverse(truth):
    """Where the first goes by itself, the second follows as soon as that can be known."""
    for slot, first, second, delay_s, ends in _ordered_pairs(truth):
        seconds = truth.spells(slot, second)
        for off in (off for _, off in truth.spells(slot, first) if off < ends and truth.is_filled(slot, off)):
            gone = next((until for since, until in reversed(seconds) if since < off), -math.inf)
            if gone + delay_s - _EXACT_S <= off or any(truth.upsets(second, off - 5, off + 5)):
                continue
            is_lost = any(truth.upsets(first, off, off)) or truth.has_tripped(first, off)
            if not is_lost or truth.seconds(truth.controlled, off, gone) > 3 * truth.tick + _WIND_DOWN_S:
                yield f"{first.name} leaves slot {slot} at {off:.2f} s, and {second.name} at {gone:.2f} s"


def an_empty_slot_is_never_powered(truth):
    for rail in (rail for rail in truth.scenario.rails if rail.is_switched):
        for slot in truth.scenario.slots_of(rail):
            for on, _ in truth.spells(slot, rail):
                if not (truth.is_filled(slot, on) or _was_left_on(truth, on)):
                    yield f"{rail.name} reaches the empty slot {slot} at {on:.2f} s"


def _can_be_cut_off(scenario, slot):
    return all(rail.is_switched or len(scenario.slots_of(rail)) == 1 for rail in scenario.rails_of(slot))


def a_failed_unit_is_cut_off(truth):
    scenario = truth.scenario
    for unit in truth.units:
        if scenario.isolates and unit.verdict == "fail" and _can_be_cut_off(scenario, unit.slot):
            since = truth.failure_told_at(unit) + _WIND_DOWN_S
            for rail in scenario.rails_of(unit.slot):
                mask = truth.reached(unit.slot, rail) & truth.seated(unit) & truth.controlled
                if truth.seconds(mask, since) and not any(truth.upsets(rail, since - _WIND_DOWN_S, math.inf)):
                    yield f"{unit.serial} has failed, and {rail.name} reaches it after {since:.0f} s"


def one_bad_unit_never_stops_the_rest(truth):
    """On a rig with nothing wrong, that can cut every unit off. A short that passes may be put down to it."""
    scenario = truth.scenario
    is_quiet = not truth.evidence.cautions and all(
        act.what in ("look", "pause", "unit-dies", "open", "amend")
        or (act.what == "unit-shorts" and "lasts" not in act.details)
        for act in scenario.script
    )
    if is_quiet and all(_can_be_cut_off(scenario, slot) for slot in scenario.all_slots):
        for unit in truth.units:
            real = truth.real(unit)
            is_whole = real.failed_at is None and real.left_at is None and not real.came_at
            if is_whole and unit.verdict != "pass" and not truth.is_condemned(unit):
                yield f"{unit.serial} is {unit.verdict}: {unit.reason}; {truth.run.result.summary['reason']}"


def a_run_does_not_dwell_on_for_nothing(truth):
    scenario = truth.scenario
    seconds = truth.seconds(truth.controlled, max(map(truth.failure_told_at, truth.units), default=math.inf))
    is_rack = len(scenario.supplies) > 1 or any(rail.is_switched for rail in scenario.rails)
    if is_rack and scenario.isolates and not truth.run.doors and seconds > truth.tick + _WIND_DOWN_S:
        yield f"it goes on for {seconds:.0f} s after its last unit has failed"


def no_unit_has_more_hours_than_it_had(truth):
    for unit in truth.units:
        had = (
            truth.stressed_at_most
            & truth.seated(unit)
            & (truth.powered(unit.slot) | ~truth.steady(unit.slot))
        )
        had &= ~truth.is_open
        if (life_s := 3600 * (unit.on_test_h or 0)) > (most_s := truth.seconds(had)) + truth.slack_s:
            yield f"{unit.serial} has {life_s:.0f} s on test, of {most_s:.0f} s"
        own = truth.own_stress(unit.slot)
        celsius = own.product if "unit sensors" in truth.scenario.options else own.air
        celsius = truth.stress.product if "product sensor" in truth.scenario.options else celsius
        mask = truth.seated(unit) & ~truth.is_open
        if truth.scenario.isolates and _can_be_cut_off(truth.scenario, unit.slot):
            mask &= truth.time < truth.failure_told_at(unit) + truth.tick
        earned, most = unit.equivalent_hours.get("arrhenius") or 0, arrhenius_hours(truth, celsius, mask)
        if earned > most:
            yield f"{unit.serial} earns {earned:.4g} h, and its truth is at most {most:.4g} h"


def a_pass_needs_each_dwell_under_its_own_power(truth):
    for unit in truth.passed:
        had = truth.powered(unit.slot) & truth.steady(unit.slot)
        for stretch in truth.stretches:
            step, is_steady = stretch.step, all(one is True for one in truth.asked(stretch, unit.slot))
            if (
                is_steady
                and "until" not in step
                and step.get("guaranteed", True)
                and not truth.real(unit).came_at
            ):
                seconds = truth.seconds(had, stretch.start, stretch.end)
                if seconds < step.get("dwell", 0) - truth.slack_s:
                    yield f"{unit.serial} passes with {seconds:.0f} s of {step['name']}'s {step['dwell']} s"


def no_broken_unit_is_dated_as_good(truth):
    for unit in () if truth.had_limit("0.1 V") else truth.units:
        at, failure = truth.real(unit).destroyed_at, unit.failure
        if failure and at is not None and failure.last_good_s > (at_s := truth.elapsed_at(at)) + 1:
            yield f"{unit.serial} broke at {at_s:.0f} s, and is good at {failure.last_good_s:.0f} s"


STATEMENTS = (
    no_good_unit_is_blamed,
    no_broken_unit_passes,
    rails_come_on_in_order,
    rails_go_off_in_reverse,
    an_empty_slot_is_never_powered,
    a_failed_unit_is_cut_off,
    one_bad_unit_never_stops_the_rest,
    a_run_does_not_dwell_on_for_nothing,
    no_unit_has_more_hours_than_it_had,
    a_pass_needs_each_dwell_under_its_own_power,
    no_broken_unit_is_dated_as_good,
)
