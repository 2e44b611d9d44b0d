"""Whether a rig's outputs can give each unit what a profile asks for."""

from collections.abc import Iterator, Mapping

from daq.profile.channels import Point, WiredGroup
from daq.profile.criteria import needs_power
from daq.profile.held import AT_START, Held, hold, powers
from daq.profile.profile import Profile
from daq.profile.rack import Output, Rack
from daq.profile.rig import Rig
from daq.profile.steps import ByOutput, Step
from drivers.settings.spec import Where, unknown

Problems = Iterator[tuple[Where, str]]


def outputs_meant(rack: Rack, setting: str) -> list[Output]:
    """By a `voltage` or a `load` of `Step.settings()`."""
    key, _, name = setting.partition(":")
    of_kind = rack.supplies if key == "voltage" else rack.loads
    name = name or (rack.plain_supply or "?" if key == "voltage" else "")
    return [output for output in of_kind if name in ("", output.name)]


def name_problems(step: Step, rig: Rig) -> Problems:
    rack, file = rig.rack, rig.source.name
    for key, kind in (("voltage", "supply"), ("power", "supply"), ("load", "load")):
        names = [output.name for output in rack.outputs.values() if output.kind == kind]
        for name in value.named if isinstance(value := getattr(step, key), ByOutput) else ():
            if name not in names:
                yield (key, name), f"in {file}: {unknown(kind, name, names)}"
    if "voltage" in step.settings() and rack.supplies and not rack.plain_supply:
        example = ", ".join(f"{supply.name}: 12 V" for supply in rack.supplies[:2])
        yield ("voltage",), f"{file} has several supplies; say which, like voltage: {{{example}}}"


def _as_held(profile: Profile, rack: Rack) -> Iterator[tuple[Where, Step, Held]]:
    held = AT_START
    for where, step in profile.steps():
        after = hold(held, step.at_level(0).settings(), rack.plain_supply or "supply")
        yield where, step, after
        held = held if where[-1] == "back_off" else after  # which may never run


def used_supplies(profile: Profile, rack: Rack) -> list[Output]:
    """Those that the profile switches on at some time. By hand, that may be any."""
    used = {name for *_, held in _as_held(profile, rack) for name, on in powers(held).items() if on}
    return [supply for supply in rack.supplies if supply.name in used or profile.spec.by_hand]


def order_problems(profile: Profile, rack: Rack) -> Problems:
    for where, step, held in _as_held(profile, rack):
        on = powers(held)
        for name, power in step.power.named.items() if isinstance(step.power, ByOutput) else ():
            if power and name not in on:
                problem = f"{name} comes on with no voltage set; add one, like voltage: {{{name}: 12 V}}"
                yield (*where, "power", name), problem
        for supply in (supply for supply in rack.supplies if on.get(supply.name)):
            for first in (first.name for first in rack.before(supply) if not on.get(first.name)):
                fix = "switch it on too" if first in on else "give it a voltage"
                problem = f"the rig's power_order needs {first} on before {supply.name}; {fix}"
                yield (*where, "power" if step.power is not None else "voltage"), problem


def unit_problems(profile: Profile, rig: Rig, units: Mapping[str, str]) -> Problems:
    """In the rig's file. A unit that had no power would fail for want of it."""
    used = used_supplies(profile, rig.rack)
    for name, criteria in profile.spec.measure.items() if used else ():
        group = rig.groups[name]
        for slot in group.slots if criteria.has_limits and needs_power(criteria, group) else ():
            if slot in units and not any(supply.feeds(slot) for supply in used):
                fix = "add it to a supply's slots, give that supply a voltage, or leave it out of the units"
                yield ("instruments", used[-1].name, "slots"), f"slot {slot!r} would get no power; {fix}"
    if sensors := rig.spec.sensors.unit_group:
        sensed = set(rig.groups[sensors].slots)
        for slot in (slot for slot in units if slot not in sensed):
            yield ("sensors", "product"), f"slot {slot!r} has no sensor in {sensors!r}; add its channel"


def biases(group: WiredGroup, rack: Rack) -> Iterator[tuple[Point, str, list[Output]]]:
    """Each point, the slot whose bias it has, and the supplies that this could be from."""
    first_on: dict[tuple[str, str], str] = {}
    for point in group.points:
        if point.slot is not None:
            first_on.setdefault((point.card, point.bias), point.slot)
            first_on.setdefault(("", point.bias), point.slot)
    for point in group.points:
        slot = point.slot or first_on.get((point.card, point.bias)) or first_on.get(("", point.bias), "")
        yield point, slot, [one for one in rack.supplies if point.bias in ("", one.name) and one.feeds(slot)]


def bias_problems(group: WiredGroup, rack: Rack) -> Problems:
    """In the rig's file. With the wrong rail's voltage, every resistance would be a false number."""
    where = ("channels", group.name)
    for point, slot, supplies in biases(group, rack) if group.biased and not rack.is_simple else ():
        if point.bias and not supplies:
            names = [supply.name for supply in rack.supplies if supply.feeds(slot)]
            yield (*where, "bias"), f"for slot {slot!r}: {unknown('supply', point.bias, names)}"
        if len(supplies) > 1:
            yield (
                where,
                f"slot {slot!r} has several supplies; say which biases it, like bias: {supplies[0].name}",
            )
