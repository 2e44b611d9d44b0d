"""Connects to a rig and finds what each instrument is, what it reads and what is wrong. Changes no output."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import cast

from daq.profile.rig import Rig
from daq.runner.scanning import read_sensor
from drivers.errors import InstrumentError
from drivers.links import Links
from drivers.roles import Chamber, ChannelSet, Identity, Instrument, Meter, Quality, Readings

_SENSOR_UNITS = {"product": "°C", "humidity": "%RH", "vibration": "Grms", "pressure": "Pa"}
_METER_UNITS = {"voltage": "V", "current": "A", "temperature": "°C"}
_MOST_CHANNELS_NAMED = 6


@dataclass
class Finding:
    name: str
    driver: str
    address: str
    calibration_due: date | None
    identity: Identity | None = None
    values: dict[str, str] = field(default_factory=dict)
    error_queue: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


async def check_rig(rig: Rig, links: Links, today: date) -> list[Finding]:
    instruments = {
        name: wired.driver.build(name, wired.settings, links) for name, wired in rig.instruments.items()
    }
    try:
        return await asyncio.gather(*(_check(name, rig, instruments, today) for name in instruments))
    finally:
        await asyncio.gather(*(instrument.close() for instrument in instruments.values()))
        await links.close()


async def _check(name: str, rig: Rig, instruments: Mapping[str, Instrument], today: date) -> Finding:
    wired, instrument = rig.instruments[name], instruments[name]
    finding = Finding(name, wired.driver_name, getattr(wired.settings, "address", ""), wired.calibration_due)
    try:
        finding.identity = await instrument.connect()
        diagnosis = await instrument.diagnose()
        finding.values |= diagnosis.values
        finding.problems += diagnosis.problems
        finding.error_queue += diagnosis.error_queue
        finding.unconfirmed += diagnosis.unconfirmed
        if name == "chamber":
            await _check_air(finding, rig, cast(Chamber, instrument))
        await _read_sensors(finding, rig, instruments)
        await _read_groups(finding, rig, cast(Meter, instrument))
    except InstrumentError as error:
        finding.problems.append(error.problem)
    if wired.calibration_due is not None and wired.calibration_due < today:
        finding.problems.append(f"its calibration was due on {wired.calibration_due}")
    return finding


async def _check_air(finding: Finding, rig: Rig, chamber: Chamber) -> None:
    air, limits = (await chamber.read_chamber()).air, rig.spec.limits.temperature
    if air is not None and limits is not None and not limits[0] <= air <= limits[1]:
        fits_as_fahrenheit = limits[0] <= (air - 32) / 1.8 <= limits[1]
        cause = "°F on the wire (wire_units)" if fits_as_fahrenheit else "the decimals or the word order"
        finding.problems.append(
            f"the air reads {air:g} °C, beyond the rig's limits; "
            f"if the panel differs, the likely cause is {cause}"
        )


async def _read_sensors(finding: Finding, rig: Rig, instruments: Mapping[str, Instrument]) -> None:
    for name, sensor in rig.spec.sensors.fitted().items():
        if sensor.instrument != finding.name:
            continue
        value = await read_sensor(sensor, instruments)
        if value is None:
            finding.problems.append(f"the {name} sensor gives no valid reading; check its wiring and channel")
        else:
            finding.values[f"{name} sensor"] = f"{value:.4g} {_SENSOR_UNITS.get(name, '')}".strip()


async def _read_groups(finding: Finding, rig: Rig, meter: Meter) -> None:
    """What the meter itself sees. No switch is moved, as that would change the bias on a point."""
    for name, group in rig.groups.items():
        alike: dict[ChannelSet, dict[int, None]] = {}
        for point in group.points:
            if point.instrument == finding.name:
                alike.setdefault(point.setup, {})[point.channel] = None
        parts = []
        for setup, channels in alike.items():
            asked = replace(setup, channels=tuple(channels))
            parts.append(_summary(asked, await meter.measure(asked)))
        if parts:
            finding.values[f"group {name}"] = "; ".join(parts)


def _summary(asked: ChannelSet, readings: Readings) -> str:
    good = readings.values[readings.quality == Quality.GOOD]
    parts = []
    if len(good):
        span = " to ".join(dict.fromkeys([f"{good.min():.5g}", f"{good.max():.5g}"]))
        where = f" on {len(good)} channels" if len(asked.channels) > 1 else ""
        parts.append(f"{span} {_METER_UNITS.get(asked.function, 'ohm')}{where}")
    for flag in sorted(set(readings.quality.tolist()) - {Quality.GOOD}):
        flagged = [
            str(channel) for channel, has in zip(asked.channels, readings.quality, strict=True) if has == flag
        ]
        named = ", ".join(flagged[:_MOST_CHANNELS_NAMED])
        if len(flagged) > _MOST_CHANNELS_NAMED:
            named += f" and {len(flagged) - _MOST_CHANNELS_NAMED} more"
        parts.append(f"{Quality(flag).name.lower().replace('_', ' ')} on {named}")
    return ", ".join(parts)
