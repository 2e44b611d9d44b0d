"""Commands over MQTT. Anyone on a broker may read and repeat a message, so each is signed and used once."""

import asyncio
import hashlib
import hmac
import logging
import time
from typing import Literal

from pydantic import Field, ValidationError

from daq.errors import InputError, StationError
from daq.launch import REFUSALS
from daq.station.requests import Act, Text
from daq.station.station import Station
from daq.store.remarks import MAX_TEXT

log = logging.getLogger(__name__)

_MOST_BYTES = 50_000
_FRESH_S = 30.0


class Command(Act):
    action: Literal["pause", "open", "continue", "skip", "abort", "acknowledge", "note"]
    run: Text
    time_ms: int
    text: str = Field("", max_length=MAX_TEXT)
    signature: str

    def is_signed(self, station: str, token: str) -> bool:
        lines = "\n".join([station, self.run, self.action, self.who, str(self.time_ms), self.text])
        wanted = hmac.new(token.encode(), lines.encode(), hashlib.sha256).hexdigest()
        return hmac.compare_digest(wanted.encode(), self.signature.lower().encode())


class Commands:
    def __init__(self, station: Station, token: str) -> None:
        self._station, self._token = station, token
        self._accepted: asyncio.Queue[Command] = asyncio.Queue()
        self._complained = ""

    def receive(self, payload: bytes, retained: bool) -> None:
        try:
            self._accepted.put_nowait(self._check(payload, retained))
            self._complained = ""
        except InputError as error:
            if self._complained != str(error):  # a flood must not fill the log
                self._complained = str(error)
                log.warning("a command over MQTT was ignored: %s", error)

    def _check(self, payload: bytes, retained: bool) -> Command:
        if retained:
            raise InputError("it was retained")
        if len(payload) > _MOST_BYTES:
            raise InputError(f"it is over {_MOST_BYTES:,} bytes")
        try:
            command = Command.model_validate_json(payload)
        except ValidationError:
            raise InputError("it is not a well-formed command") from None
        if not command.is_signed(self._station.name, self._token):
            raise InputError("its signature is wrong")
        now_ms, queue = time.time() * 1000, self._station.queue
        if not now_ms - _FRESH_S * 1000 < command.time_ms < now_ms + _FRESH_S * 1000:
            raise InputError(f"its time is more than {_FRESH_S:g} s from this PC's")
        if command.time_ms <= queue.last_command_ms:
            raise InputError("it is no newer than the last one")
        queue.last_command_ms = command.time_ms
        return command

    async def obey(self) -> None:
        """Until cancelled."""
        while command := await self._accepted.get():
            try:
                await self._use_up(command)
                await self._do(command, f"{command.who} (MQTT)")
            except REFUSALS as error:
                log.warning("%s over MQTT was refused: %s", command.action, error)

    async def _use_up(self, command: Command) -> None:
        """So that it cannot be repeated after a restart. A full disk must not refuse an abort."""
        try:
            await self._station.save()
        except StationError:
            if command.action != "abort":
                raise

    async def _do(self, command: Command, who: str) -> None:
        station = self._station
        if command.action == "acknowledge":
            await station.acknowledge(who)
        elif command.action == "note":
            await station.note(command.run, who, command.text)
        elif command.action == "continue":
            await station.carry_on(command.run, who)
        else:
            live = station.steer(command.run)
            run = live.run
            actions = {"pause": run.pause, "open": run.open, "skip": run.skip, "abort": run.abort}
            actions[command.action](who)
