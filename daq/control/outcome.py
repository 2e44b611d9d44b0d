"""The outcome that follows from how a run ended and from its units' verdicts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from daq.control.limit_search import LimitSearch
from daq.profile.profile import Profile
from daq.records import Json, Outcome, UnitResult
from daq.result import Ending
from daq.words import counted


def final_units(
    units: Sequence[UnitResult], skipped: Sequence[str], limits: LimitSearch, doubts: Mapping[int, str]
) -> list[UnitResult]:
    """A unit has passed the profile only if it had all of it. `doubts` are of its stress, by its place."""
    final = []
    for position, unit in enumerate(units):
        if position in doubts and unit.verdict == "pass":
            unit = replace(unit, verdict="incomplete", reason=doubts[position])
        if skipped and unit.verdict == "pass":
            unit = replace(unit, verdict="incomplete", reason=f"the profile was cut short: {skipped[0]}")
        found = limits.of_slot(unit.slot)
        final.append(replace(unit, details=unit.details | {"limits": found}) if found else unit)
    return final


def outcome_of(
    ending: Ending, units: Sequence[UnitResult], skipped: Sequence[str], is_safe: bool
) -> tuple[Outcome, str]:
    verdicts = [unit.verdict for unit in units]
    if not is_safe:
        return "error", f"{ending.reason}; the rig could not be made safe"
    if ending.by != "completion":
        return "error" if ending.by == "fault" else "aborted", ending.reason
    if failed := verdicts.count("fail"):
        return "failed", f"{failed} of {counted(len(units), 'unit')} failed"
    stayed = [unit for unit in units if not unit.removed]
    if units and not stayed:
        return "error", "every unit was removed"
    if incomplete := sum(unit.verdict == "incomplete" for unit in stayed):
        return "error", f"no verdict for {incomplete} of {counted(len(stayed), 'unit')}"
    if skipped:
        return "error", f"the profile was cut short: {skipped[0]}"
    if len(stayed) < len(units):
        return "passed", f"every unit that stayed passed ({len(stayed)}); {len(units) - len(stayed)} removed"
    return "passed", f"every unit passed ({len(units)})" if units else "finished, with no units to judge"


def proof_of_screen(profile: Profile, outcome: Outcome, units: int, equivalent_hours: Json) -> Json:
    """By Miner's rule, units that survive n screens lose at most 1/n of their life to one."""
    screens, life_s = profile.proof, profile.spec.service_life
    complete, proven = outcome in ("passed", "failed"), outcome == "passed" and units > 0
    per_screen = {name: hours / screens for name, hours in equivalent_hours.items()} if complete else {}
    return {
        "screens": screens,
        "proven": proven,
        "life_used_at_most": 1 / screens if proven else None,
        "equivalent_hours_per_screen": per_screen,
        "share_of_service_life": {name: hours * 3600 / life_s for name, hours in per_screen.items()}
        if life_s
        else {},
    }
