"""Each input is worked and each sensor pulled, in a run that has no power on, to see what the run does."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from daq.commission.comparing import Step, Work
from daq.commission.drive import Ended, Seen
from daq.commission.moves import soon_s
from daq.commission.person import Failed, Skipped
from daq.profile.rig import Rig

_TOUCHABLE_C = (5.0, 45.0)
_SENSOR_DELAY_S = 10.0  # of the built-in interlock


@dataclass(frozen=True)
class _Trip:
    do: str
    undo: str
    shows: Callable[[Seen], object]
    unseen: str  # what to say if it does not show
    watch: tuple[str, str | None] | None = None  # the interlock that must act
    words: str = ""  # in that interlock's reason


def _prove(trip: _Trip, work: Work) -> str:
    drive = work.drive
    drive.begin()
    seen = drive.see()
    air = seen.condition("air")
    if air is not None and not _TOUCHABLE_C[0] <= air <= _TOUCHABLE_C[1]:
        raise Skipped(f"the air is at {air:.0f} °C; bring the chamber to the room first")
    if trip.shows(seen):
        raise Failed("it reads as tripped before anything was done")
    work.person.do(trip.do)
    work.undo = trip.undo
    shown, work.undo = _effect(trip, work), None
    work.person.do(trip.undo)
    drive.require(lambda seen: not (trip.shows(seen) or seen.holds), "it did not clear", soon_s(work))
    return shown


def _effect(trip: _Trip, work: Work) -> str:
    own = [rule.delay for rule in work.rig.spec.interlocks if (rule.watch, rule.name) == trip.watch]
    try:
        work.drive.require(trip.shows, trip.unseen, soon_s(work))
        if trip.watch is None:
            return "stressrig had no valid reading of it"
        seen = work.drive.require(
            lambda seen: any(trip.words in why for why in seen.holds),
            "stressrig saw it, and no interlock acted",
            soon_s(work) + max(own, default=_SENSOR_DELAY_S),
        )
    except Ended as ending:
        if (trip.words or "no valid reading") not in str(ending):
            raise
        return f"the run ended safe: {ending}"
    return f"the run held: {next(why for why in seen.holds if trip.words in why)}"


def _input(name: str) -> _Trip:
    is_door = "door" in name.lower()
    return _Trip(
        f"Open the {name}." if is_door else f"Make the chamber's input {name} active.",
        f"Close the {name}." if is_door else f"Clear the input {name}.",
        lambda seen: seen.chamber.inputs.get(name),
        f"input {name} did not change, so it would stop nothing; check its signal under inputs",
        ("input", name),
        f"input {name} is active",
    )


def _sensor(name: str) -> _Trip:
    def is_blind(seen: Seen) -> bool:
        """A chamber that does not answer at all is something else."""
        return seen.condition(name) is None and (name in seen.sensors or seen.chamber.setpoint is not None)

    return _Trip(
        f"Unplug the {name} sensor.",
        f"Plug the {name} sensor in again.",
        is_blind,
        "it still gives a reading, so a broken sensor would look healthy; set what the instrument does then",
        *((("sensor", None), "no valid reading of the air") if name == "air" else (None, "")),
    )


_TABLE_FAULT = _Trip(
    "Cause a fault at the table, such as by its stop button.",
    "Clear the table's fault.",
    lambda seen: seen.table and seen.table.fault,
    "its fault signal did not change; check fault in the rig",
    ("table-fault", None),
    "the table reports a fault",
)


def trip_steps(rig: Rig) -> Iterator[Step]:
    found = {f"input {name}": _input(name) for name in sorted(rig.chamber.inputs)}
    if "table" in rig.instruments and getattr(rig.instruments["table"].settings, "fault", None):
        found["table fault"] = _TABLE_FAULT
    has_product = rig.chamber.product_sensor or "product" in rig.spec.sensors.fitted()
    for name, is_fitted in (("air", rig.senses_air), ("product", has_product)):
        if is_fitted:
            found[f"{name} sensor pulled"] = _sensor(name)
    for name, trip in found.items():
        yield Step(name, partial(_prove, trip), moves=True, bars_moves=False)
