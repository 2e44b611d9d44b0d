"""A finished run in words."""

from collections.abc import Iterator

from daq.amendments import BENCH
from daq.attempts import Past
from daq.cli.forecast_text import forecast_lines
from daq.cli.long_text import record_lines
from daq.control.limit_search import spell
from daq.control.stop_rules import COUNTING_RULES
from daq.records import Json, UnitResult
from daq.result import Result
from daq.words import counted, field_time, printable, span

_MOST_UNITS = 40


def _unit_lines(unit: UnitResult, past: Past | None, width: int, verdict_width: int) -> Iterator[str]:
    words = unit.reason
    if (failure := unit.failure) and failure.group != BENCH:
        seen = failure.conditions
        # With a sensor on each unit, `product_c` is the coldest's, which may be another's.
        is_own = seen.product_c is not None and seen.product_high_c is None
        temperature = seen.product_c if is_own else seen.air_c
        where = [f"step {seen.step}", *([f"cycle {seen.cycle}"] if seen.cycle else [])]
        where += [f"{temperature:.0f} °C"] if temperature is not None else []
        where += [f"{seen.vibration_grms:.0f} Grms"] if (seen.vibration_grms or 0) >= 0.5 else []
        words = f"at {span(failure.elapsed_s)} ({', '.join(where)}): {failure.reason}"
    yield f"  {unit.serial:<{width}}  {unit.verdict.upper():<{verdict_width}}  {words}".rstrip()
    if past and past.is_retest:
        yield f"  {'':<{width}}  {past.describe()}"
    for search, found in unit.details.get("limits", {}).items():
        if found["failed_at"]:
            works = f"works to {spell(found['operating'])}" if found["operating"] else "never works"
            end = f"destroyed at {spell(found['destruct'])}" if found["destruct"] else "not seen destroyed"
            yield f"  {'':<{width}}        {search}: {works}; {end}"
        elif found["tested_to"]:
            yield f"  {'':<{width}}        {search}: no limit found up to {spell(found['tested_to'])}"


def _proof_lines(proof: Json) -> Iterator[str]:
    screens = counted(proof["screens"], "screen")
    if proof["proven"]:
        used = f"one uses at most {proof['life_used_at_most']:.1%} of their life"
        yield f"Proof of screen: every unit survived {screens}, so {used}."
    else:
        yield f"Proof of screen: NOT shown, since not every unit is known to have survived {screens}."
    for name, hours in proof["equivalent_hours_per_screen"].items():
        share = proof["share_of_service_life"].get(name)
        yield f"  {name}: {field_time(hours)} a screen" + (
            "" if share is None else f", {share:.2%} of the service life"
        )


def _lines(result: Result) -> Iterator[str]:
    simulated = " (SIMULATED)" if result.simulated else ""
    yield ""
    yield f"{result.outcome.upper()}{simulated}: {result.reason}"
    yield f"Run {result.run}: {result.profile}, {span((result.duration_h or 0.0) * 3600)}"
    if result.caution:
        yield f"Caution: {result.caution}."
    units = list(result.units)
    shown = (
        units
        if len(units) <= _MOST_UNITS
        else [unit for unit in units if unit.verdict != "pass"][:_MOST_UNITS]
    )
    for unit in shown:
        widths = max(len(u.serial) for u in shown), max(len(u.verdict) for u in shown)
        yield from _unit_lines(unit, result.pasts.get(unit.key), *widths)
    if len(shown) < len(units):
        yield f"  and {len(units) - len(shown)} more: stressrig runs {result.run}"
    if retests := [past for past in result.pasts.values() if past.is_retest]:
        had_failed = sum(any(one.failed for one in past.earlier) for past in retests)
        yield f"Retests: {len(retests)} of {counted(len(units), 'unit')}; {had_failed} had failed before."
    yield from record_lines(result.summary)
    if result.equivalent_hours:
        yield "Equivalent field time, by each model under the profile's use conditions (not a service life):"
    for name, hours in result.equivalent_hours.items():
        factor = result.acceleration_factor[name] or 0
        most = max(
            (unit.equivalent_hours.get(name) or 0.0 for unit in units if not unit.failure), default=0.0
        )
        whose = (
            f" (the slowest unit; the fastest has {field_time(most)})"
            if most > 1.001 * (hours or 0.0)
            else ""
        )
        yield f"  {name}: {field_time(hours)}, acceleration factor {factor:,.1f}{whose}"
    if hazard := result.hazard:
        yield f"Hazard: {hazard['statement']}"
        if hazard.get("earlier_units") and hazard.get("upper_per_h"):
            yield f"  This includes {counted(hazard['earlier_units'], 'unit')} of earlier runs."
    yield from forecast_lines(result.forecast)
    for stop in result.stops:
        if not stop["met"] and stop["rule"] not in COUNTING_RULES:
            yield f"Stop rule not met in {stop['name']}: {stop['note']}"
    if result.proof:
        yield from _proof_lines(result.proof)
    if result.resumable:
        yield f"To go on from where it stopped: stressrig resume {result.run}"


def result_text(result: Result) -> str:
    return "\n".join(map(printable, _lines(result)))
