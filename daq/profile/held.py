"""What the steps so far have asked for: a setting stays until a later step names it."""

from collections.abc import Mapping
from typing import Any

from daq.profile.steps import PowerCycle, values_of

Held = Mapping[str, Any]  # each key of a step, as it stands

EACH = ""  # in place of an output's name
_BY_NAME = {"voltage": "voltages", "power": "powers", "load": "loads"}

# `voltage`, `power` and `load` sum up the three mappings, for whatever need not tell outputs apart.
AT_START: Held = {
    "temperature": None,
    "humidity": "off",
    "vibration": 0.0,
    "voltage": None,
    "power": False,
    "load": 0.0,
    "judge": True,
    "voltages": {},
    "powers": {EACH: False},
    "loads": {EACH: 0.0},
}


def hold(held: Held, settings: Mapping[str, Any], plain_supply: str = "supply") -> Held:
    """`held`, after some of `Step.settings()`."""
    after, is_driven = dict(held), False
    for setting, value in settings.items():
        key, _, name = setting.partition(":")
        if key not in _BY_NAME:
            after[key] = value
            continue
        name, is_driven = name or (plain_supply if key == "voltage" else EACH), True
        after[_BY_NAME[key]] = {**after[_BY_NAME[key]], name: value} if name else {EACH: value}
    return after | _summary(after, plain_supply) if is_driven else after


def setting_of(held: Held, key: str, name: str) -> tuple[str, Any]:
    """Which setting gives this output its `power` or its `load`, and its value."""
    named = held[_BY_NAME[key]]
    return (f"{key}:{name}", named[name]) if name in named and name else (key, named[EACH])


def powers(held: Held) -> dict[str, bool | PowerCycle]:
    """Of each supply that has been given a voltage."""
    return {name: setting_of(held, "power", name)[1] for name in held["voltages"]}


def _summary(held: Held, plain_supply: str) -> dict[str, Any]:
    voltages, each = held["voltages"], list(powers(held).values()) or [held["powers"][EACH]]
    cycles = [power for power in each if isinstance(power, PowerCycle)]
    return {
        "voltage": voltages.get(plain_supply, max(voltages.values(), default=None)),
        "power": max(cycles, key=lambda cycle: cycle.off_for) if cycles else any(each),
        "load": max(held["loads"].values(), key=lambda load: max(values_of(load))),
    }
