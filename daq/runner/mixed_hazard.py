"""One hazard over units at different stresses would be true of none of them.

It would also seem to fall, as the hardest-driven units go first. So each set of alike units has its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from daq.measure import Judge
from daq.profile.held import AT_START, hold, setting_of
from daq.profile.profile import Profile
from daq.profile.rack import Output, Rack
from daq.records import Json
from daq.reliability.hazard import HazardEstimate
from daq.runner.live_hazard import LiveHazard
from daq.store.pooling import Carried

_WIDEST_SPREAD_K = 10.0
_MOST_SETS = 12


def _treatment(profile: Profile, rack: Rack, outputs: Sequence[Output]) -> str:
    """What these outputs do, step by step, whatever they are called."""
    held, steps = AT_START, []
    for _, step in profile.steps():
        held = hold(held, step.at_level(0).settings(), rack.plain_supply or "supply")
        rails = [one.name for one in outputs if one.name in held["voltages"]]
        loads = [setting_of(held, "load", one.name)[1] for one in outputs if one.kind == "load"]
        drives = [(held["voltages"][name], setting_of(held, "power", name)[1]) for name in rails]
        steps.append(sorted(map(repr, [*(drive for drive in drives if drive[1]), *filter(None, loads)])))
    return repr(steps)


def alike_sets(profile: Profile, rack: Rack, slots: Mapping[str, str]) -> list[list[str]]:
    """The units that the profile treats alike, from the slot of each. Empty slots make an empty set."""
    named = [one for one in (*rack.supplies, *rack.loads) if one.slots]
    if not named:
        return [list(slots)]
    treatments: dict[tuple[str, ...], str] = {}
    sets: dict[str, list[str]] = {}
    for unit, slot in [*slots.items(), *((None, slot) for one in named for slot in one.slots)]:
        feeding = [one for one in (*rack.supplies, *rack.loads) if one.feeds(slot)]
        if (names := tuple(one.name for one in feeding)) not in treatments:
            treatments[names] = _treatment(profile, rack, feeding)
        sets.setdefault(treatments[names], []).extend([] if unit is None else [unit])
    return list(sets.values())


class MixedHazard:
    def __init__(
        self, profile: Profile, rack: Rack, judge: Judge, slot_of: Mapping[str, str], earlier: Carried
    ) -> None:
        slots, sets = list(slot_of), alike_sets(profile, rack, slot_of)
        self.is_like_history = len(sets) == 1  # or else other runs' units may have been in any set
        if not self.is_like_history:
            earlier = replace(earlier, others=[])
        self.whole = LiveHazard(profile, judge, slots, earlier)
        self.sets = [members for members in sets if members]
        self._parts: list[tuple[list[str], LiveHazard]] = []
        for members in self.sets if 1 < len(self.sets) <= _MOST_SETS else ():
            inside = set(members)
            ages = {slot: age_h for slot, age_h in earlier.age_h.items() if slot in inside}
            own = Carried([], ages, [*earlier.ended, *(slot for slot in slots if slot not in inside)])
            names = [one.name for one in (*rack.supplies, *rack.loads) if not inside.isdisjoint(one.slots)]
            self._parts.append((names, LiveHazard(profile, judge, slots, own)))

    @property
    def parts(self) -> list[tuple[list[str], LiveHazard]]:
        """Each set's outputs and hazard."""
        return self._parts or [([], self.whole)]

    def obstacle_to_parts(self, spread_k: float) -> str | None:
        return None if self._parts and spread_k <= _WIDEST_SPREAD_K else self._obstacle(spread_k)

    def _obstacle(self, spread_k: float) -> str | None:
        if spread_k > _WIDEST_SPREAD_K:
            return f"the units' temperatures lie {spread_k:.0f} K apart"
        return f"the units are at {len(self.sets)} different stresses" if len(self.sets) > 1 else None

    def fit(self, elapsed_s: float, spread_k: float) -> HazardEstimate:
        """`spread_k` is from the coldest unit to the hottest. With no one hazard, it has only the counts."""
        found = self.whole.fit(elapsed_s)
        if (obstacle := self._obstacle(spread_k)) is None:
            return found
        statement = (
            f"Not estimated: {obstacle}, so no one hazard is true of them. Use stressrig fit --stress."
        )
        counts = (found.time_base, found.at_h, found.units, found.failures, found.confidence)
        return HazardEstimate(*counts, shape=found.shape, statement=statement, is_mixed=True)

    def published(self, estimate: HazardEstimate, elapsed_s: float, spread_k: float) -> Json:
        found = self.whole.published(estimate)
        if not estimate.is_mixed:
            return found
        parts = self._parts if spread_k <= _WIDEST_SPREAD_K else []
        each = [{"outputs": names, **part.published(part.fit(elapsed_s))} for names, part in parts]
        return found | {"shape": None, "by_stress": each}
