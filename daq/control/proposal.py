"""A first HASS profile from a HALT's margins: precipitation beyond the operating limits, then detection."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq.control.limit_search import spell
from daq.control.margins import HARSHER, Margin
from daq.profile.flow import block, flow
from daq.profile.profile import Profile
from daq.profile.program import Do, LevelEnd, Loop
from daq.profile.rig import ROOM_C
from daq.profile.steps import ByOutput, Step, values_of
from daq.profile.stress import is_room
from daq.records import Json, UnitResult
from daq.words import counted, printable

_KEPT = (
    *("simulated_rig", "control", "tolerance", "timeout", "dew_guard", "max_outage", "record_every"),
    *("self_heating", "service_life", "use", "models", "hazard", "measure"),
)
_DWELL = "10 min"
_CHECK_DWELL = "5 min"


@dataclass(frozen=True)
class Shares:
    operating: float = 0.8  # of the operating range, for detection
    beyond: float = 0.5  # of the way from an operating limit to the harshest temperature survived
    vibration: float = 0.5  # of the vibration destruct level, for precipitation


Levels = dict[str, float]  # by axis


class _Named(dict[str, Any]):
    """A setting by outputs' names, as against a cycle, which is a mapping too."""


def _milder(level: float, axis: str) -> float:
    """Rounds towards less stress: to whole degrees, and half a Grms."""
    grain = 0.5 if axis == "vibration" else 1.0
    return HARSHER[axis] * math.floor(HARSHER[axis] * level / grain + 1e-9) * grain + 0.0


def screen_levels(margins: Mapping[str, Margin], shares: Shares) -> tuple[Levels, Levels]:
    """For precipitation and for detection. An axis that was not searched is not stressed."""
    cold, hot = (margins[axis].operating if axis in margins else ROOM_C for axis in ("cold", "hot"))
    inset = (1 - shares.operating) * max(hot - cold, 0.0) / 2
    precipitate, detect = {}, {}
    for axis, margin in margins.items():
        if axis == "vibration":
            destruct = margin.survived if margin.destruct is None else margin.destruct
            precipitate[axis] = min(shares.vibration * destruct, margin.survived)
            detect[axis] = min(shares.operating * margin.operating, precipitate[axis])
        else:
            precipitate[axis] = margin.operating + shares.beyond * (margin.survived - margin.operating)
            detect[axis] = margin.operating - HARSHER[axis] * inset
    return (
        {axis: _milder(level, axis) for axis, level in precipitate.items()},
        {axis: _milder(level, axis) for axis, level in detect.items()},
    )


def margin_text(axis: str, margin: Margin) -> str:
    def at(level: float) -> str:
        return spell({axis: level})

    operating = f"worked to {at(margin.operating)}"
    if margin.failed_at is None:
        operating += ", the last level tried: no operating limit was found"
    else:
        operating += f" and first failed at {at(margin.failed_at)}"
    destruct = f"all survived {at(margin.survived)}"
    if margin.destruct is None:
        destruct += ": no destruct limit was found"
    else:
        destruct += f", and one was destroyed at {at(margin.destruct)}"
    return f"{axis}: {counted(margin.units, 'unit')} {operating}; {destruct}."


def cautions(margins: Mapping[str, Margin], units: Sequence[UnitResult]) -> list[str]:
    notes = [
        f"No {axis} limit was searched for, so that stress is left out."
        for axis in HARSHER
        if axis not in margins
    ]
    for axis, margin in margins.items():
        if margin.units < len(units):
            notes.append(
                f"Only {margin.units} of {len(units)} units were still working for the {axis} search."
            )
    if any(margin.destruct is None for margin in margins.values()):
        notes.append(
            "Where a limit was not found, the level tried stands for it: the screen may be too mild."
        )
    others = {
        name: found["failed_at"]
        for unit in units
        for name, found in unit.details.get("limits", {}).items()
        if found["failed_at"] and not found["failed_at"].keys() & HARSHER.keys()
    }
    for name, level in others.items():
        notes.append(f"A unit failed in {name}, at {spell(level)}. These levels take no account of that.")
    return notes


def _as_written(profile: Profile, do: Do) -> Json:
    data = profile.source.data
    for part in do.where:
        data = data[part]
    return dict(data)


def _is_ladder(written: object) -> bool:
    return isinstance(written, dict) and "by" in written


def _set_up(setups: list[Json], do: Do, written: Json) -> None:
    """Adds a step's settings. A step cannot give a key both plainly and by name, so that takes two."""
    for key in (
        key
        for key in ("voltage", "power", "load", "outputs")
        if key in written and not _is_ladder(written[key])
    ):
        value, before = written[key], setups[-1].get(key)
        if is_named := key == "outputs" or isinstance(getattr(do.step, key), ByOutput):
            value = _Named({name: one for name, one in value.items() if not _is_ladder(one)})
            if not value:
                continue
        if before is not None and is_named != isinstance(before, _Named):
            setups.append({key: value})
        else:
            setups[-1][key] = _Named((before or {}) | value) if is_named else value


def _is_harsh(step: Step) -> bool:
    return any(values_of(step.vibration)) or not all(map(is_room, values_of(step.temperature)))


def _carried_over(profile: Profile) -> tuple[list[Json], Json, Json]:
    """From the HALT, as written: the supply and outputs at its first search, its pace, and its test."""
    searches = {
        end.loop for end in profile.program if isinstance(end, LevelEnd) and end.level.keys() & HARSHER
    }
    setups: list[Json] = [{}]
    pace: Json = {}
    test: Json = {}
    searching = set_up = False
    for do in profile.program:
        searching |= isinstance(do, Loop) and do in searches
        if not isinstance(do, Do) or do.backing_off:
            continue
        written = _as_written(profile, do)
        ladders = {key for key, value in written.items() if _is_ladder(value)}
        if profile.spec.by_hand and not ladders and _is_harsh(do.step):
            searching, ladders = True, written.keys() & {"temperature", "vibration"}
        if not set_up:
            _set_up(setups, do, written)
            set_up = searching
        if ladders & {"temperature", "vibration"}:
            pace = {key: written[key] for key in ("rate", "dwell") if key in written} | pace
        test = test or {key: written[key] for key in ("test", "inspect") if key in written}
    return setups, pace, test


def _steps(profile: Profile, precipitate: Levels, detect: Levels, cycles: int) -> Iterator[str]:
    (*earlier, setup), pace, test = _carried_over(profile)
    has_chamber = any(step.temperature is not None for _, step in profile.steps())
    dwell, look = pace.get("dwell", _DWELL), ({"scan": "on"} if profile.spec.measure else {}) | test
    rate = {"rate": pace["rate"]} if "rate" in pace else {}

    def step(name: str, celsius: float, **more: Any) -> str:
        go = {"temperature": f"{celsius:g} C", **rate} if has_chamber else {}
        return flow({"name": name, **go, **more})

    shake: Json = {}
    sweep: Json = {}
    still: Json = {}
    if grms := precipitate.get("vibration"):
        top = detect["vibration"]
        shake, still = {"vibration": f"{grms:g} Grms"}, {"vibration": "0 Grms"}
        sweep = {"vibration": {"low": f"{top / 5:g} Grms", "high": f"{top:g} Grms", "period": "5 min"}}
    yield from (f"  - {step('set up', ROOM_C, **settings, judge='off')}" for settings in earlier)
    setup |= {"judge": "on"} if earlier else {}
    yield f"  - {step('check', ROOM_C, **setup, dwell=_CHECK_DWELL, **look)}"
    yield "\n  # Precipitation. A good unit may stop working here, so nothing is judged."
    yield f"  - repeat: {cycles}\n    steps:"
    for axis, more in (("cold", {**shake, "judge": "off"}), ("hot", {})):
        yield f"      - {step(f'precipitate {axis}', precipitate.get(axis, ROOM_C), **more, dwell=dwell)}"
    yield f"  - {step('recover', ROOM_C, **still, dwell=dwell)}"
    yield "\n  # Detection. Every good unit works here."
    for axis, more in (("cold", {**sweep, "judge": "on"}), ("hot", {})):
        yield f"  - {step(f'detect {axis}', detect.get(axis, ROOM_C), **more, dwell=dwell, **look)}"
    yield f"  - {step('back to the room', ROOM_C, **still, dwell=_CHECK_DWELL, **look)}"


def _comment(text: str, indent: str = "") -> str:
    line = printable(text)
    return textwrap.fill(line, 108, initial_indent=f"# {indent}", subsequent_indent=f"# {indent * 2}") or "#"


def proposal_text(
    halt: Profile,
    margins: Mapping[str, Margin],
    shares: Shares,
    cycles: int,
    basis: str,
    notes: Sequence[str],
) -> str:
    """`basis` names the run, and `notes` are cautions."""
    precipitate, detect = screen_levels(margins, shares)
    rules = (
        f"Precipitation: {100 * shares.beyond:g} % of the way from each thermal operating limit to the "
        f"harshest level that all survived, and {100 * shares.vibration:g} % of the vibration "
        "destruct level.",
        f"Detection: the middle {100 * shares.operating:g} % of the thermal operating range, with "
        "vibration up to that share of its operating limit and no higher than in precipitation.",
    )
    lines = [
        _comment(f"A first HASS screen, proposed from {basis}."),
        _comment(
            "NOT PROVEN. Before it is used on units that will be shipped, show that good units outlast it"
        ),
        _comment(
            "(stressrig run THIS-FILE --rig RIG --proof 20), and that it finds defects that you have seeded."
        ),
        "#",
        _comment("The weakest unit decides. Levels are setpoints, and hold for the HALT's fixture and load."),
        *(_comment(margin_text(axis, margin), "  ") for axis, margin in margins.items()),
        *map(_comment, rules),
        *(_comment(f"Caution: {note}") for note in notes),
        "",
        f"name: {flow(f'{halt.name[:110]}-hass')}",
        f"description: {flow(f'A HASS screen proposed from {basis}.')}",
        f"product: {flow(halt.product)}",
    ]
    lines += block({key: halt.source.data[key] for key in _KEPT if key in halt.source.data})
    return "\n".join([*lines, "", "steps:", *_steps(halt, precipitate, detect, cycles), ""])
