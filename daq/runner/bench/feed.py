"""One supply with its relays, or one load: from the slots that should have it to its channels, and back."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal

from daq.control.bands import Band
from daq.control.sequencer import Line
from daq.records import OutputState
from daq.runner.bench.power_workers import BankReading, PowerWorker, RelayWorker


class _Wiring:
    """`slots[n]` has the bit of the slot on channel n: none for an empty one. Nearly every call repeats."""

    def __init__(self, slots: Sequence[int]) -> None:
        self.slots = slots
        self.channels_of = lru_cache(8)(lambda bits: sum(1 << n for n, one in enumerate(slots) if one & bits))
        self.slots_of = lru_cache(8)(lambda bits: sum(one for n, one in enumerate(slots) if bits >> n & 1))


def _mean(values: Sequence[float | None]) -> float | None:
    valid = [value for value in values if value is not None]
    return sum(valid) / len(valid) if valid and len(valid) == len(values) else None


class Feed:
    def __init__(
        self, worker: PowerWorker, boards: Sequence[RelayWorker], bit_of: Mapping[str, int], rail: int
    ) -> None:
        self.worker, self.output, self.name = worker, worker.output, worker.name
        output, self.rail = worker.output, 0 if worker.output.is_per_slot else rail
        self.slots = sum(bit for slot, bit in bit_of.items() if output.feeds(slot))
        own = [bit_of.get(slot, 0) for slot in output.slots]
        self.wiring = _Wiring(own if output.is_per_slot else [self.slots | self.rail])
        self.boards = {
            board: _Wiring([bit_of.get(slot, 0) & self.slots for slot in board.output.slots])
            for board in boards
        }
        # Those of empty slots too.
        self._relays = {
            board: sum(output.feeds(slot) << n for n, slot in enumerate(board.output.slots))
            for board in boards
        }
        switched = sum(sum(wiring.slots) for wiring in self.boards.values())
        self.line = Line(
            self.slots | self.rail,
            self.slots if output.is_per_slot else switched,
            max([output.stagger_s, *(board.output.stagger_s for board in boards)]),
            output.is_ordered,
            output.delay_s,
        )
        self.cuttable = self.line.switched
        self.due = self.slots if bit_of or output.slots else self.rail  # what gets it whenever it is on
        self.target = 0
        self._closed = 0  # the slots whose relays are asked to be
        self._state: tuple[object, OutputState] | None = None

    def cut(self, slots: int) -> None:
        self.due &= ~slots
        self.worker.retired = ~self.wiring.channels_of(self.due) if self.output.is_per_slot else 0
        for board, wiring in self.boards.items():
            board.retired |= wiring.channels_of(slots)

    def observe(self, now: float) -> None:
        worker, slots_of = self.worker, self.wiring.slots_of
        live, maybe = slots_of(worker.left_on), slots_of(worker.maybe_on)
        for board, wiring in self.boards.items():
            live &= ~wiring.slots_of(~board.closed)
            maybe &= ~wiring.slots_of(board.open)
        self.line.observe(now, live, maybe)

    def ask(self, level: float, *, rests: bool) -> None:
        """Relays move while the rail is off, where they can. If it only `rests`, they stay, and wear less."""
        worker, asked = self.worker, self.line.asked
        if asked is None:
            return
        if self.boards:
            is_off = not worker.maybe_on or worker.is_failing
            if asked or (is_off and not (rests and not self.line.stagger_s)):
                self._closed = asked
            for board, wiring in self.boards.items():
                board.ask(self._relays[board], wiring.channels_of(self._closed))
            asked = asked if worker.left_on or self._relays_are(asked) else 0
        worker.ask(self.wiring.channels_of(asked), level)

    def _relays_are(self, slots: int) -> bool:
        for board, wiring in self.boards.items():
            closed = wiring.channels_of(slots)
            if closed & ~board.closed or self._relays[board] & ~closed & ~board.open:
                return False
        return True

    @property
    def steady_since(self) -> float | None:
        """While every slot that should have it is known to."""
        if self.line.whole(self.target) & ~self.line.live or (since := self.worker.steady_since) is None:
            return None
        return max(since, *(board.closed_at for board in self.boards)) if self.boards else since

    def off_band(self, reading: BankReading, band: Band) -> list[int]:
        """Of the channels that should be on."""
        asked = self.worker.asked or 0
        return [
            index
            for index, one in enumerate(reading.channels)
            if asked >> index & 1 and not (one.on and band.has(one.voltage))
        ]

    def state(self, reading: BankReading | None) -> OutputState:
        key = (reading and reading.asked_at, reading and id(reading), self.due, self.line.live)
        if self._state is None or self._state[0] != key:
            self._state = key, self._describe(reading)
        return self._state[1]

    def _describe(self, reading: BankReading | None) -> OutputState:
        kind: Literal["supply", "load"] = "supply" if self.output.kind == "supply" else "load"
        if reading is None:
            return OutputState(self.name, kind, due_v=(None, None) if self.due else None)
        channels, due = reading.channels, self.wiring.channels_of(self.due)
        on = [one for index, one in enumerate(channels) if one.on and index not in self.worker.tripped]
        due_v: tuple[float | None, float | None] | None = None
        if kind == "supply" and self.due:
            volts = [one.voltage for index, one in enumerate(channels) if due >> index & 1]
            known = [one for one in volts if one is not None]
            lowest = 0.0 if self.due & ~self.line.live else min(known, default=math.nan)
            due_v = (lowest, max(known)) if len(known) == len(volts) else (None, None)
        typical = on or [one for index, one in enumerate(channels) if due >> index & 1] or channels
        each = channels if self.output.channels else ()
        return OutputState(
            self.name,
            kind,
            bool(on),
            _mean([one.voltage for one in typical]),
            _mean([one.current for one in typical]),
            due_v,
            tuple(one.voltage for one in each),
            tuple(one.current for one in each),
        )
