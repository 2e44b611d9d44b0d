"""A Modbus line with one or more twins on it, framed by pymodbus, over TCP, a pseudo-terminal or memory."""

import asyncio
import contextlib
import os
import struct
import sys
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU, bit_message, register_message

from sim.links.wire import Outlet, Pace, serve_tcp, unreachable
from sim.modbus.device import ILLEGAL_FUNCTION, ModbusTwin, Refused

_NO_ANSWER_BEHIND_GATEWAY = 0x0B
_SILENCE_S = 0.5
_RESPONSES: dict[int, Callable[..., ModbusPDU]] = {
    1: bit_message.ReadCoilsResponse,
    2: bit_message.ReadDiscreteInputsResponse,
    5: bit_message.WriteSingleCoilResponse,
    6: register_message.WriteSingleRegisterResponse,
    16: register_message.WriteMultipleRegistersResponse,
}


_decoded = lru_cache(maxsize=1024)(DecodePDU(is_server=True).decode)  # most requests come again and again


def _encoded(response: ModbusPDU) -> bytes:
    return bytes([response.function_code]) + response.encode()


def _execute(twin: ModbusTwin, frame: bytes) -> bytes:
    if (request := _decoded(frame)) is None:
        return _encoded(ExceptionResponse(frame[0], ILLEGAL_FUNCTION))
    function = request.function_code
    address = request.address + twin.spaces.get(function, 0)
    try:
        if function not in twin.functions:
            raise Refused(ILLEGAL_FUNCTION)
        if function in (3, 4):
            count = request.count
            return struct.pack(f">BB{count}H", function, 2 * count, *twin.read(address, count))
        if function in (1, 2):
            return _encoded(_RESPONSES[function](bits=list(map(bool, twin.read(address, request.count)))))
        words = [int(request.bits[0])] if function == 5 else request.registers
        if not twin.world.strikes("ignored-write", *twin.names):
            twin.write(function, address, words)
    except Refused as refusal:
        return _encoded(ExceptionResponse(function, refusal.code))
    echo = {"registers": request.registers, "bits": request.bits, "count": len(words)}
    return _encoded(_RESPONSES[function](address=request.address, **echo))


def _rtu_length(data: bytes) -> int:
    """A real line ends a frame by silence, which TCP does not keep."""
    if len(data) < 8 or data[1] <= 6:
        return 8
    return 9 + data[6] if data[1] in (15, 16) else len(data)


class Line:
    def __init__(self, rtu: bool, pace: Pace) -> None:
        self.rtu = rtu
        self.pace = pace
        self.twins: dict[int, ModbusTwin] = {}

    async def serve_tcp(self, stack: contextlib.AsyncExitStack) -> int:
        return await serve_tcp(lambda: _Connection(self), stack)

    def dial(self, client: Any) -> None:
        """Connect a client in this process. It has its reply when its write returns."""
        client.connection_made(_Memory(self, client))

    def serve_pty(self, stack: contextlib.AsyncExitStack) -> str:
        """The path of a serial port."""
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        ours, theirs = os.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)  # held open, so that the line outlives each client
        tty.setraw(theirs)
        os.set_blocking(ours, False)

        def send(data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):
                os.write(ours, data)

        talk = _Conversation(self, send, hang_up=None)
        loop = asyncio.get_running_loop()
        loop.add_reader(ours, lambda: talk.receive(os.read(ours, 1024)))
        stack.callback(loop.remove_reader, ours)
        stack.callback(talk.outlet.close)
        return os.ttyname(theirs)


class _Conversation:
    def __init__(
        self, line: Line, send: Callable[[bytes], object], hang_up: Callable[[], object] | None
    ) -> None:
        self._line = line
        self._send = send
        self._hang_up = hang_up
        self._framer = (FramerRTU if line.rtu else FramerSocket)(DecodePDU(True))
        self._met: dict[int, tuple[int, ModbusTwin]] = {}  # by unit: its boots by then, and who answered
        for unit, twin in line.twins.items():
            with twin.world:
                self._met[unit] = twin.boots, twin.answering()
        self._unread = b""
        self._heard_at = 0.0
        self.outlet = Outlet(send, line.pace)

    def receive(self, data: bytes) -> None:
        unread, rtu = self._unread, self._line.rtu
        if rtu:
            before, self._heard_at = self._heard_at, time.monotonic()
            if self._heard_at - before > _SILENCE_S:
                unread = b""  # half a frame, from a client that has gone
        unread = self._unread = (unread + data)[-1024:]
        while unread:
            if not rtu:
                used, unit, transaction, frame = self._framer.decode(unread)
            elif (used := _rtu_length(unread)) <= len(unread):
                _, unit, transaction, frame = self._framer.decode(unread[:used])
            if not 0 < used <= len(unread):
                return
            unread = self._unread = unread[used:]
            if frame:
                self._answer(unit, transaction, frame)

    def _answer(self, unit: int, transaction: int, frame: bytes) -> None:
        twin = self._line.twins.get(unit)
        if twin is None:
            return
        with twin.world as world:
            fault, answering = (unreachable(twin), twin.answering()) if world.troubled else (None, twin)
            dropped = False
            if self._hang_up is not None:  # a serial port has no connection to drop
                boots, met = self._met[unit]
                # A restart drops a controller's own TCP connections, but not those of a serial server.
                dropped = answering is not met or (not self._line.rtu and twin.boots != boots)
            if fault or dropped:
                if self._line.pace.hurried:
                    self._give_up(unit, transaction, frame)
                if self._hang_up and (dropped or (fault == "cable-out" and self._line.pace.hurried)):
                    self._hang_up()
                return
            reply = self._framer.encode(_execute(answering, frame), unit, transaction)
            # RTU has no request numbers, so there a late reply has to be late in real time.
            can_give_up = world.troubled and not self._line.rtu
            give_up = partial(self._give_up, unit, transaction, frame) if can_give_up else None
            self.outlet.reply(twin, reply, give_up)

    def _give_up(self, unit: int, transaction: int, frame: bytes) -> None:
        refusal = _encoded(ExceptionResponse(frame[0], _NO_ANSWER_BEHIND_GATEWAY))
        self._send(self._framer.encode(refusal, unit, transaction))


class _Connection(asyncio.Protocol):
    def __init__(self, line: Line) -> None:
        self._line = line

    def connection_made(self, transport: Any) -> None:
        self.transport = transport
        self._talk = _Conversation(self._line, transport.write, transport.close)

    def data_received(self, data: bytes) -> None:
        self._talk.receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._talk.outlet.close()


class _Memory(_Conversation):
    """Stands in for its client's transport."""

    write = _Conversation.receive

    def __init__(self, line: Line, client: asyncio.Protocol) -> None:
        super().__init__(line, client.data_received, self.abort)
        self._client = client

    def abort(self) -> None:
        self.outlet.close()
        self._client.connection_lost(None)
