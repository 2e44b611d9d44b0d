"""Comparisons with the front panels. The person says what a panel shows before being told what we read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from daq.commission.drive import Drive, Seen
from daq.commission.person import CELSIUS, GRMS, PASCALS, PERCENT_RH, Failed, Person, Scale, Skipped
from daq.profile.rack import Output
from daq.profile.rig import Rig
from daq.records import Json
from daq.store.commissioning import Commissioning

INSTRUMENTS, AIR, SETPOINT = "instruments", "air reading", "setpoint reading"
# A second sensor, some way off, does not read quite as the first.
_ON_METERS = {
    "air": replace(CELSIUS, within=3.0),
    "product": replace(CELSIUS, within=3.0),
    "humidity": replace(PERCENT_RH, within=6.0),
    "vibration": GRMS,
    "pressure": PASCALS,
}
_BOTH_SCALES_C = -40.0


@dataclass
class Work:
    drive: Drive
    person: Person
    record: Commissioning
    ranges: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)  # each one's own
    proven: Json = field(default_factory=dict)  # the keys of a step whose levels have been proven
    undo: str | None = None  # what the person must still put back, after a step that failed

    @property
    def rig(self) -> Rig:
        return self.drive.rig


@dataclass(frozen=True)
class Step:
    name: str
    act: Callable[[Work], str]  # returns what it showed, or raises Failed or Skipped
    moves: bool = False  # it needs a run, whose ending writes the safe state
    needs: tuple[str, ...] = ()  # the steps that must have passed
    bars_moves: bool = True  # if it fails


def _likely_cause(scale: Scale, panel: float, ours: float) -> str:
    if scale.unit == "°C" and (
        scale.agrees(panel, (ours - 32) / 1.8) or scale.agrees(panel, ours * 1.8 + 32)
    ):
        return "°F is being taken for °C, or the reverse: check wire_units"
    return "check the address, the driver and its word_order, scale or channel"


def compare(work: Work, question: str, scale: Scale, pick: Callable[[Seen], float | None]) -> str:
    """Ours is read before and after the answer, as the value may be moving."""
    before = pick(work.drive.see())
    panel = work.person.value(question, scale)
    ours = [one for one in (before, pick(work.drive.see())) if one is not None]
    if not ours:
        raise Failed(f"the panel shows {scale.spell(panel)}, and stressrig has no valid reading")
    both = f"the panel shows {scale.spell(panel)}, and stressrig reads {scale.spell(ours[-1])}"
    if not scale.agrees(panel, *ours):
        raise Failed(f"{both}; {_likely_cause(scale, panel, ours[-1])}")
    return both


def is_on(work: Work, name: str) -> bool:
    return work.person.choose(f"Is {name} on or off?", "on", "off")


def closed_relays(work: Work, board: Output) -> int:
    return work.person.count(f"How many of the {len(board.channels)} relays of {board.name} are closed?")


def compare_relays(board: Output, work: Work) -> str:
    counted, ours = closed_relays(work, board), work.drive.see().relays.get(board.name)
    both = f"{counted} are closed, and stressrig reads {ours}"
    if counted != ours:
        raise Failed(f"{both}; check its channels and first_coil")
    return both


def _instruments(work: Work) -> str:
    findings = work.drive.findings()
    work.record.instruments = {one.name: one.to_record() for one in findings if one.identity}
    work.ranges = {one.name: one.ranges for one in findings}
    if problems := [f"{one.name}: {problem}" for one in findings for problem in one.problems]:
        raise Failed("; ".join(problems))
    return ", ".join(
        f"{name} is {one['maker']} {one['model']}" for name, one in work.record.instruments.items()
    )


def _air(work: Work) -> str:
    shown = compare(
        work, "What air temperature does the chamber show?", CELSIUS, lambda seen: seen.chamber.air
    )
    if abs((work.drive.see().chamber.air or 0.0) - _BOTH_SCALES_C) < 5:
        raise Skipped("near -40, °C and °F read alike; bring the chamber to the room first")
    return shown


def compare_setpoint(work: Work) -> str:
    question = "What temperature setpoint does the chamber show?"
    return compare(work, question, CELSIUS, lambda seen: seen.chamber.setpoint)


def _of_chamber(name: str, work: Work) -> str:
    what, scale = ("humidity", PERCENT_RH) if name == "humidity" else ("product temperature", CELSIUS)
    return compare(
        work, f"What {what} does the chamber show?", scale, lambda seen: getattr(seen.chamber, name)
    )


def _on_meter(name: str, work: Work) -> str:
    question = f"What does another instrument show at the {name} sensor?"
    return compare(work, question, _ON_METERS[name], lambda seen: seen.sensors[name])


def compare_table(work: Work) -> str:
    return compare(
        work, "What level does the table measure?", GRMS, lambda seen: seen.table.grms if seen.table else None
    )


def _state(output: Output, work: Work) -> str:
    panel = is_on(work, f"any channel of {output.name}" if output.channels else output.name)
    if panel != any(one.on for one in work.drive.see().outputs[output.name]):
        raise Failed("its panel and stressrig disagree on whether it is on; check its address and channel")
    return f"it is {'on' if panel else 'off'}, as stressrig reads"


def comparisons(rig: Rig) -> Iterator[Step]:
    yield Step(INSTRUMENTS, _instruments)
    acts: dict[str, Callable[[Work], str]] = {}
    if "chamber" in rig.instruments:
        acts |= {AIR: _air} | ({} if rig.is_watched else {SETPOINT: compare_setpoint})
    fitted = {"product": rig.chamber.product_sensor, "humidity": rig.chamber.humidity}
    acts |= {f"{name} reading": partial(_of_chamber, name) for name in fitted if fitted[name]}
    acts |= {f"{name} sensor reading": partial(_on_meter, name) for name in rig.spec.sensors.fitted()}
    if "table" in rig.instruments:
        acts["table reading"] = compare_table
    for one in rig.rack.outputs.values():
        acts[f"{one.name} state"] = partial(compare_relays if one.kind == "relays" else _state, one)
    yield from (Step(name, act, needs=(INSTRUMENTS,)) for name, act in acts.items())
