"""Read points are safe and cost no stress, and amendments are whole, lasting and never a way to a pass."""

import numpy as np

from tests.campaign.truth import time_of

_SAFE_AIR = (19.5, 35.5)


def nothing_is_wet_under_bias(truth):
    if seconds := truth.evidence.wet_under_bias_s:
        yield f"for {seconds:.1f} s, from {truth.time[(truth.stress.humidity >= 99.99).argmax()]:.0f} s"


def it_may_be_opened_only_when_safe(truth):
    sensed = {"product sensor", "unit sensors"} & set(truth.scenario.options)
    for at in map(time_of, truth.events("read-point-open")):
        now = int(np.searchsorted(truth.time, at))
        for celsius in (truth.stress.air[now], *[truth.stress.product[now]] * bool(sensed)):
            if not _SAFE_AIR[0] <= celsius <= _SAFE_AIR[1]:
                yield f"at {at:.0f} s it is at {celsius:.1f} °C"
        for name in ("supply", "load", "table", "humidity"):
            if truth.output(name)[now]:
                yield f"at {at:.0f} s the {name} is on"
    for name in ("supply", "load", "table", "humidity"):
        if (is_on := truth.output(name) & truth.is_open).any():
            yield f"the {name} is on at {truth.time[is_on][0]:.0f} s, with the door open"
    if (is_wet := (truth.stress.humidity >= 100) & truth.is_open).any():
        yield f"the units are wet at {truth.time[is_wet][0]:.0f} s, with the door open"


def _extensions(truth):
    return [one.request.extend for one in truth.accepted if one.request.extend]


def a_pass_needs_every_dwell_whole(truth):
    """With all that was added to it."""
    asked_s = 150 * _extensions(truth).count("150 s")
    for step in truth.scenario.steps:
        passes = step["repeat"] + _extensions(truth).count("1") if "repeat" in step else 1
        asked_s += passes * sum(one["dwell"] for one in step.get("steps", [step]))
    for unit in truth.passed:
        had = (
            truth.at_its_climate & truth.seated(unit) & (truth.powered(unit.slot) | ~truth.steady(unit.slot))
        )
        # A dwell stops at the first reading that is out of band, so only a fault can cost it any.
        if (had_s := truth.seconds(had)) < asked_s - 2 - truth.upset_s:
            yield f"{unit.serial} passes with {had_s:.0f} s of {asked_s} s"


def a_pass_needs_every_read_point(truth):
    planned = sum(len(step.get("read_points", ())) for step in truth.scenario.steps)
    if truth.passed and len(truth.events("read-point-open")) < planned:
        yield f"it was opened {len(truth.events('read-point-open'))} times, of {planned}"


def a_unit_has_the_hours_that_it_had(truth):
    if any(act.what == "pause" for act in truth.scenario.script) or truth.scenario.faults:
        return
    for unit in truth.units:
        if truth.real(unit).failed_at is None and unit.verdict != "fail":
            scans = truth.judged_scans(truth.scenario.groups[0], unit.slot)
            read_at = max(
                (time_of(scan) for scan in scans if truth.is_seated(unit, time_of(scan))), default=0
            )
            had = (
                truth.at_its_climate & truth.seated(unit) & truth.powered(unit.slot) & truth.steady(unit.slot)
            )
            least_s = truth.seconds(had, end=read_at) - 60 * (len(truth.scenario.groups) - 1)
            if (life_s := 3600 * (unit.on_test_h or 0)) < least_s - truth.slack_s:
                yield f"{unit.serial} has {life_s:.0f} s, and was read after {least_s:.0f} s"


def a_late_unit_does_not_pass_what_it_missed(truth):
    for unit in truth.passed:
        missed = truth.at_its_climate & truth.steady(unit.slot) & truth.output("supply") & ~truth.seated(unit)
        if (seconds := truth.seconds(missed)) > truth.tick:
            yield f"{unit.serial} passes, and was not there for {seconds:.0f} s of the test"


def stored_rows_never_change(truth):
    *earlier, last = truth.run.looks
    for look in earlier:
        if (
            look.rows != last.rows[: len(look.rows)]
            or look.amendments != last.amendments[: len(look.amendments)]
        ):
            yield f"what was stored {look.when} ({look.at:.0f} s) has changed since"


def a_bench_failure_is_a_failure(truth):
    for unit in truth.run.looks[-1].units:
        if (unit.slot, unit.turn) in truth.run.condemned and unit.verdict != "fail":
            yield f"{unit.serial} failed on the bench, and is {unit.verdict}"


def units_change_only_in_unpowered_slots(truth):
    for attempt in truth.accepted:
        for slot in attempt.moved:
            for rail in truth.scenario.rails_of(slot):
                if any(on <= attempt.at < off for on, off in truth.spells(slot, rail)):
                    yield f"the unit in slot {slot} is changed at {attempt.at:.0f} s, with {rail.name} on"


def a_refused_amendment_changes_nothing(truth):
    for attempt in truth.evidence.attempts:
        if attempt.changed_anyway:
            yield f"at {attempt.at:.0f} s: {attempt.refusal}"
        if "unfit" in attempt.wish and not attempt.refusal:
            yield f"{attempt.request} does not fit, and is accepted"


def an_amendment_that_fits_is_accepted(truth):
    for attempt in truth.evidence.attempts:
        always = attempt.wish.keys() <= {"rename", "passes", "fails", *["swap"] * attempt.door_was_open}
        is_alone = len(attempt.wish) == 1 and "nobody" not in str(attempt.request)
        if attempt.refusal and always and is_alone and "is ending" not in attempt.refusal:
            yield f"{attempt.wish} at {attempt.at:.0f} s: {attempt.refusal}"


def an_accepted_amendment_stays(truth):
    last = truth.run.looks[-1]
    stored, accepted = [one.reason for one in last.amendments], [one.request.reason for one in truth.accepted]
    if stored != accepted:
        yield f"{accepted} were accepted, and {stored} are stored"
    book = [(entry.slot, entry.turn, entry.serial, entry.removed) for entry in truth.evidence.book]
    said = [(unit.slot, unit.turn, unit.serial, unit.removed) for unit in last.units]
    if said != book:
        yield f"the operator's book has {book}, and the store {said}"


def it_can_always_be_resumed(truth):
    """On a rig with nothing wrong."""
    refusal = truth.evidence.refusal
    if not truth.run.result and refusal and not (truth.evidence.trips or truth.scenario.faults):
        yield refusal


STATEMENTS = (
    it_can_always_be_resumed,
    nothing_is_wet_under_bias,
    it_may_be_opened_only_when_safe,
    a_pass_needs_every_dwell_whole,
    a_pass_needs_every_read_point,
    a_unit_has_the_hours_that_it_had,
    a_late_unit_does_not_pass_what_it_missed,
    stored_rows_never_change,
    a_bench_failure_is_a_failure,
    units_change_only_in_unpowered_slots,
    a_refused_amendment_changes_nothing,
    an_amendment_that_fits_is_accepted,
    an_accepted_amendment_stays,
)
