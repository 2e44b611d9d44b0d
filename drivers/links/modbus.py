"""Modbus TCP, RTU and RTU over TCP.

pymodbus encodes the requests. Its client is not used: it can swallow a cancellation, takes a late RTU reply
for the next answer, and keeps only the first of several frames that arrive together.
"""

import asyncio
import struct
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Awaitable, Callable, Container, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from drivers.links.address import Address
from drivers.links.faults import Disconnected, LinkError, NoReply, Refused
from drivers.links.ledger import Ledger
from drivers.links.streams import Dial, Stream, open_stream
from drivers.trace import Trace

_READS: dict[int, type[ModbusPDU]] = {
    1: bit_message.ReadCoilsRequest,
    2: bit_message.ReadDiscreteInputsRequest,
    3: register_message.ReadHoldingRegistersRequest,
    4: register_message.ReadInputRegistersRequest,
}
_WRITES = (5, 6, 16)
_EXCEPTIONS = {1: "function not supported", 2: "no such address", 3: "value out of range", 4: "failure"}
_TRY_LATER = {5: "still working", 6: "busy", 10: "gateway has no path", 11: "no reply behind the gateway"}
_BEHIND_GATEWAY = (10, 11)
_QUIET_AFTER_TIMEOUT = 0.05
_HABIT = 3  # connections in a row that end after one reply

Shape = tuple[int, int]  # function code, and the bytes of data in a read's reply


@dataclass(frozen=True)
class Unit:
    """One device on a line. `marker` is the function and address of a register that it lets us read."""

    number: int
    timeout: float
    pause: float
    marker: tuple[int, int]


class _Request(NamedTuple):
    pdu: bytes
    address: int
    shape: Shape  # of its reply


def _encoded(request: ModbusPDU) -> _Request:
    function = request.function_code
    size = 0 if function in _WRITES else (request.count + 7) // 8 if function < 3 else 2 * request.count
    return _Request(bytes([function]) + request.encode(), request.address, (function, size))


@lru_cache(maxsize=1024)
def _read_request(function: int, address: int, count: int) -> _Request:
    return _encoded(_READS[function](address=address, count=count))


def _could_answer(reply: bytes, shape: Shape) -> bool:
    function, size = shape
    if reply[0] != function:
        return reply[0] == function | 0x80
    return len(reply) == (5 if function in _WRITES else 2 + size)


class ModbusLine(ABC):
    """Hold `turn` around a whole poll or setting: a dead unit then costs the others one timeout at most."""

    def __init__(self, address: Address, dial: Dial | None = None) -> None:
        self.address = address
        self.connect: Callable[[float], Awaitable[Stream]] = partial(open_stream, address, dial=dial)
        self.trace: Trace | None = None
        self.turn = asyncio.Lock()
        self.watched_units: Container[int] = ()  # are never written to
        self._stream: Stream | None = None
        self._closing: Stream | None = None
        self._free_at = 0.0
        self.connections = 0
        self.losses = 0  # how often it could not be reached; a gateway that hangs up when idle is no loss
        self._replies = 0  # on this connection
        self._single_replies = 0

    @property
    def is_open(self) -> bool:
        return self._stream is not None

    async def open(self, timeout: float) -> Stream:
        if self._stream is not None and self._stream.lost:
            self._note_hang_up()
        if self._stream is None:
            if self._closing is not None:
                await self._closing.wait_closed()
                self._closing = None
            try:
                self._stream = await self.connect(timeout)
            except LinkError as error:
                self._tell("unreachable", str(error))
                self.losses += 1
                raise
            self._tell("opened", "modbus")
            self.connections, self._replies = self.connections + 1, 0
        return self._stream

    async def read(self, unit: Unit, function: int, address: int, count: int) -> Sequence[int]:
        """`count` registers, or one bit."""
        reply = await self._request(unit, _read_request(function, address, count))
        return [reply[2] & 1] if function in (1, 2) else struct.unpack(f">{count}H", reply[2:])

    async def read_coils(self, unit: Unit, address: int, count: int) -> int:
        """The first coil is the lowest bit."""
        reply = await self._request(unit, _read_request(1, address, count))
        return int.from_bytes(reply[2:], "little") & (1 << count) - 1

    async def write(
        self, unit: Unit, function: int, address: int, words: list[int], *, once: bool = False
    ) -> None:
        """`once` is for a key press, which must not be repeated blindly."""
        request: ModbusPDU
        if function == 5:
            request = bit_message.WriteSingleCoilRequest(bits=[bool(words[0])])
        elif function == 6:
            request = register_message.WriteSingleRegisterRequest(registers=words)
        else:
            request = register_message.WriteMultipleRegistersRequest(registers=words)
        request.address = address
        await self._request(unit, _encoded(request), once)

    async def close(self) -> None:
        async with self.turn:
            self._drop()
            if self._closing is not None:
                await self._closing.wait_closed()

    def _drop(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            self._closing, stream.tap = stream, None
            stream.close()

    def _note_hang_up(self) -> bool:
        """True if that may just be its way: some devices answer one request on each connection."""
        self._drop()
        is_its_way = self._replies == 1 and bool(self.address.host)
        self._single_replies = self._single_replies + 1 if is_its_way else 0
        return is_its_way

    async def _request(self, unit: Unit, request: _Request, once: bool = False) -> bytes:
        if unit.number in self.watched_units and request.pdu[0] not in _READS:
            raise Refused(f"is read_only, so register {request.address} was not written")
        stream = self._stream or await self.open(unit.timeout)
        was_lost = bool(stream.lost)
        try:
            if was_lost:
                raise Disconnected(f"connection lost ({stream.lost})")
            reply = await self._exchange(stream, unit, request)
        except Disconnected:
            # Any other new connection must begin with the instrument's identity, which is the caller's job.
            if not self._note_hang_up() or (once and not was_lost):
                raise
            return await self._request(unit, request, once)
        except TimeoutError:
            self._tell("silence", "")
            self._free_at = time.monotonic() + _QUIET_AFTER_TIMEOUT
            # A socket can look open for minutes, and a USB adapter can stay deaf until it is opened again.
            self._drop()
            self.losses += 1
            hint = "unit number, " + ("baud rate, parity" if self.address.device else "tcp:// or rtu+tcp://")
            raise NoReply(
                f"no reply from unit {unit.number} at {self.address.text} in {unit.timeout:g} s; "
                f"check the {hint} and the cable"
            ) from None
        self._replies += 1
        if self._single_replies >= _HABIT:
            self._drop()
        if reply[0] & 0x80:
            code, verb = reply[1], "write" if request.pdu[0] in _WRITES else "read"
            problem = f"refused to {verb} register {request.address} (Modbus exception {code}"
            if code in _TRY_LATER:
                self.losses += code in _BEHIND_GATEWAY
                raise LinkError(f"{problem}: {_TRY_LATER[code]})")
            raise Refused(f"{problem}: {_EXCEPTIONS.get(code, 'unknown')})")
        return reply

    def _tell(self, kind: str, words: str) -> None:
        if self.trace:
            self.trace.tap(is_text=False)(kind, words)

    def _send(self, stream: Stream, frame: bytes) -> Awaitable[None]:
        if self.trace:
            stream.tap = self.trace.tap(is_text=False)
            stream.tap("sent", frame)
        return stream.send(frame)

    async def _pace(self) -> None:
        if (wait := self._free_at - time.monotonic()) > 0:
            await asyncio.sleep(wait)

    @abstractmethod
    async def _exchange(self, stream: Stream, unit: Unit, request: _Request) -> bytes:
        """The reply to this very request, from its function code on."""


class TcpLine(ModbusLine):
    _transaction = 0

    async def _exchange(self, stream: Stream, unit: Unit, request: _Request) -> bytes:
        if self._free_at:
            await self._pace()
        self._transaction = self._transaction % 0xFFFF + 1
        header = struct.pack(">HHHB", self._transaction, 0, 1 + len(request.pdu), unit.number)
        await self._send(stream, header + request.pdu)  # never waits
        if (reply := self._take_reply(stream.received)) is None:
            async with asyncio.timeout(unit.timeout):
                while (reply := self._take_reply(stream.received)) is None:
                    await stream.more()
        self._free_at = unit.pause and time.monotonic() + unit.pause
        if len(reply) < 2 or not _could_answer(reply, request.shape):
            raise Disconnected("sent a reply that does not fit the request")
        return reply

    def _take_reply(self, received: bytearray) -> bytes | None:
        while len(received) >= 6:
            transaction, protocol, length = struct.unpack_from(">HHH", received)
            if protocol != 0 or length > 254:
                raise Disconnected("does not answer in Modbus TCP; check the port, or try rtu+tcp://")
            if len(received) < 6 + length:
                break
            reply = bytes(received[7 : 6 + length])
            del received[: 6 + length]
            if transaction == self._transaction:
                return reply
        return None


class RtuLine(ModbusLine):
    _framer = FramerRTU(DecodePDU(is_server=False))

    def __init__(self, address: Address, dial: Dial | None = None) -> None:
        super().__init__(address, dial)
        # Kept across reconnections: a serial server hands a late reply to whoever connects next.
        self._ledgers: dict[int, Ledger[Shape]] = defaultdict(Ledger)
        self._last_shapes: dict[int, Shape] = {}

    async def _exchange(self, stream: Stream, unit: Unit, request: _Request) -> bytes:
        function, address = unit.marker
        if function == 1:  # a few coils give no replies of two lengths, so its driver reads twice instead
            return await self._ask(stream, unit, request)

        async def mark(size: int) -> None:
            await self._ask(stream, unit, _read_request(function, address, size // 2))

        for _, size in self._ledgers[unit.number].markers([(function, 2), (function, 4)]):
            await mark(size)
        # A reply that comes twice must not fit the next request, so no two reads in a row have one length.
        shape = request.shape
        if shape[1] and shape == self._last_shapes.get(unit.number):
            await mark(4 if shape == (function, 2) else 2)
        return await self._ask(stream, unit, request)

    async def _ask(self, stream: Stream, unit: Unit, request: _Request) -> bytes:
        await self._pace()
        while self._take_frame(stream.received):
            pass
        stream.received.clear()
        self._last_shapes[unit.number] = shape = request.shape
        self._ledgers[unit.number].asked(shape)
        try:
            async with asyncio.timeout(unit.timeout):
                await self._send(stream, self._framer.encode(request.pdu, unit.number, 0))
                while True:
                    frame = self._take_frame(stream.received)
                    if frame is None:
                        await stream.more()
                    elif frame[0] == unit.number and _could_answer(frame[1:], shape):
                        self._free_at = time.monotonic() + unit.pause
                        return frame[1:]
        except asyncio.CancelledError:
            self._free_at = time.monotonic() + _QUIET_AFTER_TIMEOUT  # let the reply pass before we talk
            raise

    def _take_frame(self, received: bytearray) -> bytes | None:
        """The first sound frame, less its CRC, entered in its unit's ledger. Noise before it is dropped."""
        for start in range(len(received) - 4):
            number, function, size = received[start : start + 3]
            end = start + (5 if function & 0x80 else 8 if function in _WRITES else 5 + size)
            if number not in self._ledgers or end > len(received):
                continue
            frame = bytes(received[start : end - 2])
            if FramerRTU.check_CRC(frame, int.from_bytes(received[end - 2 : end])):
                del received[:end]
                self._ledgers[number].answered(partial(_could_answer, frame[1:]))
                return frame
        return None
