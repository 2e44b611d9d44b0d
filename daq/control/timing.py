"""How long a rig's scans and ticks will take, by estimate."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from daq.profile.channels import WiredGroup
from daq.profile.profile import Profile
from daq.profile.rack import Output
from daq.profile.rig import Rig, Wired
from daq.words import span
from drivers.links.pace import pace_of
from drivers.metering import RELAY_S, channel_s
from drivers.scpi.command_table import CommandTable

# The replies, and the characters both ways, of one call.
_MEASURE = (3, 90)
_SELECT = (6, 190)
_READ = {"chamber": (13, 120), "table": (3, 60)}
_CHAMBER_READ = {
    "watlow-f4t": (9, 420),
    "watlow-f4": (6, 60),
    "espec-p300": (5, 120),
    "csz-ezt570": (3, 180),
    "binder-mb1": (9, 80),
    "binder-mb2": (10, 90),
    "cts": (4, 70),
    "thermotron-8200": (10, 150),
    "thermotron-8800": (10, 150),
    "weiss-simserv": (9, 170),
}
_STAGE_READ = (6, 190)
_GENESYS_READ = (12, 130)
_CHARACTERS_A_LISTED_CHANNEL = 80
_CHARACTERS_A_READING = 20
_STAGE_MEASURES_S = 0.042  # its voltage and its current


@dataclass(frozen=True)
class Timing:
    """Seconds of work, by line. Lines work side by side; each goes by its first instrument's name."""

    scans: dict[str, dict[str, float]]  # by group
    tick: dict[str, float]

    def scan_s(self, group: str) -> float:
        return max(self.scans[group].values())

    @property
    def tick_s(self) -> float:
        return max(self.tick.values(), default=0.0)


def timing(profile: Profile, rig: Rig) -> Timing:
    first_at: dict[str, str] = {}
    line_of = {
        name: first_at.setdefault(getattr(wired.settings, "address", name), name)
        for name, wired in rig.instruments.items()
    }

    def by_line(work: Iterator[tuple[str, float]]) -> dict[str, float]:
        total: defaultdict[str, float] = defaultdict(float)
        for name, seconds in work:
            total[line_of[name]] += seconds
        return dict(total)

    scans = {name: by_line(_scan_work(rig, rig.groups[name])) for name in profile.spec.measure}
    return Timing(scans, by_line(_tick_work(rig)))


def _scan_work(rig: Rig, group: WiredGroup) -> Iterator[tuple[str, float]]:
    paces = {name: pace_of(wired.settings) for name, wired in rig.instruments.items()}
    meters = {name for name, wired in rig.instruments.items() if "meter" in wired.abilities.roles}
    for name in dict.fromkeys(point.instrument for point in group.points if point.instrument not in meters):
        yield name, _output_s(rig, rig.rack.outputs[name])  # one reading gives all its channels
    for point in (point for point in group.points if point.instrument in meters):
        pace = paces[point.instrument]
        seconds = channel_s(point.setup) + pace.seconds(0, _CHARACTERS_A_READING)
        if point.switch:
            seconds += pace.seconds(*_MEASURE) + paces[point.switch].seconds(*_SELECT)
            seconds += 2 * RELAY_S + point.settle
        else:
            seconds += pace.seconds(*_MEASURE) / group.piece(point.instrument, point.setup)
        yield point.instrument, seconds


def _tick_work(rig: Rig) -> Iterator[tuple[str, float]]:
    for name, wired in rig.instruments.items():
        if name in _READ:
            own = _CHAMBER_READ.get(wired.driver_name) if name == "chamber" else None
            yield name, pace_of(wired.settings).seconds(*(own or _READ[name]))
        elif name in rig.rack.outputs:
            yield name, _output_s(rig, rig.rack.outputs[name])
    if group := rig.spec.sensors.unit_group:
        yield from _scan_work(rig, rig.groups[group])
    for sensor in rig.spec.sensors.fitted().values():
        pace = pace_of(rig.instruments[sensor.instrument].settings)
        yield sensor.instrument, channel_s(sensor.channel_set()) + pace.seconds(*_MEASURE)


def _output_s(rig: Rig, output: Output) -> float:
    """One reading of all its channels."""
    wired, count = rig.instruments[output.name], len(output.channels)
    pace = pace_of(wired.settings)
    if output.kind == "relays":
        is_modbus = wired.driver_name == "modbus-relays"
        return pace.seconds(1, 6 + count // 8) if is_modbus else pace.seconds(3, 60 + 2 * count)
    if wired.driver_name == "tdk-genesys":
        return _STAGE_MEASURES_S + pace.seconds(*_GENESYS_READ) + _addressing_s(rig, wired)
    table = getattr(wired.settings, "table", None)
    if count > 1 and isinstance(table, CommandTable) and table.lists_channels:
        return _STAGE_MEASURES_S + pace.seconds(2, _STAGE_READ[1] + _CHARACTERS_A_LISTED_CHANNEL * count)
    if count > 1 and isinstance(table, CommandTable) and table.measure_all:
        each = 2 * _CHARACTERS_A_READING // 3
        return _STAGE_MEASURES_S + pace.seconds(7, _STAGE_READ[1] + each * len(table.outputs))
    return max(count, 1) * (_STAGE_MEASURES_S + pace.seconds(*_STAGE_READ))


def _addressing_s(rig: Rig, unit: Wired) -> float:
    addresses = [getattr(wired.settings, "address", None) for wired in rig.instruments.values()]
    return float(unit.settings.address_pause) if addresses.count(unit.settings.address) > 1 else 0.0


def about(seconds: float) -> str:
    return f"about {span(seconds) if seconds >= 60 else f'{seconds:.2g} s'}"


def overruns(found: Timing, profile: Profile, rig: Rig) -> Iterator[str]:
    tick, every = rig.spec.tick, {name: criteria.every for name, criteria in profile.spec.measure.items()}
    late = [name for name in every if found.scan_s(name) > every[name]]
    for name in late:
        yield (
            f"a scan of {name} takes {about(found.scan_s(name))}, longer than its every of "
            f"{span(every[name])}; lengthen every, lower nplc or settle, or add a meter"
        )
    if found.tick_s > tick:
        slowest = max(found.tick, key=found.tick.__getitem__)
        yield (
            f"a tick's readings from {slowest} take {about(found.tick_s)}, longer than the tick of "
            f"{span(tick)}; lengthen the tick, or speed up the line"
        )
    elif not late:
        for line in dict.fromkeys(line for lines in found.scans.values() for line in lines):
            share = sum(lines.get(line, 0.0) / every[name] for name, lines in found.scans.items())
            if (share := share + found.tick.get(line, 0.0) / tick) > 1:
                yield f"the scans and sensors on {line} need {share:.0%} of its time; scan less often"
