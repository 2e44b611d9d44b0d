"""The queue, the schedule and what holds them up. One file a station keeps them over a restart."""

import asyncio
import logging
import os
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Literal, get_args

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from daq.errors import InputError, StationError
from daq.records import Json
from daq.web.bodies import Day, Wish

log = logging.getLogger(__name__)

MOST_ORDERS = 100
_LOG_LINES = 50
# Last night's run must not begin in the morning, with somebody's hands in the chamber.
_LATEST_START = timedelta(hours=1)


def next_daily(wish: Wish, after: datetime) -> datetime:
    """By the PC's own time zone, so 22:00 stays 22:00 over a daylight-saving change."""
    at, today = time.fromisoformat(wish.daily_at or ""), after.astimezone().date()
    days = (today + timedelta(days=ahead) for ahead in range(9))
    chosen = (day for day in days if not wish.days or get_args(Day)[day.weekday()] in wish.days)
    return next(start for day in chosen if (start := datetime.combine(day, at).astimezone(UTC)) > after)


class Order(Wish):
    id: str = Field(default_factory=lambda: secrets.token_hex(4))
    added: AwareDatetime
    # False while the chamber may still hold another run's units, whose readings would pass for these.
    loaded: bool = True

    def is_due(self, now: datetime) -> bool:
        return self.start_at is None or self.start_at <= now

    def to_json(self) -> Json:
        count = None if self.units is None else len(self.units)
        return self.model_dump(mode="json", exclude={"units"}) | {"unit_count": count}


class Hold(BaseModel):
    reason: str
    time: AwareDatetime
    run: str | None = None
    unsafe: bool = False


class Entry(BaseModel):
    time: AwareDatetime
    text: str


class Agenda(BaseModel):
    format: Literal[1] = 1
    orders: list[Order] = []
    hold: Hold | None = None
    reviewed: str = ""  # the newest ending that has been dealt with: a run and its last seq
    last_command_ms: int = 0  # the time of the newest command over MQTT
    log: list[Entry] = []

    def tell(self, text: str, now: datetime) -> None:
        log.info("%s", text)
        self.log = [*self.log, Entry(time=now, text=text)][-_LOG_LINES:]

    def stop(self, hold: Hold) -> None:
        if not self.hold or self.hold.reason != hold.reason:
            self.tell(f"the queue is stopped: {hold.reason}", hold.time)
        self.hold = hold

    def add(self, wish: Wish, now: datetime, in_chamber: Mapping[str, str] | None) -> Order:
        """`in_chamber` holds the units of the run under way, if there is one."""
        if len(self.orders) >= MOST_ORDERS:
            raise InputError(f"the queue is full at {MOST_ORDERS}; remove something")
        order = Order(**dict(wish), added=now)
        if order.daily_at:
            order.start_at = next_daily(order, now)
        if in_chamber is not None:
            order.loaded = order.units in (None, in_chamber)
        self.orders.append(order)
        self.tell(f"{order.who} {'scheduled' if order.start_at else 'queued'} {order.profile}", now)
        return order

    def find(self, order_id: str) -> Order:
        for order in self.orders:
            if order.id == order_id:
                return order
        raise InputError("that is no longer in the queue")

    def pass_over_missed(self, now: datetime) -> bool:
        missed = [order for order in self.orders if order.daily_at and order.is_due(now - _LATEST_START)]
        for order in missed:
            self.tell(f"{order.profile} could not start within an hour of {order.daily_at}: left out", now)
            order.start_at = next_daily(order, now - _LATEST_START)
        return bool(missed)

    def take(self, now: datetime) -> Order | None:
        """The first that may start. A daily one stays, for its next day."""
        order = next((order for order in self.orders if order.is_due(now) and order.loaded), None)
        if order is None or self.hold:
            return None
        if order.daily_at:
            order.start_at = next_daily(order, now)
        else:
            self.orders.remove(order)
        return order

    def chamber_holds(self, units: Mapping[str, str], ordered_before: datetime | None = None) -> None:
        for order in self.orders:
            if ordered_before is None or order.added < ordered_before:
                order.loaded = order.units in (None, units)


class AgendaFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._writing = asyncio.Lock()

    def read(self, now: datetime) -> Agenda:
        """A damaged file must not keep an interrupted run from going on."""
        try:
            return Agenda.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return Agenda()
        except ValidationError:
            kept = self._path.replace(self._path.with_suffix(".damaged"))
            return Agenda(hold=Hold(reason=f"the saved queue could not be read; it is now {kept}", time=now))
        except OSError as error:
            raise StationError(f"cannot read {self._path}: {error.strerror}") from None

    async def write(self, agenda: Agenda) -> None:
        async with self._writing:
            await asyncio.to_thread(self._replace, agenda.model_dump_json())

    def _replace(self, text: str) -> None:
        partial = self._path.with_suffix(".partial")
        try:
            with partial.open("w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path)
        except OSError as error:
            raise StationError(f"cannot save the queue in {self._path}: {error.strerror}") from None
