"""Values as the reports print them. The templates have each function here as a filter."""

import hashlib
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from daq.amendments import BENCH
from daq.profile.amounts import spell
from daq.profile.criteria import Criteria
from daq.records import Conditions, Failure, Json, UnitResult
from daq.store import StoredRun
from daq.store.wiring import output_text
from daq.words import span, stopwatch

# What XML forbids, and the marks that would turn the text around them back to front.
_UNFIT = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_UNFINISHED = {
    "running": "the run is still going",
    "interrupted": "the run was cut off before its end",
    "unknown": "the run has no recorded end, and may still be going",
}


def plain(text: str) -> str:
    return _UNFIT.sub("\ufffd", text)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()


def moment(time: datetime | str) -> str:
    time = datetime.fromisoformat(time) if isinstance(time, str) else time
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def figure(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:,.1f}" if 1 <= value < 1e7 else f"{value:.3g}"


def amount(value: float, unit: str) -> str:
    number, _, suffix = spell(float(f"{value:.5g}"), unit).partition(" ")
    return f"{number}\u00a0{suffix.replace('ohm', 'Ω').replace('u', 'µ').replace('C', '°C')}"


def levels(found: tuple[float, float], unit: str) -> str:
    low, high = (amount(float(f"{end:.3g}"), unit) for end in found)
    return low if low == high else f"{low} to {high}"


def listed(items: Iterable[object]) -> str:
    """Numbers that follow one another, as first-last."""
    runs: list[list[str]] = []
    for item in map(str, items):
        if runs and runs[-1][-1].isdecimal() and item == str(int(runs[-1][-1]) + 1):
            runs[-1].append(item)
        else:
            runs.append([item])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs)


def reason_of(run: StoredRun) -> str:
    return _UNFINISHED.get(run.status) or (run.result and run.result.reason) or run.status


def ran_to_its_end(run: StoredRun) -> bool:
    return run.status in ("passed", "failed") or bool(run.result and run.result.ended_by == "completion")


def doubt_about(unit: UnitResult, run: StoredRun) -> str:
    """Why a unit that has not failed has no pass either. Empty for a pass."""
    if not (ran_to_its_end(run) or unit.removed):
        return reason_of(run)
    return "" if unit.verdict == "pass" else unit.reason or "it was not validly measured"


def hours_on(hours: float | None) -> str:
    return "–" if hours is None else stopwatch(3600 * hours)


def place(seen: Conditions) -> str:
    return f"step {seen.step}" + (f", cycle {seen.cycle}" if seen.cycle else "")


def stresses(seen: Conditions) -> str:
    forms = (
        ("air {:.1f} °C", seen.air_c),
        ("product {:.1f} °C", seen.product_c),
        ("{:.1f} %RH", seen.humidity_pct),
        ("{:.1f} Grms", seen.vibration_grms),
        ("{:.1f} V", seen.voltage_v),
        ("load {:.1f} A", seen.load_a),
        ("{:.2g} Pa", seen.pressure_pa),
    )
    known = (form.format(value).replace(" ", "\u00a0") for form, value in forms if value is not None)
    return ", ".join([*known, *filter(None, map(output_text, seen.outputs))]) or "no conditions were read"


def is_from_bench(failure: Failure) -> bool:
    return (failure.group, failure.channel, failure.conditions.step) == (BENCH, "", 0)


def failure_text(failure: Failure) -> str:
    good = f"last good at {span(failure.last_good_s)}" if failure.last_good_s else "never seen working"
    found = f"Found at {span(failure.elapsed_s)} ({place(failure.conditions)}); {good}."
    if is_bench := is_from_bench(failure):
        found = f"Entered from the bench at {span(failure.elapsed_s)}."
    if failure.on_test_h is not None:
        good_s, failed_s = 3600 * (failure.last_good_on_test_h or 0.0), 3600 * failure.on_test_h
        found += f" On test: {f'between {span(good_s)} and' if good_s else 'within'} {span(failed_s)}."
    return found if is_bench else f"{found} Conditions: {stresses(failure.conditions)}."


def bench_result(row: Json) -> str:
    verdict = {True: "pass", False: "FAIL", None: ""}[row["passed"]]
    values = (f"{name} {value}" for name, value in row["values"].items())
    return "; ".join(filter(None, [verdict, *values, row["note"]]))


def limits(criteria: Criteria) -> str:
    ends = (("at least", criteria.lowest), ("at most", criteria.highest))
    parts = [f"{word} {amount(end.value, end.unit)}" for word, end in ends if end]
    changes = (("rise", criteria.rise), ("drop", criteria.drop))
    parts += [f"{word} from baseline at most {change.text}" for word, change in changes if change]
    if not parts:
        return "recorded only, with no limits"
    rules = [", ".join(parts)]
    if criteria.consecutive > 1:
        rules.append(f"fails after {criteria.consecutive} scans in a row")
    if criteria.confirm:
        rules.append("a bad reading counts only if its repeat is bad")
    if criteria.judge_after:
        rules.append(f"not judged for the first {span(criteria.judge_after)}")
    return "; ".join(rules)
