"""Several channels of a supply or load that a command table describes, one for each slot."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from drivers.channels import in_short
from drivers.errors import InstrumentError, Refusal
from drivers.links import Links
from drivers.links.faults import Refused
from drivers.links.text import Talk, Turn
from drivers.roles import Diagnosis, PowerReading
from drivers.scpi.command_table import PowerSettings
from drivers.scpi.instrument import ESR, ScpiInstrument, ask_all, ask_if_known, garbled, numbers_or_none
from drivers.scpi.power import TabledPower

_DEAD_INPUT_V = 0.5
_STEADY = 0.01  # of a load's level

Measured = Sequence[tuple[float | None, float | None]]  # volts and amperes, for each of our channels
Replies = dict[str, str]


class Channel(TabledPower):
    serial_clear = b""  # it is never busy measuring


class TabledBank(ScpiInstrument):
    serial_clear = b""

    def __init__(self, name: str, settings: PowerSettings, links: Links) -> None:
        super().__init__(name, settings, links)
        table = self._table = settings.table
        self.models = table.identity
        self._numbers = settings.channels
        self._channels = [
            Channel(name, settings.model_copy(update={"channel": number}), links)
            for number in settings.channels
        ]
        if table.error_queue == "optional":
            self._do_without_queue(self._channels[0].state_query)
        self._places = [table.outputs.index(number) for number in settings.channels if table.measure_all]
        self._known: dict[int, PowerReading] = {}  # by index: the last full reading, with no setting since
        self._epoch = (0, 0)  # the counts of restarts and lost connections at those readings
        self._turn = self._changes = 0

    async def read_powers(self) -> Sequence[PowerReading]:
        found = await self._run(self._read_powers, Turn.MEASUREMENT)
        if found is None:
            raise InstrumentError(self.name, "was closed while it was being read")
        readings, epoch = found
        for channel, reading in zip(self._channels, readings, strict=True):
            channel.tell(reading, epoch)
        return readings

    async def set_level_of(self, index: int, level: float) -> None:
        with self._changing(index):
            await self._channels[index].set_level(level)

    async def set_enabled_of(self, index: int, on: bool) -> None:
        with self._changing(index):
            await self._channels[index].set_enabled(on)

    async def set_all_off(self) -> None:
        """Never by a master switch: the frame's other channels may be another rig's."""
        commands = dict.fromkeys(command for channel in self._channels for command in channel.let_go())
        with self._changing():
            await self._run_off(list(commands), self._confirm_all_off)

    @contextlib.contextmanager
    def _changing(self, index: int | None = None) -> Iterator[None]:
        """No earlier reading stands for a channel while it is being set, or afterwards."""
        self._changes += 1
        try:
            yield
        except Refusal as error:
            where = "" if index is None else f"channel {self._numbers[index]}: "
            raise type(error)(self.name, where + error.problem) from None
        finally:
            self._known = {}
            self._changes -= 1

    def _confirm_all_off(self, talk: Talk) -> None:
        problems = []
        for number, channel in zip(self._numbers, self._channels, strict=True):
            try:
                channel.confirm_off(talk)
            except Refused as refusal:
                problems.append(f"channel {number}: {refusal}")
        if problems:
            raise Refused("; ".join(problems))
        for channel in self._channels[: 1 if self._table.shares_watchdog else None]:
            channel.disarm(talk)

    def _read_powers(self, talk: Talk) -> tuple[list[PowerReading], tuple[int, int]] | None:
        """None once it must give way to an "off", after which the link asks again."""
        measured = self._measure_all(talk)
        steady = self._steady(measured) if measured and not self._changes else {}
        asked = [index for index in range(len(self._channels)) if index not in steady]
        replies = self._ask(talk, asked, measures=measured is None)
        if replies is None:
            return None
        epoch = self._channels[0].epoch(talk, replies)
        if epoch != self._epoch:
            self._known, self._epoch = {}, epoch
            if steady:
                return self._read_powers(talk)
        readings = steady
        for index in asked:
            channel = self._channels[index]
            reading = channel.reading_in(talk, replies, epoch, measured[index] if measured else None)
            readings[index] = self._known[index] = reading
        self._turn = (self._turn + 1) % len(self._channels)
        return [readings[index] for index in range(len(readings))], epoch

    def _ask(self, talk: Talk, indices: Sequence[int], measures: bool) -> Replies | None:
        """The power-on bit comes last, so that it covers everything that was read before it."""
        joined = self._table.joins_queries
        asking = [self._channels[index].queries(measures) for index in indices]
        if self._table.lists_channels:
            return _ask_by_list(talk, tuple(self._numbers[index] for index in indices), asking, joined)
        replies: Replies = {}
        for count, (needed, optional) in enumerate(asking, 1):
            if talk.abandoned.is_set():
                return None
            replies |= ask_all(talk, needed, (*optional, ESR) if count == len(asking) else optional, joined)
        return replies

    def _measure_all(self, talk: Talk) -> Measured | None:
        """Only a number for every address of the frame shows which number is whose."""
        queries, columns = self._table.measure_all, []
        if queries is None or len(self._channels) < 2 or "no whole list" in talk.lasting:
            return None
        for query in (queries.voltage, queries.current):
            numbers = numbers_or_none(reply := ask_if_known(talk, query) or "")
            if len(numbers) != len(self._table.outputs):
                if "whole list" in talk.lasting:
                    raise garbled(talk, query, reply)
                talk.lasting["no whole list"] = True
                return None
            columns.append([numbers[place] for place in self._places])
        talk.lasting["whole list"] = True
        return list(zip(*columns, strict=True))

    def _steady(self, measured: Measured) -> dict[int, PowerReading]:
        """A load that still draws just what it should is neither off nor tripped, so it need not be asked.

        One channel is asked all the same, each in its turn.
        """
        steady, slack = {}, self._table.resolution
        for index, last in tuple(self._known.items()) if self._table.role == "load" else ():
            volts, amperes = measured[index]
            level, before = last.setpoint, last.current
            if index == self._turn or last.fault or last.unprotected or last.rebooted:
                continue
            if volts is None or amperes is None or level is None or before is None:
                continue
            draws = last.on and abs(volts) > _DEAD_INPUT_V
            due = level if draws else 0.0
            margin = slack + _STEADY * due
            if abs(amperes - due) <= margin >= abs(before - due) and (not draws or due > 2 * margin):
                steady[index] = PowerReading(last.on, volts, amperes, level)
        return steady

    def _diagnose(self, talk: Talk) -> Diagnosis:
        found = {
            number: channel.diagnosis(talk)
            for number, channel in zip(self._numbers, self._channels, strict=True)
        }
        tops = [(key, top) for one in found.values() for key, (_, top) in one.ranges.items()]
        return Diagnosis(
            dict(_merged_values(found)),
            [f"channel {number}: {problem}" for number, one in found.items() for problem in one.problems],
            unconfirmed=list(dict.fromkeys(doubt for one in found.values() for doubt in one.unconfirmed)),
            ranges={key: (0.0, top) for key, top in sorted(tops, reverse=True)},  # the lowest stays
        )


def _merged_values(found: Mapping[int, Diagnosis]) -> Iterator[tuple[str, str]]:
    """A line for each channel's state, and one for each setting, however many channels share it."""
    live = ("state", "setpoint", "voltage", "current")
    settings: dict[tuple[str, str], list[int]] = {}
    for number, one in found.items():
        shown = [f"{name} {one.values[name]}".removeprefix("state ") for name in live if name in one.values]
        yield f"channel {number}", ", ".join(shown) or "not fitted"
        for name, value in one.values.items():
            if name not in live:
                settings.setdefault((name, value), []).append(number)
    for (name, value), numbers in settings.items():
        yield name if len(numbers) == len(found) else f"{name} of {in_short(numbers)}", value


def _ask_by_list(
    talk: Talk,
    numbers: tuple[int, ...],
    asking: Sequence[tuple[tuple[str, ...], tuple[str, ...]]],
    joined: bool,
) -> Replies:
    """Each query once, for all the channels. The replies go by each channel's own query."""
    needed, optional = (_listed(numbers, queries) for queries in zip(*asking, strict=True))
    replies: Replies = {}
    for query, reply in ask_all(talk, list(needed), [*optional, ESR], joined).items():
        singles = needed.get(query) or optional.get(query) or (query,)
        if len(parts := reply.split(",") if len(singles) > 1 else [reply]) != len(singles):
            raise garbled(talk, query, reply)
        replies |= zip(singles, map(str.strip, parts), strict=True)
    return replies


@lru_cache(maxsize=64)
def _listed(numbers: tuple[int, ...], queries: tuple[tuple[str, ...], ...]) -> dict[str, tuple[str, ...]]:
    """By the query with the list: the queries that it stands for. One for the whole frame is as it was."""
    whole, listed = f"(@{','.join(map(str, numbers))})", {}
    for number, own in zip(numbers, queries, strict=True):
        for query in own:
            singles = dict.fromkeys(query.replace(f"(@{number})", f"(@{other})") for other in numbers)
            listed[query.replace(f"(@{number})", whole)] = tuple(singles)
    return listed
