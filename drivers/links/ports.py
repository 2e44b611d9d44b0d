"""Lines of text on a raw socket or a serial port. Blocking: only a TextLink's own thread calls these."""

import contextlib
import re
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

from drivers.links.address import Address
from drivers.links.faults import Disconnected, LinkError, NoReply, reason

GLANCE_S = 0.05  # between looks at whether a wait has been given up
CLEARING_S = 0.1  # an instrument drops what it is sent while it clears itself
FLOW_BYTES = b"\x11\x13"  # XON and XOFF, which reach us through a serial server or a port without them

_LONGEST_REPLY = 1 << 20
_LINE_END = re.compile(rb"[\r\n]")
_BITS_A_BYTE = 11
_CONTROL_WAIT_S = 0.4
_OVERDUE_S = 0.3  # a short reply that is on its way is worth waiting for, though its caller has gone


class Framing(Protocol):
    """In place of a terminator, on a socket or a serial port."""

    def wrap(self, text: bytes) -> bytes: ...

    def take(self, received: bytearray) -> bytes | None:
        """Removes the first whole reply, and gives its text."""


class Port(ABC):
    FRAMING = "messages"  # how its replies are told apart, for a trace
    tap: Callable[[str, bytes | str], None] | None = None
    framing: Framing | None = None
    _send: Callable[[bytes], object]  # the open handle's own

    def __init__(self, address: Address, terminator: str) -> None:
        self.address = address
        self._terminator = terminator.encode()
        self._handle: Any = None

    @property
    def is_open(self) -> bool:
        return self._handle is not None

    def open(self, timeout: float) -> None:
        try:
            self._open(timeout)
        except Exception as error:  # the libraries raise all sorts, a bare Exception among them
            self.close()
            self.tell("unreachable", reason(error))
            raise LinkError(f"cannot open {self.address.text}: {reason(error)}") from None
        self.tell("opened", self.FRAMING)

    def tell(self, kind: str, data: bytes | str) -> None:
        if self.tap:
            self.tap(kind, data)

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            with contextlib.suppress(Exception):
                handle.close()

    def write(self, line: str) -> None:
        try:
            data = line.encode("latin-1")
            data = self.framing.wrap(data) if self.framing else data + self._terminator
            if self.tap:
                self.tap("sent", data)
            self._send(data)
        except Exception as error:
            self.tell("unsent", reason(error))
            raise self._lost(error) from None

    def read(self, timeout: float, abandoned: threading.Event, is_long: bool = False) -> str:
        """The next line. Setting `abandoned` ends the wait early, and a long one at once."""
        try:
            line = self._read_line(timeout, abandoned, is_long)
        except Exception as error:
            self.tell("lost", reason(error))
            raise self._lost(error) from None
        if line is None:
            self.tell("silence", "")
            raise NoReply(self._silence(timeout))
        if self.tap and self.FRAMING == Port.FRAMING:
            self.tap("got", line)
        return line.translate(None, FLOW_BYTES).decode("latin-1").strip()

    def clear(self) -> None:  # noqa: B027
        """A device clear, on the buses that have one of their own."""

    def abort(self, clear_byte: bytes, control_port: int) -> None:
        """Stop whatever the instrument is busy with, by the means that this bus has. Never raises."""
        with contextlib.suppress(Exception):
            if clear_byte:
                self._send(clear_byte)
                time.sleep(CLEARING_S)
                self._send(self._terminator)  # or a byte that it does not know would spoil the next command

    def _silence(self, timeout: float) -> str:
        hint = "baud rate and terminator" if self.address.is_serial else "port and terminator"
        return f"no reply from {self.address.text} in {timeout:g} s; check the cable, {hint}"

    def _lost(self, error: Exception) -> Disconnected:
        return Disconnected(f"connection to {self.address.text} lost ({reason(error)})")

    @abstractmethod
    def _open(self, timeout: float) -> None: ...

    @abstractmethod
    def _read_line(self, timeout: float, abandoned: threading.Event, is_long: bool) -> bytes | None:
        """None if there was none in time."""


class NearbyPort(Port):
    """To an instrument inside this process."""

    def __init__(self, address: Address, terminator: str, resource: Any) -> None:
        super().__init__(address, terminator)
        self._resource = resource

    def _open(self, timeout: float) -> None:
        self._handle = self._resource.open()
        self._send = self._handle.write

    def _read_line(self, timeout: float, abandoned: threading.Event, is_long: bool) -> bytes | None:
        line: bytes | None = self._handle.read(self._terminator[-1:])
        return line

    def clear(self) -> None:
        if self._handle is not None:
            self._handle.clear()

    def abort(self, clear_byte: bytes, control_port: int) -> None:
        self.clear()  # a twin is never still measuring


class StreamPort(Port):
    _byte_s = 0.0

    def __init__(self, address: Address, terminator: str) -> None:
        super().__init__(address, terminator)
        self._received = bytearray()

    def close(self) -> None:
        super().close()
        self._received.clear()

    def _read_line(self, timeout: float, abandoned: threading.Event, is_long: bool) -> bytes | None:
        began = time.monotonic()
        while (line := self.framing.take(self._received) if self.framing else self._take_line()) is None:
            sending = min(len(self._received) * self._byte_s, 5 * timeout)
            if time.monotonic() > began + timeout + sending or len(self._received) > _LONGEST_REPLY:
                return None
            if abandoned.is_set() and (is_long or time.monotonic() > began + _OVERDUE_S):
                return None
            if data := self._receive():
                self.tell("got", data)
                self._received += data if self.framing else data.translate(None, FLOW_BYTES)
        return line

    def _take_line(self) -> bytes | None:
        line, ended, rest = self._received.partition(self._terminator[-1:])
        if not ended:
            return None
        self._received = rest
        return bytes(line)

    @abstractmethod
    def _receive(self) -> bytes:
        """Whatever comes within a glance."""


class SocketPort(StreamPort):
    """PyVISA-py's own stalls 40 ms before a query, spins on a closed one, and keeps every one it opened."""

    FRAMING = "socket"

    def _open(self, timeout: float) -> None:
        self._handle = socket.create_connection((self.address.host, self.address.port), timeout)
        self._handle.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._send = self._handle.sendall

    def _receive(self) -> bytes:
        if not select.select([self._handle], [], [], GLANCE_S)[0]:
            return b""
        data: bytes = self._handle.recv(65536)
        if not data:
            raise ConnectionError("closed by the other end")
        return data

    def _silence(self, timeout: float) -> str:
        if self.framing or not self._received.strip():
            return super()._silence(timeout)
        other = "cr" if self._terminator.endswith(b"\n") else "lf"
        return f"a reply did not end as expected; the likely cause is the terminator (try {other})"

    def abort(self, clear_byte: bytes, control_port: int) -> None:
        if not control_port:
            super().abort(clear_byte, control_port)  # it may be a serial server
            return
        with contextlib.suppress(OSError):
            place = self._handle.getpeername()[0], control_port
            with socket.create_connection(place, _CONTROL_WAIT_S) as control:
                control.sendall(b"DCL\n")
                control.recv(16)


class SerialPort(StreamPort):
    FRAMING = "serial"
    _rest_of_end = b""

    def _open(self, timeout: float) -> None:
        import serial

        address = self.address
        self._byte_s = _BITS_A_BYTE / address.baud
        self._handle = serial.Serial(
            f"COM{address.device}" if address.device.isdecimal() else address.device,
            address.baud,
            parity=address.parity,
            stopbits=address.stopbits,
            xonxoff=bool(address.xonxoff),
            timeout=GLANCE_S,
            write_timeout=timeout,
        )
        self._send = self._handle.write

    def _receive(self) -> bytes:
        return bytes(self._handle.read(self._handle.in_waiting or 1))

    def _take_line(self) -> bytes | None:
        """A reply may end in CR, LF or both: on a Keithley that is a setting at the panel."""
        if self._received:
            self._received, self._rest_of_end = self._received.removeprefix(self._rest_of_end), b""
        if not (end := _LINE_END.search(self._received)):
            return None
        line, self._rest_of_end = bytes(self._received[: end.start()]), b"\n" if end[0] == b"\r" else b"\r"
        self._received = self._received[end.end() :]
        return line

    def abort(self, clear_byte: bytes, control_port: int) -> None:
        if clear_byte and self.address.xonxoff:
            with contextlib.suppress(Exception):
                self._handle.set_output_flow_control(True)  # a busy instrument may have sent XOFF
        super().abort(clear_byte, control_port)
