"""Small moves, one at a time, each allowed by the person and within the rig's limits."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from daq.commission.comparing import (
    SETPOINT,
    Step,
    Work,
    compare,
    compare_relays,
    compare_setpoint,
    compare_table,
    is_on,
)
from daq.commission.drive import Seen
from daq.commission.person import AMPERES, CELSIUS, GRMS, PERCENT_RH, VOLTS, Failed, Skipped
from daq.profile.rack import Output
from daq.profile.rig import Rig
from daq.records import Scan
from daq.words import span
from drivers.roles import Quality

RUN_SWITCH = "run switch reading"
_MOVE_K, _LEAST_MOVE_K = 10.0, 4.0
_MOVE_RH, _MOST_RH = 10.0, 90.0
_MOST_GRMS, _MOST_VOLTS, _MOST_AMPERES = 5.0, 5.0, 0.1
_BIAS_MARGIN = 1.2
_TIMED_FROM, _TIMED_TO = 0.2, 0.8  # shares of a move: its start has dead time, and its end creeps
_SHOWS_S = 10.0  # for a setting to be read back
_UNREAD = (Quality.MISSING, Quality.FIXTURE_FAULT)


def soon_s(work: Work) -> float:
    rig = work.rig
    return min(work.drive.patience_s, _SHOWS_S) + 3 * rig.spec.tick + rig.rack.rise_s


@contextlib.contextmanager
def _taken_back_if_skipped(work: Work, **step: object) -> Iterator[None]:
    """After anything else that goes wrong, the run ends."""
    try:
        yield
    except Skipped:
        work.drive.give(**step)
        raise


def _own_range(work: Work, instrument: str, key: str) -> tuple[float, float]:
    return work.ranges.get(instrument, {}).get(key, (-math.inf, math.inf))


def temperature_range(work: Work) -> tuple[float, float]:
    assert work.rig.spec.limits.temperature is not None
    lows, highs = zip(
        work.rig.spec.limits.temperature, _own_range(work, "chamber", "temperature"), strict=True
    )
    return math.ceil(max(lows)), math.floor(min(highs))


def _stopping(work: Work) -> str:
    """A chamber that is running already would heat whichever switch we closed."""
    if work.drive.see().chamber.running is None:
        return "the rig names none, so stressrig will neither start nor stop the chamber"
    work.person.do("Stop the chamber at its panel, if it is running.")
    if work.person.choose("Is the chamber now running or stopped?", "running", "stopped"):
        raise Skipped("the chamber was not stopped")
    if not work.drive.until(lambda seen: seen.chamber.running is False, soon_s(work)):
        raise Failed("it was stopped, and stressrig still reads it as running; check run_switch")
    return "it was stopped, and stressrig reads that"


@dataclass
class _Swing:
    """Two moves, there and back. Drifting to the room could pass for one of them, but not for both."""

    back_to: float | None = None

    def target(self, work: Work, air: float) -> float:
        if self.back_to is not None:
            return self.back_to
        lowest, highest = temperature_range(work)
        size = min(_MOVE_K, highest - lowest)
        low = min(max(round(air), lowest), highest - size)
        self.back_to, there = (low, low + size) if air < low + size / 2 else (low + size, low)
        return there

    def move(self, work: Work) -> str:
        drive, fastest = work.drive, work.rig.spec.limits.rate or math.inf
        if (air := drive.see().chamber.air) is None:
            raise Failed("the air has no valid reading")
        target = self.target(work, air)
        if abs(target - air) < _LEAST_MOVE_K:
            raise Skipped(f"there is no room for a move of {_LEAST_MOVE_K:g} K; widen the rig's limits")
        work.person.allow(f"Run the chamber from {air:.1f} °C to {target:g} °C?")
        drive.give(temperature=f"{target:g} C")
        rate = _timed(work, air, target, drive.patience_s + abs(target - air) / fastest)
        drive.begin()
        drive.require(lambda seen: _is_set_to(seen, target), "its setpoint did not arrive", soon_s(work))
        shown, way = compare_setpoint(work), "heating" if target > air else "cooling"
        work.record.rates_k_per_min[way] = round(60 * rate, 2)
        work.proven["temperature"] = target
        held = ", near the rig's limit" if rate > 0.8 * fastest else ""
        return f"{way} at {60 * rate:.3g} K/min{held}; as its setpoint {shown}"


def _is_set_to(seen: Seen, celsius: float) -> bool:
    return seen.chamber.setpoint is not None and CELSIUS.agrees(seen.chamber.setpoint, celsius)


def _timed(work: Work, start: float, target: float, patience_s: float) -> float:
    """In K/s, over the middle of the move."""
    first: tuple[float, float] | None = None
    last = 0.0, start

    def is_nearly_there(seen: Seen) -> bool:
        nonlocal first, last
        if (air := seen.chamber.air) is None:
            return False
        share, last = (air - start) / (target - start), (seen.chamber_at, air)
        first = last if first is None or share <= _TIMED_FROM else first
        return share >= _TIMED_TO

    if not work.drive.until(is_nearly_there, patience_s):
        cause = "; ".join(work.drive.see().holds) or (
            "check run_switch, and that the chamber is switched on; give a slow one a longer --wait"
        )
        went = f"from {start:.1f} to {last[1]:.1f} °C in {span(patience_s)}"
        raise Failed(f"the air went {went}, not to {target:g} °C; {cause}")
    if first is None or first[0] == last[0]:
        raise Skipped("the air was there before the move could be timed")
    return abs(last[1] - first[1]) / (last[0] - first[0])


def _humidity(work: Work) -> str:
    drive = work.drive
    if (start := drive.see().chamber.humidity) is None:
        raise Failed("the humidity has no valid reading")
    low, high = _own_range(work, "chamber", "humidity")
    target = math.floor(
        min(max(start + _MOVE_RH, low), high, work.rig.spec.limits.humidity or high, _MOST_RH)
    )
    if target < start + _MOVE_RH / 2:
        raise Skipped(f"the air has {start:.0f} %RH, which leaves no room for a move; dry it first")
    work.person.allow(f"Raise the humidity from {start:.0f} to {target} %RH?")
    drive.give(humidity=f"{target} %RH")
    drive.require(
        lambda seen: (
            round(seen.chamber.humidity_setpoint or 0.0) == target
            and (seen.chamber.humidity or 0.0) >= start + _TIMED_TO * (target - start)
        ),
        f"the humidity did not get near {target} %RH; check humidity_switch and the water",
    )
    question = "What humidity setpoint does the chamber show?"
    with _taken_back_if_skipped(work, humidity="off"):
        shown = compare(work, question, PERCENT_RH, lambda seen: seen.chamber.humidity_setpoint)
    drive.give(humidity="off")
    return f"it rose; as its setpoint {shown}"


def _named_output(name: str, work: Work) -> str:
    usual = work.rig.spec.safe.outputs.get(name, False)
    words = {True: "on", False: "off"}
    work.person.allow(f"Switch the chamber's {name} {words[not usual]}, and back?")
    for on in (not usual, usual):
        work.drive.give(outputs={name: words[on]})
        work.drive.require(partial(_has_output, name, on), "it did not switch", soon_s(work))
        with _taken_back_if_skipped(work, outputs={name: words[usual]}):
            if is_on(work, f"the chamber's {name}") != on:
                raise Failed(f"it was switched {words[on]}, and is {words[not on]}; check its signal")
    return "it was seen on and off"


def _has_output(name: str, on: bool, seen: Seen) -> bool:
    return seen.chamber.outputs.get(name) == on


def _small(most: float, *limits: float | None) -> float:
    return min([most, *(limit / 2 for limit in limits if limit)])


def _table(work: Work) -> str:
    level = round(
        _small(_MOST_GRMS, work.rig.spec.limits.vibration, _own_range(work, "table", "vibration")[1]), 1
    )
    work.person.allow(f"Run the table at {level:g} Grms?")
    work.drive.give(vibration=f"{level:g} Grms")
    with _taken_back_if_skipped(work, vibration="off"):
        work.drive.require(
            lambda seen: seen.table and GRMS.agrees(level, seen.table.grms or 0.0),
            f"it did not measure {level:g} Grms; check its air supply, enable and scales",
            6 * soon_s(work),
        )
        shown = compare_table(work)
    work.drive.give(vibration="off")
    work.proven["vibration"] = level
    return shown


def _first(output: Output) -> str:
    return f"channel {output.channels[0]} of {output.name}" if output.channels else output.name


def _supply(output: Output, work: Work) -> str:
    rig, (lowest, highest) = work.rig, _own_range(work, output.name, "voltage")
    bias = [_BIAS_MARGIN * group.spec.min_bias for group in rig.groups.values() if group.biased]
    level = max(_small(_MOST_VOLTS, rig.spec.limits.voltage, output.highest, highest), lowest, *bias)
    level = round(min(level, rig.spec.limits.voltage or level, output.highest or level, highest), 3)
    work.person.allow(f"Switch {output.name} on at {level:g} V?")
    work.drive.give(voltage={output.name: f"{level:g} V"}, power={output.name: "on"})

    def is_up(seen: Seen) -> bool:
        live = [one.voltage or 0.0 for one in seen.outputs[output.name] if one.on]
        return len(live) == max(len(output.channels), 1) and all(VOLTS.agrees(level, one) for one in live)

    work.drive.require(is_up, f"it did not measure {level:g} V; is anything connected?", soon_s(work))
    question = f"What voltage does {_first(output)} measure?"
    with _taken_back_if_skipped(work, power={output.name: "off"}):
        shown = compare(work, question, VOLTS, lambda seen: _channel(seen, output, "voltage"))
    work.proven.setdefault("voltage", {})[output.name] = level
    return shown


def _channel(seen: Seen, output: Output, what: str) -> float | None:
    return next((getattr(one, what) for one in seen.outputs[output.name]), None)


def _relays(board: Output, work: Work) -> str:
    """The run closes them with their supply."""
    work.drive.require(lambda seen: seen.relays.get(board.name), "none has closed", soon_s(work))
    work.drive.begin()
    return compare_relays(board, work)


def _load(output: Output, work: Work) -> str:
    """With no unit to draw from, only its setting can be seen."""
    most = min(output.highest or math.inf, _own_range(work, output.name, "load")[1])
    limits = (one / output.share for one in (work.rig.spec.limits.load or math.inf, most))
    level = round(_small(_MOST_AMPERES / output.share, *limits), 4)
    work.person.allow(f"Switch {output.name} on at {level * output.share:.3g} A?")
    work.drive.give(load={output.name: f"{level:g} A"})
    work.drive.require(lambda seen: _channel(seen, output, "on"), "it did not come on", soon_s(work))
    question = f"What current is {_first(output)} set to?"
    with _taken_back_if_skipped(work, load={output.name: "off"}):
        shown = compare(work, question, AMPERES, lambda seen: _channel(seen, output, "setpoint"))
    work.proven.setdefault("load", {})[output.name] = level
    return shown


def _scans(work: Work) -> str:
    newest = {one.body.group: (one, one.body) for one in work.drive.scans() if isinstance(one.body, Scan)}
    for name in _scanned(work.rig):
        if name not in newest or any(flag in _UNREAD for flag in newest[name][1].quality.tolist()):
            raise Failed(f"not every channel of {name} was read; see stressrig check")
        record, scan = newest[name]
        work.record.scan_s[name] = round(record.elapsed_s - scan.started_s, 3)
    return ", ".join(f"{name} takes {seconds:g} s" for name, seconds in work.record.scan_s.items())


def _scanned(rig: Rig) -> list[str]:
    return [name for name in rig.groups if name != rig.spec.sensors.unit_group]


def chamber_moves(rig: Rig) -> Iterator[Step]:
    if "chamber" not in rig.instruments or rig.is_watched:
        return
    swing = _Swing()
    yield Step(RUN_SWITCH, _stopping, needs=(SETPOINT,))
    yield Step("chamber moves", swing.move, moves=True)
    yield Step("chamber comes back", swing.move, moves=True, needs=("chamber moves",))
    if rig.chamber.humidity:
        yield Step("humidity moves", _humidity, moves=True, needs=("humidity reading", "chamber comes back"))
    for name in sorted(rig.chamber.outputs):
        yield Step(f"output {name}", partial(_named_output, name), moves=True)


def output_moves(rig: Rig) -> Iterator[Step]:
    """Supplies and loads stay on until the safe state is proven."""
    rack = rig.rack
    if "table" in rig.instruments:
        yield Step("table moves", _table, moves=True, needs=("table reading",))
    for one in rack.supplies:
        needs = [f"{other.name} state" for other in (one, *rack.boards_of(one.name))]
        needs += [f"{first.name} on" for first in rack.before(one)]
        yield Step(f"{one.name} on", partial(_supply, one), moves=True, needs=tuple(needs))
    powered = tuple(f"{one.name} on" for one in rack.supplies)
    for one in rack.relays:
        yield Step(f"{one.name} closed", partial(_relays, one), moves=True, needs=powered)
    for one in rack.loads:
        yield Step(f"{one.name} on", partial(_load, one), moves=True, needs=(f"{one.name} state", *powered))
    if _scanned(rig):
        yield Step("scan times", _scans, moves=True, needs=powered)
