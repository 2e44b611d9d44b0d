"""A Modbus line with one or more twins on it, served by pymodbus over TCP or a pseudo-terminal."""

import asyncio
import contextlib
import os
from collections.abc import Callable
from functools import partial
from typing import Any

from pymodbus.framer import FramerRTU, FramerSocket, FramerType
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu import register_message as messages
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import SimData, SimDevice

from sim.links.wire import Outlet, Pace, unreachable
from sim.modbus.device import ILLEGAL_FUNCTION, ModbusTwin, Refused

_NO_ANSWER_BEHIND_GATEWAY = 0x0B


def _execute(twin: ModbusTwin, request: ModbusPDU) -> ModbusPDU:
    function, address = request.function_code, request.address
    try:
        if function not in twin.functions:
            raise Refused(ILLEGAL_FUNCTION)
        if function == 3:
            return messages.ReadHoldingRegistersResponse(registers=twin.read(address, request.count))
        if function == 4:
            return messages.ReadInputRegistersResponse(registers=twin.read(address, request.count))
        if not twin.world.strikes("ignored-write", *twin.names):
            twin.write(function, address, request.registers)
    except Refused as refusal:
        return ExceptionResponse(function, refusal.code)
    if function == 6:
        return messages.WriteSingleRegisterResponse(address=address, registers=request.registers)
    return messages.WriteMultipleRegistersResponse(address=address, count=len(request.registers))


class Line:
    def __init__(self, rtu: bool, pace: Pace) -> None:
        self.rtu = rtu
        self.pace = pace
        self.twins: dict[int, ModbusTwin] = {}

    async def serve_tcp(self, stack: contextlib.AsyncExitStack) -> int:
        server = _Server(self)
        await server.serve_forever(background=True)
        stack.push_async_callback(server.shutdown)
        listener: Any = server.transport
        return int(listener.sockets[0].getsockname()[1])

    def serve_pty(self, stack: contextlib.AsyncExitStack) -> str:
        """The path of a serial port. Not on Windows, which has no pseudo-terminals."""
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
        self._boots = {unit: twin.boots for unit, twin in line.twins.items()}
        self._unread = b""
        self.outlet = Outlet(send, line.pace)

    def receive(self, data: bytes) -> None:
        self._unread = (self._unread + data)[-1024:]
        while self._unread:
            used, unit, transaction, frame = self._framer.decode(self._unread)
            self._unread = self._unread[used:]
            if not used:
                return
            if frame:
                self._answer(unit, transaction, frame)

    def _answer(self, unit: int, transaction: int, frame: bytes) -> None:
        def framed(response: ModbusPDU) -> bytes:
            response.dev_id, response.transaction_id = unit, transaction
            return self._framer.buildFrame(response)

        def give_up() -> None:
            self._send(framed(ExceptionResponse(frame[0], _NO_ANSWER_BEHIND_GATEWAY)))

        twin = self._line.twins.get(unit)
        if twin is None:
            return
        with twin.world:
            fault = unreachable(twin)
            # A restart drops a controller's own TCP connections, but not those of a serial server before it.
            dropped = not self._line.rtu and twin.boots != self._boots[unit]
            if fault or dropped:
                if self._line.pace.hurried:
                    give_up()
                if self._hang_up and (dropped or (fault == "cable-out" and self._line.pace.hurried)):
                    self._hang_up()
                return
            request = self._framer.decoder.decode(frame)
            response = _execute(twin, request) if request else ExceptionResponse(frame[0], ILLEGAL_FUNCTION)
            # RTU has no request numbers, so there a late reply has to be late in real time.
            self.outlet.reply(twin, framed(response), None if self._line.rtu else give_up)


class _Handler(ServerRequestHandler):
    def __init__(self, server: "_Server") -> None:
        super().__init__(server, None, None, None)  # type: ignore[no-untyped-call]
        self._talk = _Conversation(server.line, self._write, partial(self.close, reconnect=False))

    def _write(self, data: bytes) -> None:
        if self.transport:
            self.send(data)

    def callback_data(self, data: bytes, addr: tuple[Any, ...] | None = None) -> int:
        self._talk.receive(data)
        return len(data)

    def callback_disconnected(self, exc: Exception | None) -> None:
        self._talk.outlet.close()
        super().callback_disconnected(exc)


class _Server(ModbusTcpServer):
    """pymodbus' server with twins for its datastore, whose own can neither stay silent nor answer twice."""

    def __init__(self, line: Line) -> None:
        framer = FramerType.RTU if line.rtu else FramerType.SOCKET
        super().__init__(SimDevice(1, SimData(0)), framer=framer, address=("127.0.0.1", 0))
        self.line = line

    def callback_new_connection(self) -> _Handler:
        return _Handler(self)
