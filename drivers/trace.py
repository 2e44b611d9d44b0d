"""Records every byte to and from each instrument, with the driver's call that caused it."""

import dataclasses
import functools
import inspect
import itertools
import json
import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TextIO

from drivers.errors import InputError
from drivers.roles import ChannelSet, Instrument

log = logging.getLogger(__name__)

FORMAT = 1
Tap = Callable[[str, bytes | str], None]  # what happened on a link, and its bytes or its words
_HEAD = '{"trace": '
_CLOSING_S = 5.0
_MOST_WAITING = 200_000
_call: ContextVar[tuple[str, int] | None] = ContextVar("traced call", default=None)


def plain(value: Any) -> Any:
    """An argument or a result, as JSON holds it."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        kind = {"kind": type(value).__name__} if isinstance(value, ChannelSet) else {}
        return kind | {one.name: plain(getattr(value, one.name)) for one in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _open(path: Path) -> TextIO:
    try:
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as old:
                if old.read(len(_HEAD)) != _HEAD.encode():
                    raise InputError("is not an earlier trace, so it stays; name another file", file=path)
        return path.open("w", encoding="ascii")
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); name another file", file=path) from None


class Trace:
    """The file is written on a thread of its own, so that no instrument waits for the disk."""

    def __init__(
        self, path: Path, about: Mapping[str, Any], now: Callable[[], float] = time.monotonic
    ) -> None:
        """`about["instruments"]` has each one's `driver` and `settings`, and the text of any `map`."""
        self._now, self._began, self._numbers = now, now(), itertools.count(1)
        self._lines: queue.SimpleQueue[Mapping[str, Any] | None] = queue.SimpleQueue()
        self._lines.put({"trace": FORMAT, **about})
        self._has_stopped = False
        self._writer = threading.Thread(target=self._write, args=(_open(path),), name="trace", daemon=True)
        self._writer.start()

    def _write(self, file: TextIO) -> None:
        try:
            with file:
                for line in iter(self._lines.get, None):
                    file.write(json.dumps(line, default=repr) + "\n")
                    if self._lines.empty():
                        file.flush()
        except OSError as error:
            self._stop(str(error.strerror))

    def _stop(self, why: str) -> None:
        self._has_stopped = True
        log.warning("the trace ends here, and the rest goes on: %s", why)

    def _note(self, call: tuple[str, int] | None, **what: Any) -> None:
        if not self._has_stopped and self._lines.qsize() > _MOST_WAITING:
            self._stop("its disk does not keep up")
        if not self._has_stopped:
            instrument, number = call or (None, None)
            self._lines.put(
                {"t": round(self._now() - self._began, 6), "at": instrument, "call": number, **what}
            )

    def close(self) -> None:
        self._lines.put(None)
        self._writer.join(_CLOSING_S)

    def tap(self, *, is_text: bool) -> Tap:
        """For the call that is being made now. Any thread may then use it."""
        call = _call.get()

        def tap(kind: str, data: bytes | str) -> None:
            if not isinstance(data, str):
                data = data.decode("latin-1") if is_text else data.hex(" ")
            self._note(call, **{kind: data})

        return tap

    def follow(self, name: str, instrument: Instrument) -> None:
        for method, _ in inspect.getmembers(type(instrument), inspect.iscoroutinefunction):
            if not method.startswith("_"):
                traced = functools.partial(self._traced, name, method, getattr(instrument, method))
                setattr(instrument, method, traced)

    async def _traced(
        self, name: str, method: str, call: Callable[..., Any], *given: Any, **named: Any
    ) -> Any:
        if _call.get():  # a call within one is part of it
            return await call(*given, **named)
        token = _call.set(this := (name, next(self._numbers)))
        self._note(
            this, method=method, arguments=plain(given), **({"keywords": plain(named)} if named else {})
        )
        try:
            result = await call(*given, **named)
        except BaseException as error:
            self._note(this, raised=type(error).__name__, why=str(error))
            raise
        finally:
            _call.reset(token)
        self._note(this, returned=plain(result))
        return result
