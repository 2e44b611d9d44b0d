"""A rig's supplies, loads and relay boards: which slots each feeds, and in what order they come on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from daq.profile.amounts import AnyAmount
from drivers.driver import DriverSettings
from drivers.links.address import parse_address
from drivers.links.places import place_of
from drivers.roles import Abilities
from drivers.settings import quantity as q
from drivers.settings.ranges import Names
from drivers.settings.source import Source
from drivers.settings.spec import Spec, Where, require, unknown

Kind = Literal["supply", "load", "relays"]
KINDS: tuple[Kind, ...] = ("supply", "load", "relays")

# The safe state waits these out too.
_LONGEST_DELAY_S = 30.0
_BRIEF = require(lambda seconds: seconds <= _LONGEST_DELAY_S, f"must be {_LONGEST_DELAY_S:g} s or less")
_UNITS = {"supply": "V", "load": "A"}
_ORDER_EXAMPLE = "[logic, 1 s, supply]"


class OutputSpec(Spec):
    """The keys of an instrument's entry that are the rig's, not its driver's."""

    slots: Names = ()
    max: AnyAmount | None = None
    switches: Names = ()
    stagger: Annotated[q.Duration, _BRIEF] = 0.0
    share: Annotated[q.Percent, require(lambda share: share > 0, "must be above 0 %")] = 100.0


def _order(typed: Any) -> tuple[str, ...]:
    if not isinstance(typed, list) or not all(isinstance(item, str) for item in typed):
        raise ValueError(f"needs a list of outputs and the delays between them, like {_ORDER_EXAMPLE}")
    return tuple(item.strip() for item in typed)


PowerOrder = Annotated[tuple[str, ...], PlainValidator(_order)]


@dataclass(frozen=True)
class Output:
    name: str
    kind: Kind
    channels: tuple[int, ...] = ()  # one for each slot; none where it has a single output
    slots: tuple[str, ...] = ()  # none: it feeds every slot
    highest: float | None = None  # volts or amperes
    current_limit: float | None = None
    switches: tuple[str, ...] = ()  # of relays: the supplies that they lie in
    stagger_s: float = 0.0
    share: float = 1.0  # of a load: how much of the profile's level each channel draws
    is_ordered: bool = False  # power_order lists it
    delay_s: float = 0.0  # between it and the one before it there

    @property
    def is_per_slot(self) -> bool:
        return len(self.slots) == max(len(self.channels), 1)

    def feeds(self, slot: str) -> bool:
        return not self.slots or slot in self._slots

    def describe(self) -> dict[str, Any]:
        lists = {"slots": self.slots, "channels": self.channels, "switches": self.switches}
        return {"kind": self.kind, **{key: list(items) for key, items in lists.items()}}

    def shares_a_slot(self, other: "Output") -> bool:
        return not (self.slots and other.slots) or not self._slots.isdisjoint(other.slots)

    @cached_property
    def _slots(self) -> frozenset[str]:
        return frozenset(self.slots)


@dataclass(frozen=True)
class Rack:
    outputs: Mapping[str, Output]  # those in power_order first, and in that order

    def of_kind(self, kind: Kind) -> list[Output]:
        return [output for output in self.outputs.values() if output.kind == kind]

    @cached_property
    def supplies(self) -> list[Output]:
        return self.of_kind("supply")

    @cached_property
    def loads(self) -> list[Output]:
        return self.of_kind("load")

    @cached_property
    def relays(self) -> list[Output]:
        return self.of_kind("relays")

    @cached_property
    def plain_supply(self) -> str | None:
        """The one that a `voltage` with no name means."""
        names = [supply.name for supply in self.supplies]
        return names[0] if len(names) == 1 else "supply" if "supply" in names else None

    @cached_property
    def is_simple(self) -> bool:
        """At most a `supply` and a `load`, for all slots, so the conditions' own columns say everything."""
        return all(name == one.kind != "relays" and not one.slots for name, one in self.outputs.items())

    @cached_property
    def rise_s(self) -> float:
        """How long its delays and staggers take to bring everything on."""
        return sum(one.delay_s + one.stagger_s * len(one.channels) for one in self.outputs.values())

    def boards_of(self, supply: str) -> list[Output]:
        return [board for board in self.relays if supply in board.switches]

    def can_switch(self, supply: Output) -> bool:
        """For one slot at a time."""
        return supply.is_per_slot or bool(self.boards_of(supply.name))

    def before(self, output: Output) -> list[Output]:
        """The supplies that one of its slots must have first."""
        ordered = [one for one in self.outputs.values() if one.is_ordered]
        earlier = ordered[: ordered.index(output)] if output.is_ordered else []
        return [one for one in earlier if one.kind == "supply" and one.shares_a_slot(output)]


def kind_of(name: str, abilities: Abilities, is_cited: bool) -> Kind | None:
    """An electrometer is a supply only if it is called so, or the rig says more of its output."""
    kinds = [kind for kind in KINDS if kind in abilities.roles]
    if name in kinds:
        return next(kind for kind in kinds if kind == name)
    return kinds[0] if kinds and (is_cited or not abilities.roles & {"meter", "switch"}) else None


def wire_output(source: Source, name: str, kind: Kind, given: OutputSpec, able: Abilities) -> Output:
    for key, problem in _entry_problems(kind, given, able.channels):
        raise source.error(("instruments", name, key), problem)
    highest = given.max.value if given.max else None
    wiring = (given.switches, given.stagger, given.share / 100)
    return Output(name, kind, able.channels, given.slots, highest, able.current_limit, *wiring)


def _entry_problems(kind: Kind, given: OutputSpec, channels: Sequence[int]) -> Iterator[tuple[str, str]]:
    seen: set[str] = set()
    for slot in given.slots:
        if slot in seen:
            yield "slots", f"slot {slot!r} is listed twice, so it would be fed twice; list it once"
        seen.add(slot)
    if channels and not given.slots:
        yield "channels", "each channel feeds one slot; say which, like slots: 1-4"
    if channels and len(channels) != len(given.slots):
        yield "slots", f"{len(channels)} channels need as many slots, not {len(given.slots)}; correct one"
    if given.max and kind == "relays":
        yield "max", "relays have no level; remove max"
    if given.max and (given.max.unit != _UNITS[kind] or given.max.value <= 0):
        yield "max", f"max is the highest level of this {kind}; give it in {_UNITS[kind]}, above zero"
    if given.switches and kind != "relays":
        yield "switches", f"only relays switch a supply, and this is a {kind}; remove switches"
    if given.share != 100 and kind != "load":
        yield "share", f"only a load draws a share, and this is a {kind}; remove share"
    if given.stagger and (len(channels) < 2 or kind == "load"):
        yield "stagger", "stagger is for relays, or a supply with several channels; remove it"


def wire_rack(
    source: Source, outputs: Mapping[str, Output], order: Sequence[str], settings: Mapping[str, Any]
) -> Rack:
    """`settings` are each output's driver's."""
    rack = Rack(_in_order(source, outputs, order))
    rack = Rack({name: _with_supplies(source, rack, one) for name, one in rack.outputs.items()})
    for where, problem in (*_doubled_outputs(outputs, settings), *_doubled_feeds(rack, list(outputs))):
        raise source.error(where, problem)
    return rack


def _in_order(source: Source, outputs: Mapping[str, Output], order: Sequence[str]) -> dict[str, Output]:
    ordered: dict[str, Output] = {}
    delay_s: float | None = None
    listable = [name for name, output in outputs.items() if output.kind != "relays"]
    for index, item in enumerate(order):
        where = ("power_order", index)
        if item in ordered:
            raise source.error(where, f"{item} is listed twice; keep one")
        if item in listable:
            ordered[item], delay_s = replace(outputs[item], is_ordered=True, delay_s=delay_s or 0.0), None
            continue
        if item in outputs:
            raise source.error(where, f"relays follow the supply that they switch; remove {item}")
        if not item[:1].isdigit():
            raise source.error(where, unknown("supply or load", item, listable))
        if not ordered or delay_s is not None or index == len(order) - 1:
            raise source.error(where, f"a delay goes between two outputs, like {_ORDER_EXAMPLE}")
        try:
            delay_s = q.parse(item, q.DURATION)
        except ValueError as error:
            raise source.error(where, str(error)) from None
        if delay_s > _LONGEST_DELAY_S:
            problem = f"the safe state waits out each delay, so keep it to {_LONGEST_DELAY_S:g} s or less"
            raise source.error(where, problem)
    return ordered | {name: output for name, output in outputs.items() if name not in ordered}


def _with_supplies(source: Source, rack: Rack, board: Output) -> Output:
    if board.kind != "relays":
        return board
    where, supplies = ("instruments", board.name, "switches"), {one.name: one for one in rack.supplies}
    if not (names := board.switches or ((rack.plain_supply,) if rack.plain_supply else ())):
        raise source.error(where, "say which supply these relays lie in, like switches: supply")
    for name in names:
        if name not in supplies:
            raise source.error(where, unknown("supply", name, supplies))
        if supplies[name].is_per_slot:
            raise source.error(where, f"each slot of {name} has a channel of its own; remove these relays")
    for slot in board.slots:
        feeding = [supplies[name] for name in dict.fromkeys(names) if supplies[name].feeds(slot)]
        if not feeding:
            raise source.error(where, f"{' or '.join(names)} does not feed slot {slot!r}; correct slots")
        if len(feeding) > 1:
            problem = f"slot {slot!r} has {feeding[0].name} and {feeding[1].name}; give each its own relays"
            raise source.error(where, problem)
    return replace(board, switches=tuple(dict.fromkeys(names)))


def _doubled_outputs(
    outputs: Mapping[str, Output], settings: Mapping[str, Any]
) -> Iterator[tuple[Where, str]]:
    owners: dict[object, str] = {}
    for name in outputs:
        if isinstance(own := settings[name], DriverSettings):
            place = place_of(parse_address(own.address)).lower()
            for part in own.own_parts():
                if (other := owners.setdefault((place, part), name)) != name:
                    problem = f"{name} and {other} are one output; give each its own address or channel"
                    yield ("instruments", name, "address"), problem


def _doubled_feeds(rack: Rack, written: Sequence[str]) -> Iterator[tuple[Where, str]]:
    """Two rails of one unit look just like a slip in a range of slots, so power_order must tell."""
    for one, other in combinations((rack.outputs[name] for name in written), 2):
        if one.kind != other.kind or not (one.slots and other.slots and one.shares_a_slot(other)):
            continue
        slot = next(slot for slot in other.slots if one.feeds(slot))
        problem = f"slot {slot!r} is fed twice, by {one.name} and by {other.name}; correct slots"
        if one.kind != "relays" and not (one.is_ordered and other.is_ordered):
            yield ("instruments", other.name, "slots"), f"{problem}, or list both in power_order"
        elif set(one.switches) & set(other.switches):
            yield ("instruments", other.name, "slots"), problem
