"""What a step's settings do to the units: whether they stress them, and whether more than the step before."""

from daq.profile.held import Held, powers, setting_of
from daq.profile.steps import PowerCycle, Step, values_of
from daq.reliability.reach.bounds import ROOM_RANGE_C

_ROOM_PERCENT = 75.0  # of the standard atmosphere for testing
_WIND_DOWN_SHARE = 0.1
_LONGEST_WIND_DOWN_S = 3 * 3600.0


def is_room(celsius: float | None) -> bool:
    return celsius is None or ROOM_RANGE_C[0] <= celsius <= ROOM_RANGE_C[1]


def _humidity(held: Held) -> float:
    return 0.0 if held["humidity"] == "off" else float(held["humidity"])


def _most(held: Held, key: str) -> float:
    """Voltage and load do nothing while the supply is off. Units with no supply of ours are always on."""
    is_off = key != "vibration" and held["voltage"] is not None and not held["power"]
    return 0.0 if is_off else max(values_of(held[key]), default=0.0)


def _drives(held: Held, other: Held) -> dict[str, float]:
    """The most that each supply and load gives, with each load that `other` names."""
    found = {f"voltage:{name}": held["voltages"][name] for name, on in powers(held).items() if on}
    if _most(held, "load"):
        for name in {*held["loads"], *other["loads"]}:
            found[f"load:{name}"] = max(values_of(setting_of(held, "load", name)[1]))
    return found


def is_stress(held: Held) -> bool:
    driven = held["power"] or _most(held, "vibration") or _most(held, "load")
    return bool(driven) or not is_room(held["temperature"]) or _humidity(held) > _ROOM_PERCENT


def eases(before: Held, after: Held, step: Step) -> bool:
    """Whether the step only takes stress away, on the way to the room."""
    if step.is_stressed_by_chamber:
        return False
    if not is_stress(after):
        return True
    start, end = before["temperature"], after["temperature"]
    towards_room = is_room(end) or (
        start is not None and (start <= end < ROOM_RANGE_C[0] or ROOM_RANGE_C[1] < end <= start)
    )
    takes_time = bool(step.dwell) or start != end
    shakes = _most(after, "vibration") > (0.0 if takes_time else _most(before, "vibration"))
    switches = isinstance(after["power"], PowerCycle) and after["power"] != before["power"]
    driven = _drives(before, after)
    rises = any(level > driven.get(output, 0.0) for output, level in _drives(after, before).items())
    return towards_room and not (shakes or switches or rises or _humidity(after) > _humidity(before))


def has_power(power: bool | PowerCycle, stage: str) -> bool:
    """On or being cycled, while a step is heating, cooling or in its dwell."""
    return stage in power.during or power.otherwise if isinstance(power, PowerCycle) else power


def longest_wind_down_s(stressed_s: float) -> float:
    """How long units may dwell at an eased stress, to dry or to discharge, with nobody looking afterwards."""
    return min(_WIND_DOWN_SHARE * stressed_s, _LONGEST_WIND_DOWN_S)
