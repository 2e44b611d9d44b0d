"""What the worker of each role sets, and what it takes for somebody else's doing."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from daq.control.demand import Demand
from daq.profile.sensors import SensorSpec
from daq.runner.bench.channel_reader import read_sensor
from daq.runner.bench.worker import Actuator
from daq.runner.clock import Clock
from drivers.roles import (
    Abilities,
    Chamber,
    ChamberReading,
    Instrument,
    Overrulable,
    Table,
    TableReading,
)

# Some controllers hold whole degrees and whole percent.
SETPOINT_RESOLUTION = 0.6
_ASTRAY_K = 2.0
_ASTRAY_S = 30.0


def _differs(found: float | None, wanted: float | None, within: float) -> bool:
    if found is None or wanted is None:
        return found != wanted
    return abs(found - wanted) > within


class ChamberActuator(Actuator[ChamberReading]):
    def __init__(self, chamber: Chamber, abilities: Abilities, cascade: bool, clock: Clock) -> None:
        super().__init__("chamber", clock)
        self._chamber, self._abilities, self._cascade = chamber, abilities, cascade
        self._releases = 0
        self._astray_since = math.inf

    def release(self) -> None:
        self._releases += self.disturbed is not None
        self._astray_since = math.inf
        super().release()

    async def _read(self) -> ChamberReading:
        return await self._chamber.read_chamber()

    def _settings(self, demand: Demand) -> dict[str, Any]:
        settings: dict[str, Any] = {"control": self._releases} if self._releases else {}
        if self._abilities.humidity and demand.humidity is None:
            settings["humidity"] = None
        if demand.temperature is not None:
            if self._abilities.product_control:
                settings["product control"] = self._cascade
            settings["temperature"] = round(demand.temperature, 1)
            settings["run switch"] = True
        if demand.humidity is not None:
            settings["humidity"] = demand.humidity
        return settings | {f"output {name}": on for name, on in demand.outputs.items()}

    async def _set(self, key: str, value: Any) -> None:
        setters: dict[str, Callable[[Any], Any]] = {
            "control": self._take_control,
            "temperature": self._chamber.set_temperature,
            "humidity": self._chamber.set_humidity,
            "product control": self._chamber.set_product_control,
            "run switch": self._chamber.set_running,
        }
        await (
            setters[key](value)
            if key in setters
            else self._chamber.set_output(key.removeprefix("output "), value)
        )

    async def _take_control(self, _: int) -> None:
        if isinstance(self._chamber, Overrulable):
            await self._chamber.take_control()

    def _meddling(self, reading: ChamberReading, contradicted: list[str]) -> str | None:
        if self.applied.get("control", 0) != self._releases or "temperature" not in self.applied:
            return super()._meddling(reading, contradicted)
        follows = reading.ramps_itself or reading.running is False or reading.in_force is None
        is_astray = not follows and _differs(reading.in_force, reading.setpoint, _ASTRAY_K)
        self._astray_since = min(self._astray_since, self.read_at) if is_astray else math.inf
        if self.read_at - self._astray_since >= _ASTRAY_S and not reading.overruled:
            return f"it follows a setpoint of {reading.in_force:g} °C that is not this run's"
        return reading.overruled or super()._meddling(reading, contradicted)

    def _contradicted(self, reading: ChamberReading) -> Iterator[str]:
        if _differs(reading.setpoint, self.applied.get("temperature"), SETPOINT_RESOLUTION):
            yield "temperature"
            self._forget("product control")  # it cannot be read, and a reboot loses both
        if _differs(reading.humidity_setpoint, self.applied.get("humidity"), SETPOINT_RESOLUTION):
            yield "humidity"
        if reading.running is False:
            yield "run switch"
        for name, on in reading.outputs.items():
            if self.applied.get(f"output {name}") != on:
                yield f"output {name}"


class TableActuator(Actuator[TableReading]):
    def __init__(self, table: Table, clock: Clock) -> None:
        super().__init__("table", clock)
        self._table = table

    async def _read(self) -> TableReading:
        return await self._table.read_table()

    def _settings(self, demand: Demand) -> dict[str, Any]:
        return {"vibration": math.floor(demand.vibration * 100 + 1e-6) / 100}

    async def _set(self, key: str, value: Any) -> None:
        await self._table.set_vibration(value)

    def _is_off(self, key: str, value: Any) -> bool:
        return not value

    def _contradicted(self, reading: TableReading) -> Iterator[str]:
        if _differs(reading.setpoint, self.applied.get("vibration"), SETPOINT_RESOLUTION):
            yield "vibration"


class SensorReader(Actuator[float]):
    def __init__(
        self, name: str, sensor: SensorSpec, instruments: Mapping[str, Instrument], clock: Clock
    ) -> None:
        super().__init__(name, clock)
        self._sensor, self._instruments = sensor, instruments

    async def _read(self) -> float | None:
        return await read_sensor(self._sensor, self._instruments)
