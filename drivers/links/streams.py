"""Bytes to and from a TCP socket or a serial port, for the Modbus lines."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import Any

from drivers.links.address import Address
from drivers.links.faults import Disconnected, LinkError, reason

_MOST_UNREAD = 1 << 16

Dial = Callable[[asyncio.Protocol], None]  # connects it, with no socket


class Stream(asyncio.Protocol):
    """One TCP connection, or what stands in for one. What arrives gathers in `received`."""

    def __init__(self) -> None:
        self.received = bytearray()
        self.lost: str | None = None
        self.tap: Callable[[str, bytes | str], None] | None = None
        self._news: asyncio.Event | None = None  # made by the first wait, which a twin never causes

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport

    def data_received(self, data: bytes) -> None:
        if self.tap:
            self.tap("got", data)
        self.received += data
        del self.received[:-_MOST_UNREAD]
        if self._news:
            self._news.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost = reason(exc) if exc else "closed by the other end"
        if self.tap:
            self.tap("lost", self.lost)
        if self._news:
            self._news.set()

    async def more(self) -> None:
        if self.lost:
            raise Disconnected(f"connection lost ({self.lost})")
        self._news = asyncio.Event()
        await self._news.wait()

    async def send(self, data: bytes) -> None:
        self._transport.write(data)

    def close(self) -> None:
        self._transport.abort()

    async def wait_closed(self) -> None:
        """Until the same port can be opened again."""


class _SerialStream(Stream):
    """Read by a thread, as no event loop can watch a serial port on Windows."""

    def __init__(self, port: Any) -> None:
        super().__init__()
        self._port = port
        self._closing = False
        self._reader = threading.Thread(
            target=self._read, args=(asyncio.get_running_loop(),), name="serial reader", daemon=True
        )
        self._reader.start()

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        with contextlib.suppress(RuntimeError), self._port:  # RuntimeError: the loop has closed
            try:
                while not self._closing:
                    if data := self._port.read(self._port.in_waiting or 1):
                        loop.call_soon_threadsafe(self.data_received, data)
            except Exception as error:  # pyserial lets termios' own error through
                loop.call_soon_threadsafe(self.connection_lost, error)

    async def send(self, data: bytes) -> None:
        try:
            await asyncio.to_thread(self._port.write, data)
        except Exception as error:
            raise Disconnected(f"connection lost ({reason(error)})") from None

    def close(self) -> None:
        self._closing = True
        with contextlib.suppress(OSError, TypeError):  # the reader has closed the port already
            self._port.cancel_read()

    async def wait_closed(self) -> None:
        await asyncio.to_thread(self._reader.join, 0.5)


async def open_stream(address: Address, timeout: float, dial: Dial | None = None) -> Stream:
    if dial:
        dial(stream := Stream())
        return stream
    try:
        if address.scheme == "serial":
            return _SerialStream(await asyncio.to_thread(_open_serial, address, timeout))
        async with asyncio.timeout(timeout):
            loop = asyncio.get_running_loop()
            _, stream = await loop.create_connection(Stream, address.host, address.port)
        return stream
    except TimeoutError:
        raise LinkError(f"cannot reach {address.text} in {timeout:g} s; check cable and address") from None
    except Exception as error:  # a port that refuses its settings raises no OSError
        raise LinkError(f"cannot open {address.text}: {reason(error)}") from None


def _open_serial(address: Address, timeout: float) -> Any:
    import serial

    return serial.Serial(
        address.device,
        address.baud,
        parity=address.parity,
        stopbits=address.stopbits,
        timeout=0.2,
        write_timeout=timeout,
    )
