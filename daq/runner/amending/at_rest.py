"""Amends a run that no process has: one that has ended, or that waits to be resumed."""

from dataclasses import replace
from datetime import UTC, datetime

from daq import amendments as amended
from daq.amendments import Amendment
from daq.control.outcome import outcome_of
from daq.control.stepper import saved_place
from daq.profile.amended import amended_profile, profile_source, rig_source
from daq.profile.rig import rig_from
from daq.result import Ending
from daq.runner.amending.checks import Standing, checked
from daq.runner.amending.request import Request
from daq.runner.amending.units import Access
from daq.runner.checkpoint import Checkpoint
from daq.runner.safety.chamber_contents import chamber_log
from daq.runner.safety.claim import Claim
from daq.store import Store
from daq.store.batch import Batch, End
from daq.store.chamber_log import ChamberLog
from daq.unit_clocks import STATE_NAME, Times, UnitClocks


def amend_at_rest(store: Store, run_id: str, request: Request) -> Amendment:
    """A resume carries out what is left to do."""
    with store.revising(run_id) as (run, write):
        header, states, units = run.header, store.state(run.id), store.units(run.id)
        Checkpoint.known_version(saved := states.get("run", {}))
        earlier, proof = amended.among(states), states.get("options", {}).get("proof", 1)
        place = saved_place(saved.get("stepper")) if run.resumable and not saved.get("ended") else None
        is_open = bool(place and place.visit and place.visit.is_open)
        standing = Standing(
            header,
            earlier,
            amended_profile(profile_source(header), proof, earlier),
            rig_from(rig_source(header, earlier)),
            units,
            place,
            Access(is_open, is_open),
            is_live=False,
            now=datetime.now(UTC),
            elapsed_s=run.elapsed_s,
            seq=run.last_seq,
        )
        amendment = checked(request, standing)
        changed = amended.changed_units(amendment, amended.roster(header.units, [*earlier, amendment]), units)
        batch = Batch(
            units={unit.key: unit for unit in changed}, state={amendment.state_name: amendment.to_json()}
        )
        if STATE_NAME in states and (
            late := [data["unit"] for _, data in amended.changes_of([amendment], "add")]
        ):
            clocks = UnitClocks.from_json(states[STATE_NAME])
            clocks.others.update(dict.fromkeys(late, Times()))
            batch = replace(batch, state={**batch.state, STATE_NAME: clocks.to_json()})
        if (result := run.result) and run.ended and run.summary is not None:
            summary = run.summary | {
                "amendments": [one.to_json() for one in amended.proper([*earlier, amendment])]
            }
            outcome = result.outcome
            after = list(({unit.key: unit for unit in units} | batch.units).values())
            is_worse = any(one.verdict != was.verdict for one, was in zip(after, units, strict=False))
            if result.ended_by == "completion" and result.safe and is_worse:
                outcome, reason = outcome_of(Ending("completion", ""), after, (), is_safe=True)
                summary = _overturned(summary, outcome, reason)
            batch = replace(batch, end=End(outcome, summary, run.ended.timestamp()))
        log = _chamber_of(standing, store) if place and changed else None
        holds_its_units = log and not log.read().against_resuming(run.id, _loaded(standing), by_hand=True)
        write(batch)
        if log and holds_its_units:
            log.loaded(_loaded(replace(standing, amendments=[*earlier, amendment])))
        return amendment


def _loaded(run: Standing) -> dict[str, str]:
    return amended.seated(amended.roster(run.header.units, run.amendments))


def _chamber_of(run: Standing, store: Store) -> ChamberLog:
    return chamber_log(run.rig, Claim(run.rig) if run.header.seed is None else None, store)


def _overturned(summary: dict[str, object], outcome: str, reason: str) -> dict[str, object]:
    """What the run itself came to is kept. No screen is proven by units that then failed."""
    first = summary.get("as_run") or {key: summary.get(key) for key in ("outcome", "reason", "proof")}
    proof = summary.get("proof")
    unproven = (
        {"proof": proof | {"proven": False, "life_used_at_most": None}} if isinstance(proof, dict) else {}
    )
    return summary | {"outcome": outcome, "reason": reason, "as_run": first} | unproven
