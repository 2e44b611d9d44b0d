"""What one run still owes the broker: from memory while the broker keeps up, and else from the store."""

import asyncio
import dataclasses
import itertools
from collections import deque
from collections.abc import Iterator

from daq.errors import StationError
from daq.mqtt.link import Message
from daq.mqtt.messages import RunMessages
from daq.records import Event, Record, RunHeader, Snapshot
from daq.store import Store
from daq.store.codec import READING_BYTES

_BUFFER_RECORDS = 2000
_BUFFER_BYTES = 4 << 20
_DIED = {"state": "interrupted", "outcome": None}


def _is_amendment(record: Record) -> bool:
    return isinstance(record.body, Event) and record.body.kind == "amendment"


class Feed:
    def __init__(
        self, store: Store, station: str, run_id: str, header: RunHeader, stored: int, sent: int
    ) -> None:
        self.run_id = run_id
        self.stored = stored
        self.sent = self.saved = sent  # acknowledged by the broker; and as far as the store knows
        self.promised = sent > 0  # whether the store knows that this broker is owed the run
        self.repeat_retained = False
        self.interrupted = False
        self.interruption_told = False
        self.messages = RunMessages(station, run_id, header)
        self._store, self._knows_seats = store, sent == 0
        widest = max((len(group.channels) for group in header.groups), default=1)
        self._capacity = max(min(_BUFFER_RECORDS, _BUFFER_BYTES // (READING_BYTES * max(widest, 1))), 1)
        self._recent: deque[Record] = deque(maxlen=self._capacity)

    def add(self, records: list[Record]) -> None:
        self._recent.extend(records)
        self.stored = records[-1].seq

    def owes(self) -> bool:
        untold = self.interrupted and not self.interruption_told
        return self.sent < self.stored or self.repeat_retained or untold

    async def next_records(self) -> list[Record]:
        """Some of those that follow `sent`."""
        records = await self._following()
        if not self._knows_seats or any(_is_amendment(record) for record in records):
            self.messages.reseat(await asyncio.to_thread(self._store.roster, self.run_id))
            self._knows_seats = True
        return records

    async def _following(self) -> list[Record]:
        while self._recent and self._recent[0].seq <= self.sent:
            self._recent.popleft()
        if self._recent and self._recent[0].seq == self.sent + 1:
            return list(self._recent)
        records = await asyncio.to_thread(lambda: list(self._from_store()))
        if not records:
            raise StationError(f"the store lacks record {self.sent + 1} of run {self.run_id}")
        return records

    def _from_store(self) -> Iterator[Record]:
        return itertools.islice(self._store.records(self.run_id, self.sent), self._capacity)

    async def retained(self) -> list[Message]:
        """What the retained topics should hold by now. A restarted broker may have forgotten it."""
        return [self.messages.of(record) for record in await self._latest()]

    async def interruption(self) -> list[Message]:
        """The run's last word on itself was that it is running: correct that."""
        return [
            self.messages.of(dataclasses.replace(record, body=Snapshot("run", body.data | _DIED)))
            for record in await self._latest()
            if isinstance(body := record.body, Snapshot) and body.topic == "run"
        ]

    async def _latest(self) -> list[Record]:
        return await asyncio.to_thread(self._store.latest, self.run_id, self.sent)
