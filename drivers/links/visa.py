"""Lines of text through PyVISA. Blocking: only a TextLink's own thread calls this."""

import contextlib
import os
import select
import socket
import threading
import time
from typing import Any

from drivers.links.address import Address
from drivers.links.faults import Disconnected, LinkError, NoReply, reason

_LONGEST_REPLY = 1 << 20
_managers = threading.Lock()  # PyVISA's cache of managers is not safe between threads


class VisaPort:
    def __init__(self, address: Address, terminator: str, manager: Any) -> None:
        self.address = address
        self._terminator = terminator.encode()
        self._line_end = self._terminator[-1:]
        self._manager = manager if address.scheme == "visa" else None
        self._resource: Any = None
        self._timeout = 0.0
        self._socket: socket.socket | None = None
        self._received = bytearray()

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self, timeout: float) -> None:
        try:
            self._resource = self._open_resource(timeout)
            self._resource.read_termination = self._line_end.decode()
            self._set_timeout(timeout)
            self._socket = self._own_socket()
        except Exception as error:  # the back ends raise all sorts, a bare Exception among them
            self.close()
            raise LinkError(f"cannot open {self.address.text}: {reason(error)}") from None

    def _open_resource(self, timeout: float) -> Any:
        import pyvisa
        from pyvisa.constants import ControlFlow, Parity, StopBits

        address = self.address
        with _managers:
            # A manager is one per process and may serve other rigs, so it is never closed.
            manager = self._manager or pyvisa.ResourceManager("@py" if address.host or address.device else "")
        if address.device:
            return manager.open_resource(
                f"ASRL{address.device}::INSTR",
                baud_rate=address.baud,
                parity={"N": Parity.none, "E": Parity.even, "O": Parity.odd}[address.parity],
                stop_bits=StopBits.two if address.stopbits == 2 else StopBits.one,
                flow_control=ControlFlow.xon_xoff if address.xonxoff else ControlFlow.none,
            )
        name = f"TCPIP0::{address.host}::{address.port}::SOCKET" if address.host else address.text
        return manager.open_resource(name, open_timeout=round(timeout * 1000))

    def _own_socket(self) -> socket.socket | None:
        """PyVISA-py's socket, if that is what lies underneath.

        Left to itself it stalls 40 ms between a write and a query, opens a refused port without a word,
        and spins at full CPU on a closed one.
        """
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        found = getattr(session, "interface", None)
        if not isinstance(found, socket.socket):
            return None
        if code := found.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        found.getpeername()
        found.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return found

    def _set_timeout(self, seconds: float) -> None:
        if seconds != self._timeout:
            self._resource.timeout = seconds * 1000
            self._timeout = seconds

    def close(self) -> None:
        resource, self._resource, self._socket, self._timeout = self._resource, None, None, 0.0
        self._received.clear()
        if resource is not None:
            with contextlib.suppress(Exception):
                resource.close()

    def clear(self) -> None:
        """A device clear, on the buses that have one. It frees an instrument that is stuck in a scan."""
        if not (self.address.host or self.address.is_serial):
            with contextlib.suppress(Exception):
                self._resource.clear()

    def write(self, line: str) -> None:
        try:
            self._resource.write_raw(line.encode("ascii") + self._terminator)
        except Exception as error:
            raise Disconnected(f"connection to {self.address.text} lost ({reason(error)})") from None

    def read(self, timeout: float, abandoned: threading.Event | None = None) -> str:
        """The next line. Setting `abandoned` ends the wait early, on a socket."""
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        try:
            if self._socket is not None:
                line = self._read_socket(self._socket, timeout, abandoned)
            else:
                self._set_timeout(timeout)
                line = self._resource.read_raw()
        except Exception as error:
            if isinstance(error, TimeoutError) or (
                isinstance(error, VisaIOError) and error.error_code == StatusCode.error_timeout
            ):
                raise NoReply(self._silence(timeout)) from None
            raise Disconnected(f"connection to {self.address.text} lost ({reason(error)})") from None
        return line.decode("latin-1").strip()

    def _read_socket(self, source: socket.socket, timeout: float, abandoned: threading.Event | None) -> bytes:
        deadline = time.monotonic() + timeout
        while (end := self._received.find(self._line_end)) < 0:
            left = deadline - time.monotonic()
            if left <= 0 or len(self._received) > _LONGEST_REPLY or (abandoned and abandoned.is_set()):
                raise TimeoutError
            if select.select([source], [], [], min(left, 0.1))[0]:
                if not (data := source.recv(65536)):
                    raise ConnectionError("closed by the other end")
                self._received += data
        line = bytes(self._received[: end + 1])
        del self._received[: end + 1]
        return line

    def _silence(self, timeout: float) -> str:
        if self._received.strip():
            other = "cr" if self._line_end == b"\n" else "lf"
            return f"a reply did not end as expected; the likely cause is the terminator (try {other})"
        hint = "baud rate and terminator" if self.address.is_serial else "port and terminator"
        return f"no reply from {self.address.text} in {timeout:g} s; check the cable, {hint}"
