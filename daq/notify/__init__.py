"""Tells people of a run's alarms and its end, by webhook and e-mail."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

from daq.errors import InputError
from daq.notify.message import Kind, Message
from daq.profile.notify import NotifySpec
from daq.records import Event, Record

if TYPE_CHECKING:
    from daq.notify.courier import Courier
    from daq.store import RunWriter

__all__ = ["Notifier", "notify_guard_acted"]

_LAST_WAIT_S = 20.0
_MOST_FAILURES = 8


def _couriers(spec: NotifySpec | None) -> list[Courier]:
    if spec is None:
        return []
    from daq.notify.channels import Email, Webhook
    from daq.notify.courier import Courier

    couriers = [Courier(Webhook(spec.webhook), spec.webhook.when, spec.alarms_every)] if spec.webhook else []
    return couriers + ([Courier(Email(spec.email), spec.email.when, spec.alarms_every)] if spec.email else [])


def _finish(couriers: list[Courier]) -> None:
    for courier in couriers:
        courier.close()
    until_s = time.monotonic() + _LAST_WAIT_S
    for courier in couriers:
        courier.wait(until_s)


class _Follower:
    """Turns one run's events into messages."""

    def __init__(self, writer: RunWriter, station: str, send: Callable[[Message, bool], None]) -> None:
        self._writer, self._station, self._send = writer, station, send
        self._failures: list[str] = []
        self._told_unsafe = self._ended = False

    def _message(self, kind: Kind, *lines: str, outcome: str | None = None) -> Message:
        header = self._writer.header
        return Message(
            kind, self._station, header.simulated, lines, self._writer.run_id, header.profile, outcome
        )

    def __call__(self, records: list[Record]) -> None:
        for record in records:
            if not isinstance(event := record.body, Event):
                continue
            line = f"{record.time:%Y-%m-%d %H:%M:%S}Z {event.message}"
            if event.kind == "end":
                self._ended = True
                self._send(
                    self._message("end", *self._failures, line, outcome=event.data.get("outcome")), True
                )
            elif event.kind in ("read-point-open", "read-point-due"):
                self._send(self._message("read-point", line), True)
            elif event.level == "alarm":
                urgent = event.kind == "unsafe" and not self._told_unsafe
                self._told_unsafe |= urgent
                self._send(self._message("alarm", line), urgent)
            elif event.kind == "unit-failed" and len(self._failures) < _MOST_FAILURES:
                self._failures.append(line)

    def leave(self) -> None:
        """Events come from the store, so with a dead disk the end never arrives."""
        if not self._ended:
            why = self._writer.failure or "the program stopped"
            line = f"the run is over and its end was not stored: {why}. Check the rig"
            self._send(self._message("alarm", line), True)
            self._send(self._message("end", "the run has no verdict", outcome="error"), True)


class Notifier(AbstractAsyncContextManager["Notifier"]):
    """For one run. With no `spec` it does nothing. InputError, at once, if a secret's variable is not set.

    Leaving it waits a little for the last messages. Failure to deliver is a warning in the log, never more.
    """

    def __init__(self, spec: NotifySpec | None, station: str) -> None:
        self._couriers, self._station = _couriers(spec), station
        self._follower: _Follower | None = None

    async def __aexit__(self, *_: object) -> None:
        if self._couriers:
            await asyncio.sleep(0)  # records that are stored may not have been handed over yet
            if self._follower:
                self._follower.leave()
            await asyncio.to_thread(_finish, self._couriers)

    def _send(self, message: Message, urgent: bool) -> None:
        for courier in self._couriers:
            courier.put(message, urgent=urgent)

    def follow(self, writer: RunWriter) -> None:
        if self._couriers:
            self._follower = _Follower(writer, self._station, self._send)
            writer.subscribe(self._follower)

    def could_not_start(self, profile: str, why: str, *, simulated: bool) -> None:
        self._send(
            Message("no-start", self._station, simulated, tuple(why.splitlines()), None, profile), True
        )


def notify_guard_acted(
    spec: NotifySpec | None, station: str, run_id: str, text: str, *, simulated: bool
) -> list[str]:
    """Blocks for 20 s at most, so make the rig safe first. It never raises, and returns what went wrong."""
    try:
        couriers = _couriers(spec)
    except InputError as error:
        return [str(error)]
    for courier in couriers:
        courier.put(Message("guard", station, simulated, (text,), run_id))
    _finish(couriers)
    return [courier.problem for courier in couriers if courier.problem]
