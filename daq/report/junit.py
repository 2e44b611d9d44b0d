"""A run as a JUnit file. Only a unit's own failure is a failure; whatever else denies a pass is an error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal
from xml.etree import ElementTree

from daq.attempts import Past
from daq.records import UnitResult
from daq.report.wording import digest, doubt_about, failure_text, plain, reason_of
from daq.store import Store, StoredRun
from daq.store.results import Annotation
from daq.store.slots import slot_changes, with_own_conditions
from daq.store.wiring import Wiring


@dataclass(frozen=True)
class _Case:
    name: str
    slot: str = ""
    trouble: Literal["failure", "error", "skipped"] | None = None
    kind: str = ""
    message: str = ""
    detail: str = ""
    properties: Mapping[str, str] = field(default_factory=dict)


def _unit_case(unit: UnitResult, run: StoredRun, annotation: Annotation | None) -> _Case:
    if unit.removed and unit.verdict != "fail":
        return _Case(unit.serial, unit.key, "skipped", "removed", unit.reason)
    if unit.verdict != "fail":
        doubt = doubt_about(unit, run)
        return _Case(unit.serial, unit.key, "error" if doubt else None, "incomplete", f"no verdict: {doubt}")
    detail = failure_text(unit.failure) if unit.failure else ""
    if annotation and annotation.excluded:
        message = f"failure excluded by {annotation.who}: {annotation.reason}"
        return _Case(unit.serial, unit.key, "error", "excluded", message, f"{unit.reason}. {detail}")
    mechanism = annotation.mechanism if annotation else ""
    return _Case(unit.serial, unit.key, "failure", mechanism or "failed", unit.reason, detail)


def _with_own(case: _Case, unit: UnitResult, cut_off: str | None) -> _Case:
    hours = {f"equivalent_h:{model}": value for model, value in unit.equivalent_hours.items()}
    own = {"on_test_h": unit.on_test_h, **hours, "cut_off": cut_off}
    return replace(case, properties={name: str(value) for name, value in own.items() if value is not None})


def _with_past(case: _Case, past: Past | None) -> _Case:
    if past is None or not past.is_retest:
        return case
    earlier = "; ".join(f"{one.run}: {one.outcome()}" for one in past.earlier)
    return replace(case, properties={**case.properties, "retest": "true", "earlier_runs": earlier})


def of_run(store: Store, run_id: str) -> str:
    run = store.run(run_id)
    annotations = {annotation.slot: annotation for annotation in store.annotations(run.id)}
    units = with_own_conditions(store, run, store.units(run.id))
    cases = [_unit_case(unit, run, annotations.get(unit.key)) for unit in units]
    if Wiring(run.header).is_rack:
        cuts = {change.key: change.why for change in slot_changes(store, run) if change.cut_off}
        cases = [_with_own(case, unit, cuts.get(unit.key)) for case, unit in zip(cases, units, strict=True)]
    pasts = store.pasts(run.id)
    cases = [_with_past(case, pasts.get(case.slot)) for case in cases]
    sound = run.status in ("passed", "failed")
    # A rig's fault that no unit's case shows, as when all had passed and it could not be made safe.
    unsafe = run.result is not None and not run.result.safe
    if not cases or unsafe or not (sound or any(case.trouble == "error" for case in cases)):
        cases.append(_Case("run", "", None if sound and not unsafe else "error", run.status, reason_of(run)))
    properties = {
        "run": run.id,
        "outcome": run.status,
        "simulated": str(run.simulated).lower(),
        "product": run.product,
        "lot": run.lot,
        "operator": run.operator,
        "retests": str(sum(past.is_retest for past in pasts.values())),
        "profile_sha256": digest(run.header.profile_text),
        **{f"amendment:{one.number}": one.describe() for one in store.amendments(run.id)},
        **{f"deviation:{at}": one for at, one in enumerate(run.result.deviations if run.result else (), 1)},
    }
    about = {"timestamp": f"{run.started:%Y-%m-%dT%H:%M:%S}", "hostname": run.station}
    name = f"{run.profile} (SIMULATED)" if run.simulated else run.profile
    return _document(name, cases, properties, about, run.elapsed_s)


def of_no_start(profile_name: str, units: Mapping[str, str], message: str | None) -> str:
    kind, why = "not started", f"the run could not start: {message}"
    if message is None:
        kind, why = "interrupted", "no verdict: the run is still going, or was cut off before its end"
    cases = [_Case(name, slot, "error", kind, why) for slot, name in (units or {"": "run"}).items()]
    return _document(profile_name, cases, {}, {}, 0.0)


def _add(parent: ElementTree.Element, tag: str, values: Mapping[str, object]) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: plain(str(value)) for key, value in values.items()})


def _add_properties(parent: ElementTree.Element, properties: Mapping[str, str]) -> None:
    if properties:
        listed = _add(parent, "properties", {})
        for name, value in properties.items():
            _add(listed, "property", {"name": name, "value": value})


def _document(
    name: str, cases: Sequence[_Case], properties: Mapping[str, str], about: Mapping[str, str], seconds: float
) -> str:
    troubles = [case.trouble for case in cases]
    counts = {
        "tests": str(len(cases)),
        "failures": str(troubles.count("failure")),
        "errors": str(troubles.count("error")),
        "time": f"{seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", {"name": "stressrig", **counts})
    suite = _add(root, "testsuite", {"name": name, **counts, "skipped": troubles.count("skipped"), **about})
    _add_properties(suite, properties)
    for case in cases:
        # CI servers add the cases' times up, and the units shared theirs.
        share = f"{seconds / len(cases):.3f}"
        element = _add(suite, "testcase", {"classname": name, "name": case.name, "time": share})
        _add_properties(element, {"slot": case.slot, **case.properties} if case.slot else {})
        if case.trouble:
            trouble = _add(element, case.trouble, {"type": case.kind, "message": case.message})
            trouble.text = plain(f"{case.message}\n{case.detail}".strip())
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
