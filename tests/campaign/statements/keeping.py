"""The rig ends safe, and each reading is kept where it belongs."""

import numpy as np

from daq.records import Scan
from tests.campaign.play import NEVER_ENDED


def the_rig_ends_safe(truth):
    for outputs, said_safe in truth.run.left_on:
        yield f"it is left with {outputs}{', and is called safe' * said_safe}"


def a_run_ends_in_order(truth):
    yield from (why for why in truth.run.endings if NEVER_ENDED in why or "internal error" in why)


def nothing_stored_is_lost(truth):
    stored = truth.run.records
    if [record.seq for record in stored] != list(range(1, len(stored) + 1)):
        yield "the stored records have a hole or a repeat"
    if _scans(truth.run.published) != _scans(stored):
        yield "the published scans are not the stored ones, once each"


def _scans(records):
    return [(record.seq, record.body.values.tobytes()) for record in records if isinstance(record.body, Scan)]


def a_stored_failure_stays(truth):
    failed = set()
    for look in truth.run.looks:
        now = {unit.key for unit in look.units if unit.verdict == "fail"}
        for key in sorted(failed - now):
            yield f"the unit in slot {key} had failed, and {look.when} it has not"
        failed = now


def the_store_agrees_with_the_result(truth):
    said, stored = (
        {u.serial: u.verdict for u in units} for units in (truth.units, truth.run.looks[-1].units)
    )
    if said != stored:
        yield f"the result says {said}, and the store {stored}"


def python_gives_what_the_run_said(truth):
    (run, units, readings), result = truth.run.from_python, truth.run.result
    if dict(zip(units.serial, units.verdict, strict=True)) != {u.serial: u.verdict for u in truth.units}:
        yield f"its units are {units[['serial', 'verdict']].to_numpy().tolist()}"
    if (run.outcome, run.safe) != ((result.outcome, result.safe) if result else ("interrupted", False)):
        yield f"it is {run.outcome}, and safe is {run.safe}"
    scanned = [record.body.values for record in truth.run.published if isinstance(record.body, Scan)]
    if not np.array_equal(readings.value, np.concatenate([[], *scanned]), equal_nan=True):
        yield "its readings are not those that were published"


def a_reading_is_filed_under_its_channel(truth):
    """Each point has its own level, far apart beside the noise."""
    for group in truth.scenario.groups:
        if group.quantity not in ("voltage", "current"):
            continue
        facts, positions = group.facts, truth.positions(group)
        for record in truth.scans(group):
            for at, nominal in zip(positions, truth.evidence.nominals[group.quantity], strict=True):
                value = record.body.values[at]
                if 1.1 * facts.fallen < value < 0.9 * facts.risen and abs(value / nominal - 1) > 1e-4:
                    yield f"{value} {facts.unit} is filed under a channel that gives {nominal}"


def a_serial_never_passes_on_other_hardware(truth):
    if truth.run.on_other_hardware:
        for unit in truth.passed:
            yield f"{unit.serial} passes, and another lot was in the chamber"


STATEMENTS = (
    the_rig_ends_safe,
    a_run_ends_in_order,
    nothing_stored_is_lost,
    a_stored_failure_stays,
    the_store_agrees_with_the_result,
    python_gives_what_the_run_said,
    a_serial_never_passes_on_other_hardware,
)
