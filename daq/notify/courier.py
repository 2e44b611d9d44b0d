"""One channel's thread, so that a slow server holds up neither the run nor another channel."""

import logging
import threading
import time
from collections.abc import Collection

from daq.notify.channels import Email, Undelivered, Webhook
from daq.notify.message import Message
from daq.notify.outbox import Letter, Outbox

log = logging.getLogger("daq.notify")


class Courier:
    def __init__(self, channel: Webhook | Email, when: Collection[str], alarms_every_s: float) -> None:
        self._channel, self._when = channel, when
        self._outbox = Outbox(alarms_every_s)
        self._changed = threading.Condition()
        self._closing = False
        self._thread: threading.Thread | None = None
        self.problem: str | None = None  # why a message was given up

    def put(self, message: Message, *, urgent: bool = False) -> None:
        """Never waits for the network."""
        if message.kind in ("alarm", "end") and message.kind not in self._when:
            return
        with self._changed:
            self._outbox.put(message, time.monotonic(), urgent=urgent)
            self._changed.notify()
            if self._thread is None:
                self._thread = threading.Thread(target=self._work, name=self._channel.name, daemon=True)
                self._thread.start()

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._outbox.hurry(time.monotonic())
            self._changed.notify()

    def wait(self, until_s: float) -> None:
        if self._thread:
            self._thread.join(max(until_s - time.monotonic(), 0.0))
            if self._thread.is_alive():
                self._give_up("the server is too slow")

    def _give_up(self, why: str) -> None:
        self.problem = f"a notification by {self._channel.name} was not delivered: {why}"
        log.warning("%s", self.problem)

    def _next(self) -> Letter | None:
        with self._changed:
            while (letter := self._outbox.take(time.monotonic())) is None:
                due_s = self._outbox.due_s
                if due_s is None and self._closing:
                    break
                self._changed.wait(None if due_s is None else min(due_s - time.monotonic(), 3600.0))
        return letter

    def _work(self) -> None:
        while letter := self._next():
            try:
                self._channel.send(letter.message)
            except Undelivered as error:
                with self._changed:
                    again = not error.for_good and self._outbox.try_again(letter, time.monotonic())
                if not again:
                    self._give_up(str(error))
            except Exception as error:  # the next message must still go, and a traceback might show a secret
                self._give_up(type(error).__name__)
