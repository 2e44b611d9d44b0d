"""Makes a user's own rig fit for the simulator: whatever has no twin gives way to something that has."""

import itertools
import sys
from dataclasses import replace
from typing import Any

from daq.errors import InputError
from daq.profile.matching import check_match
from daq.profile.profile import Profile
from daq.profile.rack import OutputSpec
from daq.profile.rig import InstrumentSpec, Rig, Wired, rig_from
from daq.runner.simulated.rig_text import rig_text
from daq.runner.simulated.twins import TWINNED
from drivers.modbus.register_map import ChamberSettings

Data = dict[str, Any]

PASSING_TEST = [sys.executable, "-c", "pass"]  # a simulated functional test has nothing to talk to

_RIGS_OWN = {*InstrumentSpec.model_fields, *OutputSpec.model_fields}
_FIRST_SIGNAL = 40_000  # beyond the registers of the controllers that stand in


def with_stand_ins(rig: Rig, profile: Profile | None, *, is_real: bool) -> Rig:
    """`is_real`: it is the file of a real bench, so its tests and messages must not happen either."""
    data, unproven = dict(rig.source.data), []
    instruments = data["instruments"] = dict(data["instruments"])
    for number, (name, wired) in enumerate(rig.instruments.items()):
        is_changed = is_real and bool(instruments[name].keys() & {"registers", "signals"})
        if is_changed or wired.driver_name not in TWINNED:
            kept = {key: value for key, value in instruments[name].items() if key in _RIGS_OWN}
            instruments[name] = kept | _stand_in(rig, name, wired, 61_000 + number)
            own = wired.driver_name not in TWINNED
            kind = "map" if wired.driver_name.lower().endswith((".yaml", ".yml")) else "driver"
            unproven.append(f"the {kind} {wired.driver_name}" if own else f"the registers given for {name}")
    if is_real:
        data.pop("notify", None)
        for name, test in data.get("tests", {}).items():
            data["tests"] = data["tests"] | {name: test | {"command": PASSING_TEST, "result": "status"}}
            unproven.append(f"the test {name}")
    elif not unproven:
        return rig
    if profile:
        check_match(profile, rig)  # a stand-in may be able to do more
    physics = dict(data.get("simulation") or {})
    if unproven:
        physics["unproven"] = list(dict.fromkeys([*physics.get("unproven", ()), *unproven]))
    data["simulation"] = physics
    text = rig_text(data, "A rehearsal. None of these addresses is contacted.")
    try:
        return rig_from(replace(rig.source, data=data, text=text))
    except InputError as error:
        problem = f"the simulator has no stand-in that fits here: {error.problem}"
        raise InputError(problem, file=error.file, line=error.line) from None


def _stand_in(rig: Rig, name: str, wired: Wired, port: int) -> Data:
    if name == "chamber":
        return {"address": f"tcp://127.0.0.1:{port}", **_chamber(wired)}
    if wired.output is None or wired.output.kind == "relays" or "meter" in wired.abilities.roles:
        problem = f"{wired.driver_name} has no simulated twin; use a built-in driver in a simulated rig"
        raise rig.source.error(("instruments", name, "driver"), problem)
    given, is_load = rig.source.data["instruments"][name], wired.output.kind == "load"
    entry: Data = {"address": f"TCPIP0::127.0.0.1::{port}::SOCKET"}
    if channels := wired.abilities.channels:
        entry["channels"] = list(channels)
    if is_load:
        return entry | {"driver": "chroma-63600"}
    entry |= {key: given[key] for key in ("current_limit", "over_voltage") if key in given}
    return entry | {"driver": "keysight-n6700" if channels else "keysight-n5700"}


def _chamber(wired: Wired) -> Data:
    can, settings = wired.abilities, wired.settings
    entry: Data = {"driver": "watlow-f4t", "humidity": can.humidity, "cascade": can.product_control}
    if can.product_sensor and not can.product_control:
        entry = {"driver": "watlow-f4", "humidity": can.humidity, "product_sensor": True}
    if not isinstance(settings, ChamberSettings) or "run_switch" in settings.wiring().registers:
        entry["run_switch"] = "event-1"
    places = itertools.count(_FIRST_SIGNAL, 2)
    for key, names in (("outputs", can.outputs), ("inputs", can.inputs)):
        entry[key] = {name: {"address": next(places)} for name in sorted(names)}
    return {key: value for key, value in entry.items() if value}
