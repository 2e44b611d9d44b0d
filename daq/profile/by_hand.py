"""The profile of a run whose steps arrive one at a time: how it begins, and how it is saved."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from daq.amendments import Amendment, changes_of
from daq.errors import InputError
from daq.profile.amended import profile_source
from daq.profile.flow import block
from daq.profile.profile import ByHandSpec, Profile, profile_from
from daq.profile.rig import Rig
from daq.records import Json, RunHeader
from drivers.settings.source import Source

NAME = "by-hand"
_HOW = "write a step as in a profile, like temperature: 60 C, rate: 10 C/min, dwell: 5 min"
SAVED_BY_HAND = "As run by hand in"
_EVERY = "30 s"
_OWN_KEYS = ("name", "description", "steps", "by_hand")


def check_left_alone(text: str) -> None:
    try:
        ByHandSpec.model_validate({"left_alone": text})
    except ValidationError:
        raise InputError("--left-alone must be a time from 1 s to 24 h, like 15min") from None


def by_hand_profile(rig: Rig, base: Profile | None, left_alone: str, now: datetime) -> Profile:
    """`base` gives all but the steps. With none, every group is recorded, and has no limits."""
    check_left_alone(left_alone)
    data: Json = {"name": NAME}
    if base:
        data |= {"product": base.product} | {
            key: one for key, one in base.source.data.items() if key not in _OWN_KEYS
        }
    elif groups := [name for name in rig.groups if name != rig.spec.sensors.unit_group]:
        data["measure"] = {name: {"every": _EVERY} for name in groups}
    # Runs are pooled if their steps are the same, and no two of these are.
    data |= {
        "by_hand": {"left_alone": left_alone},
        "steps": [{"name": f"by hand from {now:%Y-%m-%d %H:%M:%S.%f}"[:-3]}],
    }
    if base and (beside := Path(base.source.name).parent / str(data.get("simulated_rig", ""))).is_file():
        data["simulated_rig"] = str(beside.absolute())  # so that it is found from wherever this is saved
    source = Source.parse("\n".join([*block(data), ""]), base.source.name if base else NAME)
    try:
        return profile_from(source)
    except InputError as error:
        raise InputError(error.problem) from None


def step_from(text: str) -> Json:
    """One line in a profile's own words, with or without its dash and braces."""
    line = text.strip().removeprefix("- ").strip()
    if line and ":" not in line:
        raise InputError(_HOW)
    try:
        step = Source.parse(line if line.startswith("{") else f"{{{line}}}", "the step").data
    except InputError as error:
        raise InputError(error.problem) from None
    if not isinstance(step, dict) or None in step.values() or "" in step.values():
        raise InputError(_HOW)
    return step


def saved_text(header: RunHeader, amendments: Sequence[Amendment], run_id: str, name: str) -> str:
    """A step that had no dwell, or was cut short, dwells for as long as it was held."""
    steps: list[Json] = []
    for _, given in changes_of(amendments, "step"):
        if steps:
            steps[-1] = _as_run(steps[-1], given["before"])
        steps += [given["step"]] if given["step"] else []
    if not steps:
        raise InputError(f"run {run_id} was given no step by hand, so there is nothing to save")
    kept = {key: one for key, one in profile_source(header).data.items() if key not in _OWN_KEYS}
    data = {"name": name, "description": f"{SAVED_BY_HAND} {run_id}.", "when_failed": "keep", **kept}
    return "\n".join([*block(data | {"steps": steps}), ""])


def _as_run(step: Json, before: Json) -> Json:
    if not before["is_plain"] or ("dwell" in step and not before["was_cut"]):
        return step
    step = {key: one for key, one in step.items() if key not in ("dwell", "until", "read_points")}
    if before["reached_c"] is not None and "temperature" in step:
        step["temperature"] = f"{before['reached_c']:.1f} C"
    held_s = round(before["held_s"])
    return step | {"dwell": f"{held_s // 60} min" if held_s % 60 == 0 else f"{held_s} s"}
