"""Plays a trace back: today's drivers must send the same bytes, and make the same of the replies."""

import asyncio
import json
import tempfile
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivers.catalog import find_driver
from drivers.errors import InputError, InstrumentError
from drivers.links import Links
from drivers.links.address import Address
from drivers.links.faults import LinkError
from drivers.links.modbus import ModbusLine
from drivers.links.ports import Port, SerialPort, SocketPort
from drivers.links.streams import Stream
from drivers.metering import HighImpedance
from drivers.roles import ChannelSet
from drivers.trace import FORMAT, plain

_ON_THE_LINK = ("opened", "unreachable", "sent", "got", "silence", "lost")


class Diverged(AssertionError):
    """The driver no longer does what it did."""


@dataclass
class _Call:
    line: int
    instrument: str
    method: str
    arguments: list[Any]
    keywords: dict[str, Any]
    events: deque[tuple[str, str]] = field(default_factory=deque)
    first_line: int | None = None
    end: dict[str, Any] = field(default_factory=dict)


class _Script:
    """The call that is being replayed. A difference is kept, as a link takes any error for a broken cable."""

    def __init__(self) -> None:
        self.events: deque[tuple[str, str]] = deque()
        self.difference: str | None = None

    def differ(self, how: str) -> Exception:
        self.difference = self.difference or how
        return ConnectionError(how)

    def take(self, doing: str, *kinds: str) -> tuple[str, str]:
        if self.next not in kinds:
            had = "{} {!r}".format(*self.events[0]) if self.events else "nothing more"
            raise self.differ(f"it {doing}, where the trace has {had}")
        return self.events.popleft()

    @property
    def next(self) -> str | None:
        return self.events[0][0] if self.events else None

    def open(self) -> str:
        kind, what = self.take("opened its link", "opened", "unreachable")
        if kind == "unreachable":
            raise LinkError(what)
        return what


class _Silence(Exception):
    pass


class _Port(SerialPort):
    """Frames its replies as the port did that the trace was made on."""

    def __init__(self, address: Address, terminator: str, script: _Script) -> None:
        super().__init__(address, terminator)
        self._script, self._framing = script, ""

    def _open(self, timeout: float) -> None:
        self._framing, self._handle, self._send = self._script.open(), object(), self._expect

    def _expect(self, data: bytes) -> None:
        text = data.decode("latin-1")
        if (was := self._script.take(f"sent {text!r}", "sent")[1]) != text:
            raise self._script.differ(f"it sent {text!r}, where the trace has {was!r}")
        if self._script.next == "unsent":
            raise ConnectionError(self._script.events.popleft()[1])

    def _receive(self) -> bytes:
        kind, what = self._script.take("waited for a reply", "got", "silence", "lost")
        if kind != "got":
            raise _Silence if kind == "silence" else ConnectionError(what)
        return what.encode("latin-1")

    def _take_line(self) -> bytes | None:
        return (
            super()._take_line()
            if self._framing == SerialPort.FRAMING
            else super(SerialPort, self)._take_line()
        )

    def _read_line(self, timeout: float, abandoned: threading.Event, is_long: bool) -> bytes | None:
        try:
            if self._framing in (SerialPort.FRAMING, SocketPort.FRAMING):
                return super()._read_line(60.0, abandoned, is_long)
            return self._receive()
        except _Silence:
            return None

    def abort(self, clear_byte: bytes, control_port: int) -> None:
        pass


class _Stream(Stream):
    def __init__(self, script: _Script, is_numbered: bool) -> None:
        """Modbus TCP numbers its requests, and calls are not replayed quite in the order of those."""
        super().__init__()
        self._script, self._skip = script, 2 * is_numbered

    async def send(self, data: bytes) -> None:
        script, skip = self._script, self._skip
        was = bytes.fromhex(script.take(f"sent {data.hex(' ')}", "sent")[1])
        if was[skip:] != data[skip:]:
            raise script.differ(f"it sent {data.hex(' ')}, where the trace has {was.hex(' ')}")
        replies = b""
        while script.next == "got":
            replies += bytes.fromhex(script.events.popleft()[1])
        self.received += replies.replace(was[: 2 * skip], data[: 2 * skip]) if skip else replies
        if script.next == "lost":
            self.lost = script.events.popleft()[1]

    async def more(self) -> None:
        if not self.lost:
            self._script.take("waited for a reply", "silence")
            raise TimeoutError
        await super().more()

    def close(self) -> None:
        pass


class _Links(Links):
    def __init__(self, script: _Script) -> None:
        super().__init__()
        self._script = script

    def _new_port(self, address: str, parsed: Address, terminator: str) -> Port:
        return _Port(parsed, terminator, self._script)

    def _new_line(self, address: str, parsed: Address) -> ModbusLine:
        async def connect(timeout: float) -> Stream:
            self._script.open()
            return _Stream(self._script, parsed.scheme == "tcp")

        line = super()._new_line(address, parsed)
        line.connect = connect
        return line


def _read(path: Path) -> tuple[dict[str, Any], list[_Call]]:
    calls: dict[int, _Call] = {}
    number = 1
    try:
        with path.open(encoding="ascii") as file:
            if (about := json.loads(file.readline()))["trace"] != FORMAT:
                raise InputError("is a trace of a newer stressrig; upgrade", file=path, line=1)
            for number, text in enumerate(file, 2):
                if not text.endswith("\n"):  # its process was killed
                    break
                line = json.loads(text)
                if "method" in line:
                    given = (line["arguments"], line.get("keywords", {}))
                    calls[line["call"]] = _Call(number, line["at"], line["method"], *given)
                elif (call := calls.get(line["call"])) and ("returned" in line or "raised" in line):
                    call.end = line
                elif call and (kind := next((one for one in (*_ON_THE_LINK, "unsent") if one in line), None)):
                    call.events.append((kind, line[kind]))
                    call.first_line = call.first_line or number
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path", file=path) from None
    except (ValueError, KeyError, TypeError):
        raise InputError("is not a trace; make one with --trace", file=path, line=number) from None
    return about["instruments"], sorted(calls.values(), key=lambda call: call.first_line or call.line)


def _instruments(entries: dict[str, Any], links: Links) -> Iterator[tuple[str, Any]]:
    for name, entry in entries.items():
        with tempfile.TemporaryDirectory() as folder:
            if "map" in entry:
                Path(folder, "map.yaml").write_text(entry["map"], encoding="utf-8")
            driver = find_driver("map.yaml" if "map" in entry else entry["driver"], folder)
        no_pauses = {key: "0 s" for key in driver.settings.model_fields if key.endswith("pause")}
        yield name, driver.build(name, driver.settings.model_validate(entry["settings"] | no_pauses), links)


def _channel_set(kind: str, channels: list[int], **more: Any) -> ChannelSet:
    return (HighImpedance if kind == HighImpedance.__name__ else ChannelSet)(channels=tuple(channels), **more)


async def _outcome(instrument: Any, call: _Call) -> dict[str, Any]:
    arguments = [_channel_set(**one) if call.method == "measure" else one for one in call.arguments]
    try:
        return {"returned": plain(await getattr(instrument, call.method)(*arguments, **call.keywords))}
    except (InstrumentError, ConnectionError) as error:
        return {"raised": type(error).__name__}


def _agrees(found: Any, was: Any) -> bool:
    """A later release may add to what a driver returns."""
    if isinstance(found, dict) and isinstance(was, dict):
        return all(key in found and _agrees(found[key], one) for key, one in was.items())
    if isinstance(found, list) and isinstance(was, list):
        return len(found) == len(was) and all(map(_agrees, found, was))
    return bool(found == was)


async def replay_trace(path: str | Path) -> int:
    """Returns how many calls were made again. Raises AssertionError at the first difference.

    An instrument is followed up to its first call that was cancelled in mid-exchange, or never ended.
    """
    entries, calls = await asyncio.to_thread(_read, Path(path))
    script, count, given_up = _Script(), 0, set()
    links = _Links(script)
    instruments = dict(_instruments(entries, links))
    try:
        for call in calls:
            address = entries[call.instrument]["settings"].get("address")
            if not call.end or call.end.get("raised") == "CancelledError":
                given_up |= {address} if call.events else set()
            elif address not in given_up:
                script.events = call.events
                found, was = await _outcome(instruments[call.instrument], call), call.end
                was = {key: was[key] for key in ("returned", "raised") if key in was}
                if any(kind in ("sent", "opened") for kind, _ in script.events):
                    script.differ(
                        "it stopped, where the trace goes on with {} {!r}".format(*script.events[0])
                    )
                if not _agrees(found, was):
                    script.differ(f"it gives {found}, where the trace has {was}")
                if script.difference:
                    raise Diverged(
                        f"{path}:{call.line}: {call.instrument}.{call.method}: {script.difference}"
                    )
                count += 1
    finally:
        await links.close()
    return count
