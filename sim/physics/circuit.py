"""Supplies, relays and loads, and what each unit gets from them and draws."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

from sim.faults import Fault
from sim.physics.cohorts import Cohort
from sim.physics.parameters import ProductModel
from sim.physics.units import Unit

_ENOUGH = 0.8  # of a rail's level, for a unit to work
_SETTINGS = attrgetter("enabled", "level", "current_limit", "trips_on_current", "over_voltage", "tripped")


@dataclass(eq=False)
class Output:
    """One channel of a supply or a load, as it really is."""

    enabled: bool = False  # as programmed; a trip does not change it
    level: float = 0.0
    current_limit: float = math.inf
    trips_on_current: bool = False
    over_voltage: float = math.inf
    tripped: str | None = None
    watchdog_due: float = math.inf
    # The rest is the world's to set, and stays as it is here on a channel that is wired to nothing.
    name: str | None = None  # the rig's
    slot: str | None = None  # where it serves one slot alone
    volts: float = 0.0
    amperes: float = 0.0

    @property
    def on(self) -> bool:
        return self.enabled and self.tripped is None


@dataclass(eq=False)
class Contact:
    """One relay, as it really is. When its watchdog falls due, it opens."""

    closed: bool = False
    watchdog_due: float = math.inf
    tripped: str | None = None
    name: str | None = None
    slot: str | None = None


@dataclass(frozen=True)
class Feed:
    """A way from a supply's channel to a slot."""

    name: str
    output: Output
    contacts: tuple[Contact, ...]

    @property
    def is_live(self) -> bool:
        return self.output.on and self.output.level > 0 and all(one.closed for one in self.contacts)


@dataclass(eq=False)
class _Branch:
    cohort: Cohort
    feeds: tuple[Feed, ...]  # the first gives its units their bias and the power for their loads
    loads: tuple[Output, ...]
    share: float  # of all the units
    alive: int
    shorts: dict[str, int] = field(default_factory=dict)  # how many of its units short each supply
    reached: Sequence[Feed] = ()
    works: bool = True  # of a branch with one unit

    def draws_from(self, load: Output) -> bool:
        return self.share > 0 and (self.works or not load.slot)


class Circuit:
    def __init__(self, model: ProductModel) -> None:
        self._model = model
        self.supplies: list[Output] = []
        self.loads: list[Output] = []
        self.contacts: list[Contact] = []
        self.watched: list[Output | Contact] = []
        self.main: str | None = None  # the supply that a plain voltage means
        self.cohorts: list[Cohort] = []
        self.voltage = self.heating = 0.0  # the most that any unit has
        self.is_biased = False  # some rail reaches some unit
        self._serving: dict[str | None, list[Output]] = defaultdict(list)  # by slot; None: every slot
        self._switching: dict[tuple[str | None, str], list[Contact]] = defaultdict(list)  # by supply and slot
        self._branches: list[_Branch] = []
        self._branch_of: dict[str, _Branch] = {}

    def wire(self, name: str, output: Output, is_supply: bool, slots: Sequence[str]) -> None:
        """With no slots, it serves them all."""
        output.name, output.slot = name, slots[0] if len(slots) == 1 else None
        (self.supplies if is_supply else self.loads).append(output)
        self.watched.append(output)
        for slot in slots or (None,):
            self._serving[slot].append(output)

    def wire_contact(self, name: str, contact: Contact, slot: str, supplies: Iterable[str]) -> None:
        contact.name, contact.slot = name, slot
        self.contacts.append(contact)
        self.watched.append(contact)
        for supply in supplies:
            self._switching[supply, slot].append(contact)

    def seat(
        self,
        units: Mapping[str, Unit],
        offsets: Mapping[str, float],
        order: Sequence[str],
        spare: Container[str],
    ) -> None:
        """Sorts the units into cohorts, once all is wired. `order` has the names of the outputs.

        Units that have another supply need none of the `spare` ones.
        """
        switched, alike = {slot for _, slot in self._switching}, defaultdict(list)
        for slot, unit in units.items():
            own = tuple(self._serving.get(slot, ())), slot if slot in switched else None
            alike[own, offsets.get(slot, 0.0)].append(unit)
        supplies, rank = set(self.supplies), {name: at for at, name in enumerate(order)} | {self.main: -1}
        for ((outputs, relayed), offset), members in alike.items() or [((((), None), 0.0), [])]:
            serving = sorted(
                (*outputs, *self._serving[None]),
                key=lambda one: rank.get(one.name, len(rank)),
            )
            feeds = tuple(
                Feed(str(one.name), one, tuple(self._switching.get((one.name, relayed or ""), ())))
                for one in serving
                if one in supplies
            )
            feeds = tuple(feed for feed in feeds if feed.name not in spare) or feeds
            loads = tuple(one for one in serving if one not in supplies)
            cohort = Cohort(members, offset, self._model.lag)
            cohort.is_alone = len(alike) <= 1 and not offset
            branch = _Branch(cohort, feeds, loads, len(members) / len(units) if units else 1.0, len(members))
            self.cohorts.append(cohort)
            self._branches.append(branch)
            self._branch_of |= dict.fromkeys((unit.slot for unit in members), branch)

    def vacate(self, unit: Unit) -> None:
        self.unshort(unit)
        branch = self._branch_of[unit.slot]
        branch.alive -= not unit.dead
        left = round(branch.share * len(self._branch_of)) - 1
        branch.share = left / len(self._branch_of)

    def fill(self, unit: Unit) -> Cohort:
        """Its slot is vacant."""
        old = self._branch_of[unit.slot]
        cohort, share = old.cohort.fork(unit), 1 / len(self._branch_of)
        new = replace(old, cohort=cohort, share=share, alive=1, shorts={}, works=True)
        self._branch_of[unit.slot] = new
        self._branches = [*(branch for branch in self._branches if branch.cohort.units), new]
        self.cohorts = [branch.cohort for branch in self._branches]
        return cohort

    def cohort_of(self, slot: str) -> Cohort:
        return self._branch_of[slot].cohort

    def rails_of(self, slot: str) -> list[str]:
        return [feed.name for feed in self._branch_of[slot].feeds]

    def kill(self, unit: Unit, short: bool = False, rail: str | None = None) -> None:
        """It stops drawing current, or shorts a rail: its first, unless one is named."""
        branch = self._branch_of[unit.slot]
        branch.alive -= not unit.dead
        unit.dead = True
        for name in ([rail] if rail else self.rails_of(unit.slot)[:1]) if short else ():
            branch.shorts[name] = branch.shorts.get(name, 0) + (name not in unit.shorts)
            unit.shorts.add(name)

    def unshort(self, unit: Unit) -> None:
        while unit.shorts:
            self._branch_of[unit.slot].shorts[unit.shorts.pop()] -= 1

    def set_working(self, slot: str, works: bool) -> bool:
        """Whether that changes what a load finds."""
        branch = self._branch_of[slot]
        was, branch.works = branch.works, works
        return was != works and self.has_own_load(slot)

    def has_own_load(self, slot: str) -> bool:
        return any(load.slot for load in self._branch_of[slot].loads)

    def serve_watchdogs(self, now: float) -> None:
        for watched in self.watched:
            if watched.watchdog_due <= now:
                watched.tripped, watched.watchdog_due = "watchdog", math.inf
                if isinstance(watched, Contact):
                    watched.closed = False

    def settings(self) -> list[object]:
        """All that the instruments decide."""
        outputs = map(_SETTINGS, (*self.supplies, *self.loads))
        return [len(self.cohorts), *outputs, *(contact.closed for contact in self.contacts)]

    def settle(self, now: float, overloads: Sequence[Fault], dropouts: Sequence[Fault]) -> None:
        lifted = {output for fault in dropouts for output in self._struck(fault, self.supplies)}
        while True:
            for branch in self._branches:
                branch.reached = [one for one in branch.feeds if one.is_live and one.output not in lifted]
            demands = self._demands()
            for fault in overloads:
                for output in self._struck(fault, self._of_main()):
                    demands[output] = fault.level or 10 * min(output.current_limit, 100.0)
            # A trip takes its units' loads off their other rails.
            if not sum(_regulate(output, demands[output]) for output in self.supplies):
                break
        self._deliver(now)

    def _of_main(self) -> list[Output]:
        return [one for one in self.supplies if one.name == (self.main or self.supplies[0].name)]

    def _struck(self, fault: Fault, usual: Sequence[Output]) -> list[Output]:
        named = [one for one in self.supplies if one.name == fault.instrument] or usual
        return [one for one in named if fault.slot in (None, one.slot)]

    def _demands(self) -> dict[Output, float]:
        model, demands, sharers = self._model, defaultdict[Output, float](float), defaultdict(list)
        for branch in self._branches:
            for feed in branch.reached:
                drawn = branch.alive * model.unit_currents.get(feed.name, 0.0)
                drawn += branch.shorts.get(feed.name, 0) * feed.output.level / model.short
                is_first = feed is branch.feeds[0]
                demands[feed.output] += drawn + (branch.share * model.idle_current if is_first else 0.0)
            for load in branch.loads if branch.feeds and len(branch.reached) == len(branch.feeds) else ():
                if load.on and branch.draws_from(load):
                    sharers[load].append(branch)
        for load, branches in sharers.items():
            whole = sum(branch.share for branch in branches)
            for branch in branches:
                demands[branch.feeds[0].output] += (
                    load.level * model.current_per_ampere * (branch.share / whole)
                )
        return demands

    def _deliver(self, now: float) -> None:
        model, exposures = self._model, []
        for load in self.loads:
            load.volts = load.amperes = 0.0
        for branch in self._branches:
            cohort, feeds, reached = branch.cohort, branch.feeds, branch.reached
            is_powered = len(feeds) == sum(one.output.volts > _ENOUGH * one.output.level for one in reached)
            cohort.power(now, is_powered, model.start_up if feeds else 0.0)
            cohort.rails = {feed.name: feed.output.volts for feed in reached}
            for feed in feeds:
                cohort.switch(now, feed.name, feed in reached)
            drawn = 0.0
            for load in branch.loads:
                cohort.switch(now, str(load.name), load.on)
                if is_powered and branch.draws_from(load):
                    load.amperes = load.level if load.on else 0.0
                    load.volts = model.output if now >= cohort.awake_at else load.volts
                    drawn += load.amperes
            volts = feeds[0].output.volts if reached and reached[0] is feeds[0] else 0.0
            heating = model.idle_heating + drawn * model.heating_per_ampere
            exposures.append((volts, heating if is_powered and branch.share else 0.0))
        self.is_biased = any(branch.reached and branch.share for branch in self._branches)
        self.voltage = max((volts for volts, _ in exposures), default=0.0)
        self.heating = max((heating for _, heating in exposures), default=0.0)
        for cohort, (volts, heating) in zip(self.cohorts, exposures, strict=True):
            cohort.expose(now, volts, heating - self.heating)


def _regulate(supply: Output, demand: float) -> bool:
    """Whether it has just tripped."""
    supply.volts = supply.amperes = 0.0
    if not supply.on or supply.level <= 0:
        return False
    if supply.level > supply.over_voltage:
        supply.tripped = "over-voltage"
    elif demand > supply.current_limit and supply.trips_on_current:
        supply.tripped = "over-current"
    else:
        supply.volts = supply.level * min(1.0, supply.current_limit / demand if demand else 1.0)
        supply.amperes = min(demand, supply.current_limit)
    return supply.tripped is not None
