"""Before anything moves: what each instrument is, reads and says of itself, against the rig and the profile.

`check`, `run`, `resume` and the station all ask this. It changes no output.
"""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import cast

from daq.control.interlocks import air_bounds
from daq.errors import InputError, InstrumentError
from daq.profile.matching import SETTINGS, asked_levels
from daq.profile.profile import Profile
from daq.profile.rig import Rig
from daq.profile.steps import values_of
from daq.records import Json
from daq.runner.bench.channel_reader import read_sensor
from daq.runner.bench.connection import open_bench
from daq.runner.clock import Clock
from drivers.links import Links
from drivers.roles import Chamber, ChannelSet, Identity, Instrument, Meter, Quality, Readings

_SENSOR_UNITS = {"air": "°C", "product": "°C", "humidity": "%RH", "vibration": "Grms", "pressure": "Pa"}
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
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    error_queue: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def to_record(self) -> Json:
        """As a run keeps it."""
        assert self.identity is not None
        due = self.calibration_due
        return {"driver": self.driver, **asdict(self.identity), "calibration_due": due and due.isoformat()}


async def inspect(
    rig: Rig, instruments: Mapping[str, Instrument], profile: Profile | None, *, every_channel: bool
) -> list[Finding]:
    """With no profile, whatever any profile could need is looked for."""
    look = _Look(rig, instruments, profile, every_channel)
    return await asyncio.gather(*map(look.at, instruments))


def misfits(findings: Sequence[Finding], rig: Rig, profile: Profile) -> Iterator[tuple[Finding, InputError]]:
    """Each level of the profile that its instrument says it cannot be set to."""
    by_name, told = {finding.name: finding for finding in findings}, set[object]()
    for where, step in profile.steps():
        for at, key, name, value in asked_levels(step, rig):
            span = by_name[name].ranges.get(key) if name in by_name else None
            if name and span and (value or key == "temperature") and not span[0] <= value <= span[1]:
                unit = SETTINGS[key][1]
                own = f"{span[0]:g} to {span[1]:g} {unit}"
                problem = f"{key} {value:g} {unit} is beyond the {name}'s own range of {own}; "
                problem += "stay within it, or widen it at the instrument"
                if (where, at, name) not in told:
                    told.add((where, at, name))
                    yield by_name[name], profile.source.error((*where, *at), problem)


def pass_over(findings: Sequence[Finding], rig: Rig, at_fault: Mapping[str, str]) -> None:
    """A failed unit's channel stays off, and its trip stays latched as the evidence."""
    for finding in findings:
        if output := rig.rack.outputs.get(finding.name):
            slots = zip(output.channels or (0,), output.slots if output.is_per_slot else (), strict=False)
            starts = tuple(
                f"channel {n}: " if n else "" for n, slot in slots if at_fault.get(slot) == output.name
            )
            finding.problems = [
                one for one in finding.problems if not (one.startswith(starts) and finding.identity)
            ]


def require_ready(findings: Sequence[Finding], rig: Rig, profile: Profile) -> None:
    """One error lists every instrument that has a problem."""
    problems = [(finding.name, problem) for finding in findings for problem in finding.problems]
    if problems:
        lines = [problems[0][1], *(f"{name}: {problem}" for name, problem in problems[1:])]
        raise InstrumentError(
            problems[0][0], "\n".join([*lines, f"See: stressrig check --rig {rig.source.name}"])
        )
    for _, error in misfits(findings, rig, profile):
        raise error


@dataclass(frozen=True)
class _Look:
    rig: Rig
    instruments: Mapping[str, Instrument]
    profile: Profile | None
    every_channel: bool

    async def at(self, name: str) -> Finding:
        wired, instrument = self.rig.instruments[name], self.instruments[name]
        finding = Finding(
            name, wired.driver_name, getattr(wired.settings, "address", ""), wired.calibration_due
        )
        try:
            finding.identity = await instrument.connect()
            diagnosis = await instrument.diagnose()
            finding.values |= diagnosis.values
            finding.ranges |= diagnosis.ranges
            is_watched = name == "chamber" and self.rig.is_read_only
            harmless = diagnosis.only_to_drive if is_watched else ()
            finding.problems += [problem for problem in diagnosis.problems if problem not in harmless]
            finding.values |= {"read only": "nothing is written to it"} if is_watched else {}
            finding.problems += [why for key, why in diagnosis.problems_with.items() if self._uses(key)]
            finding.error_queue += diagnosis.error_queue
            finding.unconfirmed += diagnosis.unconfirmed
            if name == "chamber":
                await self._check_chamber(finding, cast(Chamber, instrument))
            await self._read_sensors(finding)
            await self._read_groups(finding, cast(Meter, instrument))
        except InstrumentError as error:
            finding.problems.append(error.problem)
        finding.problems = list(dict.fromkeys(finding.problems))
        return finding

    def _uses(self, key: str) -> bool:
        if (profile := self.profile) is None or (profile.spec.by_hand and key != "product control"):
            return True
        if key == "product control":
            return profile.spec.control == "product" and self.rig.spec.product_control.by == "controller"
        return any(values_of(getattr(step, key, None)) for _, step in profile.steps())

    async def _check_chamber(self, finding: Finding, chamber: Chamber) -> None:
        air, limits = (await chamber.read_chamber()).air, self.rig.spec.limits.temperature
        low, high = air_bounds(limits) if limits else (-float("inf"), float("inf"))
        if air is not None and not low <= air <= high:
            is_fahrenheit = low <= (air - 32) / 1.8 <= high
            cause = "°F on the wire (wire_units)" if is_fahrenheit else "the decimals or the word order"
            finding.problems.append(
                f"the air reads {air:g} °C, beyond the rig's limits; "
                f"if the panel differs, the likely cause is {cause}"
            )
        safe, span = self.rig.safe_temperature, finding.ranges.get("temperature")
        if span and not self.rig.is_read_only and not span[0] <= safe <= span[1]:
            finding.problems.append(
                f"it takes {span[0]:g} to {span[1]:g} °C, so it could not be made safe at {safe:g} °C; "
                "widen its range, or set the rig's safe: {temperature: ...}"
            )

    async def _read_sensors(self, finding: Finding) -> None:
        for name, sensor in self.rig.spec.sensors.fitted().items():
            if sensor.instrument != finding.name:
                continue
            if (value := await read_sensor(sensor, self.instruments)) is not None:
                finding.values[f"{name} sensor"] = f"{value:.4g} {_SENSOR_UNITS[name]}"
            elif name == "pressure":  # a vacuum gauge is out of its span until the pump has run
                finding.values[f"{name} sensor"] = "no valid reading"
            else:
                finding.problems.append(
                    f"the {name} sensor gives no valid reading; check its wiring and channel"
                )

    async def _read_groups(self, finding: Finding, meter: Meter) -> None:
        """What the meter itself sees. No switch is moved, as that would change the bias on a point."""
        for name, group in self.rig.groups.items():
            if self.profile and name not in (*self.profile.spec.measure, self.rig.spec.sensors.unit_group):
                continue
            alike: dict[ChannelSet, dict[int, None]] = {}
            for point in group.points:
                if point.instrument == finding.name and not point.is_own:
                    alike.setdefault(point.setup, {})[point.channel] = None
            parts = []
            for setup, channels in alike.items():
                # A card that lacks the function, or enough channels, refuses its highest.
                chosen = channels if self.every_channel else {c // 100: c for c in sorted(channels)}.values()
                asked = replace(setup, channels=tuple(chosen))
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


async def check_rig(
    rig: Rig, links: Links, today: date, profile: Profile | None = None, trace: Path | None = None
) -> list[Finding]:
    async with open_bench(rig, Clock(), links, trace) as bench:
        findings = await inspect(rig, bench.instruments, profile, every_channel=True)
    for finding, error in misfits(findings, rig, profile) if profile else ():
        finding.problems.append(str(error))
    for finding in findings:
        if finding.calibration_due is not None and finding.calibration_due < today:
            finding.problems.append(f"its calibration was due on {finding.calibration_due}")
    return findings
