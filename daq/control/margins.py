"""What a HALT shows of a product's margins. The weakest unit decides each."""

from collections.abc import Sequence
from dataclasses import dataclass

from daq.control.limit_search import spell
from daq.errors import InputError
from daq.profile.profile import Profile
from daq.profile.program import LevelEnd
from daq.records import Json, UnitResult

# Times a level, this gives a number that grows with the stress.
HARSHER = {"cold": -1.0, "hot": 1.0, "vibration": 1.0}


@dataclass(frozen=True)
class Margin:
    """Levels are setpoints. A limit that was not found lies somewhere beyond what was tried."""

    operating: float  # every unit worked here
    failed_at: float | None  # the mildest level at which one did not
    survived: float  # every unit worked here, or did again afterwards
    destruct: float | None  # the mildest level after which one did not
    units: int


def _survived(found: Json, axis: str, ends: Sequence[LevelEnd], complete: bool) -> float:
    """A unit that stopped working has survived a level only if a back-off showed that it recovers."""
    if "survived" in found:  # by hand
        return float((found["survived"] or found["operating"])[axis])
    if not found["failed_at"] or not any(end.back_off_length for end in ends):
        return float(found["operating"][axis])
    if complete and not found["destruct"]:
        return float(found["tested_to"][axis])
    levels = [end.level[axis] for end in ends]
    doubtful = (found["destruct"] or found["tested_to"])[axis]
    return levels[max(levels.index(doubtful) - 1, 0)]


def _of_unit(unit: UnitResult, axis: str, ends: Sequence[LevelEnd], complete: bool) -> Margin | None:
    """A search that ended with the unit still working sets no bound on what another has shown."""
    limits = unit.details.get("limits", {})
    searches = {name: found for name, found in limits.items() if axis in (found["tested_to"] or ())}
    for name, found in searches.items():
        if not found["operating"]:
            raise InputError(
                f"{unit.serial} did not work at the first level of {name} ({spell(found['failed_at'])}), "
                "so it has no operating range. Start milder, or exclude its failure with stressrig annotate"
            )
    if not searches:
        return None

    def mildest(key: str, among: Sequence[Json]) -> float | None:
        return min((found[key][axis] for found in among if found[key]), key=harshness, default=None)

    def harshness(level: float) -> float:
        return HARSHER[axis] * level

    every = list(searches.values())
    survived = {
        name: _survived(found, axis, [end for end in ends if end.loop.name == name], complete)
        for name, found in searches.items()
    }
    fatal = [survived[name] for name, found in searches.items() if found["destruct"]]
    operating = mildest("operating", [found for found in every if found["failed_at"]])
    return Margin(
        max((found["operating"][axis] for found in every), key=harshness) if operating is None else operating,
        mildest("failed_at", every),
        min(fatal, key=harshness) if fatal else max(survived.values(), key=harshness),
        mildest("destruct", every),
        units=1,
    )


def find_margins(profile: Profile, units: Sequence[UnitResult], *, complete: bool) -> dict[str, Margin]:
    """By axis, for those that were searched. `complete`: the run was not cut short."""
    margins = {}
    for axis, sign in HARSHER.items():
        ends = [end for end in profile.program if isinstance(end, LevelEnd) and axis in end.level]
        each = [margin for unit in units if (margin := _of_unit(unit, axis, ends, complete))]
        if each:
            weakest = {
                key: sign * min(levels)
                for key in ("operating", "failed_at", "survived", "destruct")
                if (levels := [sign * level for one in each if (level := getattr(one, key)) is not None])
            }
            operating, survived = weakest["operating"], weakest["survived"]
            margins[axis] = Margin(
                operating, weakest.get("failed_at"), survived, weakest.get("destruct"), len(each)
            )
    return margins
