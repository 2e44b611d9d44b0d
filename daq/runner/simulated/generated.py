"""The simulated rig for a profile: the one that it names, or one made to fit it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from daq.errors import InputError
from daq.profile import builtin
from daq.profile.criteria import Criteria
from daq.profile.profile import Profile
from daq.profile.program import Do
from daq.profile.rig import ROLES, Rig, load_rig, rig_from
from daq.profile.simulation import SimulationSpec
from daq.profile.steps import Modulation, values_of
from daq.runner.simulated.healthy import healthy
from daq.runner.simulated.rig_text import rig_text
from daq.runner.simulated.stand_ins import PASSING_TEST, with_stand_ins
from drivers.settings.source import Source

_UNITS_TESTED = 6
_TICKS = (1, 2, 5, 10, 15, 30, 60, 120, 300)
_ENOUGH_TICKS = 1500
_USUAL_RATE = 0.5  # K/s, for a step that names none
_MOST_SERIES_OHMS = 1e8  # that a voltmeter hardly loads
_STRONGEST = {"voltage": (600.0, "V"), "load": (80.0, "A"), "vibration": (1000.0, "Grms")}

Data = dict[str, Any]


def rig_for(profile: Profile) -> Rig:
    name = profile.spec.simulated_rig
    if name is None:
        for where, step in profile.steps():
            if step.wait_for or (step.until and step.until.follows_chamber):
                fix = "give --rig, with the chamber's program under simulation"
                raise profile.source.error(where, f"this step waits for a chamber that runs by itself; {fix}")
        text = rig_text(_Maker(profile).rig(), "A simulated rig, made to fit one profile.")
        return rig_from(Source.parse(text, "the simulated rig"))
    try:
        path = builtin.find(name, builtin.RIGS, beside=Path(profile.source.name).parent)
    except InputError as error:
        raise profile.source.error(("simulated_rig",), f"simulated_rig: {error.problem}") from None
    rig = with_stand_ins(load_rig(path), profile, is_real=False)
    return replace(
        rig, spec=rig.spec.model_copy(update={"simulation": rig.spec.simulation or SimulationSpec()})
    )


class _Maker:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._steps = [step for _, step in profile.steps()]
        self._needs = {stress for model in profile.models.values() for stress in model.needs}
        self._powered = any(step.switches_on for step in self._steps)
        self._instruments: Data = {}
        self._supplies: list[str] = []
        self._ramps = list(self._moves())

    def rig(self) -> Data:
        temperatures = [25.0, *self._levels("temperature")]
        limits = {
            "temperature": [f"{max(min(temperatures) - 50, -273):g} C", f"{max(temperatures) + 50:g} C"]
        }
        self._add_chamber()
        self._add_stresses()
        rig: Data = {"station": "sim", "tick": f"{self._tick():g} s", "limits": limits}
        rig |= {"instruments": self._instruments, "sensors": self._sensors()}
        groups = {name: self._group(criteria) for name, criteria in self._profile.spec.measure.items()}
        tests = {step.test: {"command": PASSING_TEST} for step in self._steps if step.test}
        rig |= {"channels": groups, "tests": tests, "simulation": self._physics()}
        return {key: section for key, section in rig.items() if section}

    def _levels(self, key: str) -> list[float]:
        for where, step in self._profile.steps():
            top, unit = _STRONGEST.get(key, (float("inf"), ""))
            if any(value > top for value in values_of(getattr(step, key))):
                problem = f"the simulator's instruments go up to {top:g} {unit}; lower {key}, or run on a rig"
                raise self._profile.source.error((*where, key), problem)
        return [value for step in self._steps for value in values_of(getattr(step, key))]

    def _add(self, name: str, driver: str, **settings: Any) -> str:
        port = 5020 + len(self._instruments)
        modbus = name in ("chamber", "table")
        address = f"tcp://127.0.0.1:{port}" if modbus else f"TCPIP0::127.0.0.1::{port}::SOCKET"
        self._instruments[name] = {"driver": driver, "address": address, **settings}
        return name

    def _unused(self, name: str) -> str:
        return self._unused(f"{name}b") if name in self._instruments else name

    def _add_chamber(self) -> None:
        settings: Data = {"cascade": "on"}
        if self._levels("humidity") or "humidity" in self._needs:
            settings["humidity"] = "on"
        names = dict.fromkeys(name for step in self._steps for name in step.outputs)
        for number, name in enumerate(names, 1):
            signal = f"event-{number}" if number <= 8 else {"address": 40_000 + 2 * number}
            settings.setdefault("outputs", {})[name] = signal
        self._add("chamber", "watlow-f4t", **settings)

    def _add_stresses(self) -> None:
        if self._levels("vibration") or "vibration" in self._needs:
            loop = {"setpoint": {"address": 0, "type": "f32"}, "measured": {"address": 2, "type": "f32"}}
            self._add("table", "modbus-table", **loop, enable={"address": 4})
        self._supplies = self._names("voltage", "supply", also="power") or ["supply"] * (
            "voltage" in self._needs
        )
        for name in self._supplies:
            self._add(name, "keysight-n5700", current_limit="5 A")
        strongest = max(self._levels("load"), default=0.0)
        for name in self._names("load", "load"):
            self._add(name, "rigol-dl3000" if strongest <= 40 else "chroma-63600")

    def _names(self, key: str, plain: str, also: str = "") -> list[str]:
        """Of the supplies or the loads. A plain load means each, so it needs none of its own beside them."""
        levels = self._levels(key)
        named: dict[str, None] = {}
        for where, step in self._profile.steps():
            for setting in step.settings():
                kind, _, name = setting.partition(":")
                if kind not in (key, also) or not (name or kind == "voltage"):
                    continue
                if name in self._instruments or name in set(ROLES) - {plain}:
                    problem = (
                        f"{name} names another instrument in the simulated rig; call this {plain} otherwise"
                    )
                    raise self._profile.source.error((*where, kind, name), problem)
                named[name or plain] = None
        return list(named) or [plain] * bool(levels)

    def _vacuum(self) -> float | None:
        return min((step.pressure_below / 1e4 for step in self._steps if step.pressure_below), default=None)

    def _sensors(self) -> Data:
        if (vacuum := self._vacuum()) is None:
            return {}
        scale = {"signal": ["1 V", "9 V"], "span": [f"{vacuum / 10:g} Pa", "2e5 Pa"], "logarithmic": "on"}
        return {"pressure": {"instrument": self._add(self._unused("gauge"), "keysight-34461a"), **scale}}

    def _group(self, criteria: Criteria) -> Data:
        unit = criteria.unit or ("ohm" if criteria.relative else "V")
        name = self._unused(f"meter{len(self._instruments)}")
        size = max(abs(criteria.min or 0), abs(criteria.max or 0)) or 1.0
        if unit == "V" and size > 300:
            return {"quantity": "voltage", "instrument": self._add(name, "keysight-34461a")}
        is_biased = self._powered and criteria.powered is not False
        is_insulation = unit == "ohm" and (criteria.min or 0) >= 1e7 and is_biased
        resistor = healthy(criteria, unit, biased=True).nominal / 1000
        group: Data = {"channels": f"101-{100 + _UNITS_TESTED}"}
        if is_insulation and len(supplies := self._supplies) > 1:
            group["bias"] = "supply" if "supply" in supplies else supplies[0]
        if is_insulation and resistor > _MOST_SERIES_OHMS:
            group["instrument"] = self._add(name, "keithley-6517b")
            group["switch"] = self._add(f"{name}-matrix", "keysight-b2200")
            return {"quantity": "insulation", "noise_floor": "10 fA", "settle": "0.1 s", **group}
        group["instrument"] = self._add(name, "keysight-daq970a")
        if unit == "A":
            shunt = min(1 / size, _MOST_SERIES_OHMS)
            return {"quantity": "current", "series_resistor": f"{shunt:.0e} ohm", **group}
        if is_insulation:
            return {"quantity": "insulation", "series_resistor": f"{resistor:.0e} ohm", **group}
        return {"quantity": {"V": "voltage", "ohm": "resistance-4w", "C": "temperature"}[unit], **group}

    def _physics(self) -> Data:
        fastest = max([_USUAL_RATE, *(2 * rate for _, rate in self._ramps)]) * 60
        chamber = {"heating": f"{fastest:g} C/min", "cooling": f"{fastest:g} C/min"}
        if vacuum := self._vacuum():
            chamber["vacuum"] = f"{vacuum:g} Pa"
        product = {"lag": "1 min", "current": "0.2 A"}
        if (load := max(self._levels("load"), default=0.0)) > 0:
            product |= {"full_load": f"{load:g} A", "load_heating": "10 K", "load_current": "1 A"}
        physics: Data = {"chamber": chamber, "product": product}
        if self._profile.spec.measure:
            physics["defects"] = {"fraction": "8 %"}
            if any(step.back_off for step in self._steps):
                physics["margins"] = {}
        return physics

    def _moves(self) -> Iterator[tuple[float, float]]:
        """The seconds and the rate of each change of temperature."""
        before = 25.0
        for step in (item.step for item in self._profile.program if isinstance(item, Do)):
            if isinstance(step.temperature, float) and (change := abs(step.temperature - before)):
                before = step.temperature
                rate = step.rate or (change / step.ramp if step.ramp else _USUAL_RATE / 2)
                yield change / rate, rate

    def _tick(self) -> float:
        """As fine as a second where that is cheap, and never too coarse for the profile's quickest part."""
        dwells = [item.step.dwell for item in self._profile.program if isinstance(item, Do)]
        length = sum(dwells) + sum(seconds for seconds, _ in self._ramps)
        periods = [step.vibration.period for step in self._steps if isinstance(step.vibration, Modulation)]
        coarsest = min(
            30.0 if self._profile.spec.control == "product" else _TICKS[-1],
            *(max(dwell / 4, 10.0) for dwell in dwells if dwell),
            *(period / 4 for period in periods),
            next((tick for tick in _TICKS if length / tick <= _ENOUGH_TICKS), _TICKS[-1]),
        )
        return max((tick for tick in _TICKS if tick <= coarsest), default=coarsest)
