"""Any supply or load that a command table describes."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal

from drivers.errors import Refusal
from drivers.links import Links
from drivers.links.faults import Protected, Refused
from drivers.links.text import Talk
from drivers.roles import Diagnosis, PowerReading
from drivers.scpi.command_table import Conflict, PowerSettings, Trip, fill, filled_in, selecting
from drivers.scpi.instrument import (
    ESR,
    ScpiInstrument,
    ask_all,
    ask_if_known,
    flags_in,
    number_in,
    query_flags,
    query_number,
    restarts,
    send,
)
from drivers.scpi.read_back import ReadBack, number_of, read_backs
from drivers.wording import on_or_off, shown

Epoch = tuple[int, int]  # the counts of restarts and of lost connections

_NO_CURRENT_A = 0.01
_HELD_OFF = "it is switched on but gives nothing, as after its watchdog has tripped"


def _in_words(trips: Iterable[Trip]) -> str | None:
    return "; ".join(dict.fromkeys(trip.problem for trip in trips)) or None


class TabledPower(ScpiInstrument):
    """Mode and protection are sent at every switch-on, as a reboot loses them without a word on GPIB."""

    def __init__(self, name: str, settings: PowerSettings, links: Links) -> None:
        super().__init__(name, settings, links)
        table = self._table = settings.table
        self._blanks = settings.blanks()
        self.models = table.identity
        self.state_query = self._line(table.get_state)
        if table.error_queue == "optional":
            self._do_without_queue(self.state_query)
        protection = filled_in([*table.protect, *table.arm_watchdog], self._blanks)
        self._read_backs = read_backs(protection, self._blanks)
        self._trips = [(self._line(trip.query), trip) for trip in table.trips]
        self._trip_queries = list(dict(self._trips))
        self._needed_trips = list({query: 0 for query, trip in self._trips if not trip.optional})
        self._optional_trips = [query for query in self._trip_queries if query not in self._needed_trips]
        self._siblings = settings.channels
        self._state_queries = [
            query and self._line(query)
            for query in (table.get_state, table.get_level, table.voltage, table.current)
        ]
        self._level_set: float | None = None
        self._on_by_us = False  # we switched it on, and have not seen or set it off since
        self._losses_when_armed: int | None = None
        self._was_up = False  # it has been seen to give its level, since that was set and switched on
        self._protection: dict[str, tuple[ReadBack, Decimal]] = {}  # by query: as it read at switch-on
        self._told: Epoch | None = None  # what the caller knows of
        self._latest = (0, 0)

    async def read_power(self) -> PowerReading:
        reading, epoch = await self._run(lambda talk: (self._read_power(talk), self._latest))
        self.tell(reading, epoch)
        return reading

    def tell(self, reading: PowerReading, epoch: Epoch) -> None:
        """The caller is getting this reading."""
        self._told = epoch
        self._on_by_us &= reading.on

    async def set_level(self, level: float) -> None:
        if not math.isfinite(level):
            raise Refusal(self.name, f"cannot be set to {level}")

        def job(talk: Talk) -> None:
            self._go_remote(talk)
            self._told = self._told or (restarts(talk), talk.link.losses)
            self._set_level(talk, level)

        await self._run(job)

    async def set_enabled(self, on: bool) -> None:
        if on:
            await self._run(self._switch_on)
            return

        def confirm(talk: Talk) -> None:
            self.confirm_off(talk)
            self.disarm(talk)

        await self._run_off(self.let_go(), confirm)

    async def clear_trip(self) -> None:
        await self.set_enabled(False)
        if not self._table.clear:
            raise Refusal(self.name, "no command is known that clears its trips; clear it at its panel")
        await self._run(self._clear)

    def let_go(self) -> list[str]:
        """It is no longer ours to keep on. Returns the commands that switch it off."""
        self._on_by_us, self._was_up, self._protection = False, False, {}
        remote = [fill(self._table.remote, self._blanks)] if self._table.remote else []
        return [*remote, self._line(self._table.switch_off)]

    def _clear(self, talk: Talk) -> None:
        """Clearing switches some models on, so the level is zero meanwhile."""
        before = self._read_power(talk)
        if not before.fault:
            return
        if not before.overloaded:
            raise Protected(f"{before.fault}, which no unit can have caused; clear it at its panel")
        level = before.setpoint or self._level_set or 0.0
        self._go_remote(talk)
        self._send(talk, self._level_commands(0))
        if self._setpoint(talk) != 0:
            raise Refused("did not take a level of zero, so its trip is left as it is")
        self._send(talk, [*self._table.clear, self._table.switch_off])
        self.confirm_off(talk)
        self._set_level(talk, level)
        if fault := self._fault(talk):
            raise Protected(f"{fault}, and does not clear; remove the cause, and clear it at its panel")

    def _set_level(self, talk: Talk, level: float) -> None:
        table = self._table
        self._was_up = False
        is_fresh = level and not self._on_by_us
        self._refuse_any(talk, table.conflicts if is_fresh else ())
        self._send(talk, self._before_level(talk, level))
        self._refuse_any(talk, table.modes if is_fresh else ())
        self._send(talk, self._level_commands(level))
        seen = self._setpoint(talk)
        if seen is None or abs(seen - level) > max(table.resolution * 0.51, abs(level) * 1e-3):
            raise Refused(f"was set to {self._level(level)} but reads back {self._level(seen)}")
        self._level_set = level

    def _before_level(self, talk: Talk, level: float) -> list[str]:
        """The mode, range or over-voltage limit that was left behind could refuse the new level."""
        table = self._table
        prepare, protect = (filled_in(groups, self._blanks) for groups in (table.prepare, table.protect))
        high = table.high_range if table.high_range and level > table.high_range.above else None
        ranging = [high.send] if high else []
        if not level or not (prepare or protect or ranging):
            return []
        if self._is_on(talk):
            if self._on_by_us:
                return ranging if high and (self._level_set or 0.0) <= high.above else []
            if not prepare:
                rises = level > (self._setpoint(talk) or 0.0)
                return [*ranging, *(protect if rises else [])]
            # Left on by someone else. A change of mode would put an old level into force.
            prepare.insert(0, table.switch_off)
        limits = [*self._level_commands(0), *protect] if "over_voltage" in self._blanks else []
        return [*prepare, *ranging, *limits]

    def _level_commands(self, level: float) -> list[str]:
        return [fill(self._table.set_level, {**self._blanks, "level": level})]

    def _switch_on(self, talk: Talk) -> None:
        table = self._table
        before = self._read_power(talk)
        if before.fault:
            raise Protected(f"{before.fault}; remove the cause, and clear it at its panel")
        if self._on_by_us and not (before.on or before.rebooted):
            raise Refused("was switched off at its panel or by a protection, so it is left off")
        self._go_remote(talk)
        if not (before.on and self._on_by_us):
            self._refuse_any(talk, table.conflicts)
            self._send(talk, filled_in(table.prepare, self._blanks))
            self._refuse_any(talk, table.modes)
        if before.rebooted and self._level_set is not None:
            self.let_go()
            self._set_level(talk, self._level_set)
        self._protect(talk)
        if not before.on or before.rebooted:
            self._send(talk, [table.switch_on])
        is_on = self._is_on(talk)
        if fault := self._fault(talk):
            raise Protected(f"{fault} at switch-on; check the units and the limits")
        if not is_on:
            raise Refused("did not switch on; check its protection and interlock")
        self._on_by_us, self._told = True, self._latest
        self._losses_when_armed = talk.link.losses

    def _protect(self, talk: Talk) -> None:
        self._send(talk, filled_in([*self._table.protect, *self._table.arm_watchdog], self._blanks))
        protection = {}
        for check in self._read_backs:
            if (seen := self._read_back(talk, check)) is not None:
                if not check.agrees(seen):
                    raise Refused(f"did not take its protection: {check.complaint(seen)}")
                protection[self._line(check.query)] = check, seen
        self._protection = protection

    def confirm_off(self, talk: Talk) -> None:
        self.let_go()
        if self._is_on(talk):
            self._identify(talk)
            self._note_errors(talk)
            said = f"; its last error is {self._old_errors[-1]}" if self._old_errors else ""
            raise Refused(f"is still on after being switched off{said}")

    def disarm(self, talk: Talk) -> None:
        """Or the watchdog would run out once we have gone, and the next user would meet a latched trip."""
        commands = filled_in(self._table.disarm_watchdog, self._blanks)
        if commands and self._table.disarming_clears and not all(one.overload for one in self._tripped(talk)):
            return  # the trip is the evidence that power was cut
        if commands and self._table.shares_watchdog:
            others = (self._line(self._table.get_state, channel=other) for other in self._fitted(talk))
            if any(query_flags(talk, query) for query in others):
                return  # it guards that output too, whoever's it is
        for command in commands:
            talk.write(self._line(command))

    def _fitted(self, talk: Talk) -> Sequence[int]:
        if (query := self._table.count_outputs) is None:
            return self._table.outputs or self._siblings
        return range(1, query_flags(talk, fill(query, self._blanks)) + 1)

    def queries(self, measures: bool = True) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Those of one reading: what it must answer, and what it may lack."""
        state = filter(None, self._state_queries[: None if measures else 2])
        return (*state, *self._needed_trips), (*self._optional_trips, *self._protection)

    def epoch(self, talk: Talk, replies: Mapping[str, str]) -> Epoch:
        return restarts(talk, replies.get(ESR, "")), talk.link.losses

    def _read_power(self, talk: Talk) -> PowerReading:
        needed, optional = self.queries()
        # The power-on bit comes last, so that it covers everything that was read before it.
        replies = ask_all(talk, needed, (*optional, ESR), self._table.joins_queries)
        return self.reading_in(talk, replies, self.epoch(talk, replies))

    def reading_in(
        self,
        talk: Talk,
        replies: Mapping[str, str],
        epoch: Epoch,
        measured: Sequence[float | None] | None = None,
    ) -> PowerReading:
        """`measured` are its volts and amperes, if they were not among the queries."""
        on = bool(flags_in(talk, self.state_query, replies[self.state_query]))
        asked = self._state_queries[1 : 2 if measured else None]
        numbers = [number_in(talk, one, replies[one]) if one else None for one in asked]
        setpoint, voltage, current = (*numbers, *(measured or ()))
        trips = self._trips_in(talk, replies)
        fault = _in_words(trips)
        if on and setpoint and voltage is not None and not fault and self._table.arm_watchdog:
            on, fault = self._behind_watchdog(talk, voltage < setpoint / 10, current)
        changed = [
            check.complaint(seen)
            for query, (check, made) in self._protection.items()
            if (seen := number_of(replies.get(query, ""))) is not None
            and seen != made
            # Another user of the frame may want a shorter time, and we must not undo each other for ever.
            and not (check.blank == "watchdog" and self._table.shares_watchdog and seen < made)
        ]
        self._latest = epoch
        # A hand can zero the level and press off, so that alone does not outweigh a bit that is clear.
        rebooted = self._has_rebooted(
            is_reset=not on and setpoint == 0 and (bool(changed) or ESR not in replies)
        )
        causes = [trip.overload for trip in trips if not trip.summary]
        unprotected, overloaded = "; ".join(changed) or None, bool(causes) and all(causes)
        return PowerReading(on, voltage, current, setpoint, fault, unprotected, rebooted, overloaded)

    def _has_rebooted(self, is_reset: bool) -> bool:
        if self._told is None:
            return False  # a power-on bit from before our time
        has_restarted, was_lost = self._latest[0] != self._told[0], self._latest[1] != self._told[1]
        # Not every model has the bit, and another rig on the same frame may have read it first.
        return has_restarted or (was_lost and is_reset and bool(self._level_set))

    def _behind_watchdog(self, talk: Talk, is_down: bool, current: float | None) -> tuple[bool, str | None]:
        """Its state and fault. It still reads on after a watchdog's trip, and no bit may tell."""
        was_away = self._losses_when_armed != talk.link.losses
        self._was_up |= not is_down
        if self._table.hides_watchdog_trip:
            is_idle = abs(current or 0.0) < min(_NO_CURRENT_A, self._blanks.get("current_limit", 1.0) / 2)
            return True, _HELD_OFF if is_down and is_idle and (was_away or self._was_up) else None
        return not (is_down and was_away and not self._trips), None

    def _fault(self, talk: Talk) -> str | None:
        return _in_words(self._tripped(talk))

    def _tripped(self, talk: Talk) -> list[Trip]:
        replies = ask_all(talk, self._needed_trips, self._optional_trips, self._table.joins_queries)
        return self._trips_in(talk, replies)

    def _trips_in(self, talk: Talk, replies: Mapping[str, str]) -> list[Trip]:
        asked = (query for query in self._trip_queries if query in replies)
        flags = {query: flags_in(talk, query, replies[query]) for query in asked}
        if not any(flags.values()):
            return []
        return [trip for query, trip in self._trips if flags.get(query, 0) & trip.mask]

    def _conflicts(self, talk: Talk, conflicts: Sequence[Conflict]) -> Iterator[str]:
        for conflict in conflicts:
            if not conflict.channels or self._blanks.get("channel") in conflict.channels:
                reply = ask_if_known(talk, self._line(conflict.query))
                pattern = conflict.reply.replace("{channel}", str(self._blanks.get("channel")))
                if reply and re.match(pattern, reply, re.IGNORECASE):
                    yield conflict.problem

    def _refuse_any(self, talk: Talk, conflicts: Sequence[Conflict]) -> None:
        if found := "; ".join(self._conflicts(talk, conflicts)):
            raise Refused(found)

    def _read_back(self, talk: Talk, check: ReadBack) -> Decimal | None:
        return number_of(ask_if_known(talk, self._line(check.query)) or "")

    def _diagnose(self, talk: Talk) -> Diagnosis:
        return self.diagnosis(talk)

    def diagnosis(self, talk: Talk) -> Diagnosis:
        table = self._table
        if table.count_outputs and self._blanks.get("channel", 1) not in (fitted := self._fitted(talk)):
            return Diagnosis(problems=[f"the frame has only {len(fitted)} outputs; correct the channel"])
        reading = self._read_power(talk)
        values = {"state": on_or_off(reading.on), "setpoint": self._level(reading.setpoint)}
        if table.voltage:
            values["voltage"] = shown(reading.voltage, "V")
        if table.current:
            values["current"] = shown(reading.current, "A")
        armed = table.arm_watchdog and "watchdog" in self._blanks
        values["watchdog"] = shown(self._blanks["watchdog"], "s") if armed else "none"
        ceiling = self._blanks.get("over_voltage", math.inf)
        for check, seen, applies in self._left_to_the_panel(talk):
            level = f"{check.shown(seen)}, " if seen and applies else ""
            values[check.name] = f"{level}as set at the panel; the rig gives no {check.blank}"
            if seen and applies and check.blank == "over_voltage":
                ceiling = float(seen)
        problems = [f"{reading.fault}; remove the cause, and clear it at its panel"] if reading.fault else []
        problems += self._conflicts(talk, table.conflicts)
        asked = [*self._trip_queries, *(self._line(check.query) for check in self._read_backs)]
        unread = [f"it does not answer {query}" for query in asked if ask_if_known(talk, query) is None]
        top = min(self._rating(talk, reading.setpoint), ceiling / table.headroom)
        ranges = {"voltage" if table.role == "supply" else "load": (0.0, top)} if top < math.inf else {}
        return Diagnosis(values, problems, unconfirmed=[*table.unconfirmed, *unread], ranges=ranges)

    def _left_to_the_panel(self, talk: Talk) -> Iterator[tuple[ReadBack, Decimal | None, bool]]:
        """Each protection that the rig gives no value for, what it is now, and whether it is switched on."""
        for group in self._table.protect:
            checks = read_backs(group, self._blanks)
            for check in (check for check in checks if check.wanted is None):
                switches = (self._read_back(talk, other) for other in checks if other.unit is None)
                yield check, self._read_back(talk, check), all(switches)

    def _rating(self, talk: Talk, setpoint: float | None) -> float:
        table, model = self._table, self._identify(talk).model
        for models, rating in table.ratings.items():
            if re.search(models, model, re.IGNORECASE):
                return rating
        top = float(number_of((table.highest and ask_if_known(talk, self._line(table.highest))) or "") or 0)
        # One that ignores the MAX gives its present level.
        return top if top > abs(setpoint or 0.0) else math.inf

    def _level(self, value: float | None) -> str:
        return shown(value, "V" if self._table.role == "supply" else "A")

    def _go_remote(self, talk: Talk) -> None:
        """Before any setting. An error that is already in its queue is no answer to ours."""
        self._note_errors(talk)
        if self._table.remote is not None:
            talk.write(fill(self._table.remote, self._blanks))

    def _line(self, command: str, **other: float) -> str:
        """With its blanks filled, and its channel selected."""
        blanks, select = self._blanks | other, self._table.select
        return selecting(fill(select, blanks), fill(command, blanks)) if select else fill(command, blanks)

    def _send(self, talk: Talk, commands: Iterable[str]) -> None:
        send(talk, map(self._line, commands))

    def _is_on(self, talk: Talk) -> bool:
        return query_flags(talk, self.state_query) != 0

    def _setpoint(self, talk: Talk) -> float | None:
        return query_number(talk, self._line(self._table.get_level))
