"""Requests to a run from another process, as files in its data folder, under that folder's permissions."""

import asyncio
import contextlib
import json
import secrets
import time
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path

from daq.disk_files import replace_file
from daq.errors import InputError, StationError
from daq.records import Json

_ANSWER_S = 10.0
_AMEND_S = 120.0  # it may have to reach an instrument
_LONGEST_REQUEST = 20_000_000


class Mailbox:
    def __init__(self, data: Path, run_id: str) -> None:
        self._folder, self._run_id = data / "requests", run_id

    def ask(self, action: str, who: str, *more: Json) -> None:
        """Returns once the run has done it. Its refusal is raised as an InputError."""
        stem = f"{self._run_id}.{secrets.token_hex(4)}"
        request, answer = self._folder / f"{stem}.request", self._folder / f"{stem}.answer"
        try:
            self._folder.mkdir(exist_ok=True)
            replace_file(request, json.dumps([action, who, *more]))
            deadline = time.monotonic() + _ANSWER_S
            while not answer.exists():
                if time.monotonic() > deadline + (0 if request.exists() or not more else _AMEND_S):
                    raise StationError(
                        f"run {self._run_id} did not answer; to stop it anyway, use stressrig safe"
                    )
                time.sleep(0.05)
            if refusal := answer.read_text("utf-8"):
                raise InputError(refusal)
        except OSError as error:
            raise StationError(f"cannot write to {self._folder}: {error.strerror}") from None
        finally:
            for path in (request, answer):
                with contextlib.suppress(OSError):
                    path.unlink()

    async def serve(self, actions: Mapping[str, Callable[..., Awaitable[object] | None]]) -> None:
        """The actions are called on the loop, and the files are handled off it."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            while taken := await asyncio.to_thread(self._take):
                (action, who, *more), refusal = await asyncio.to_thread(json.loads, taken[1]), ""
                try:
                    if pending := actions[action](str(who), *more):
                        await pending
                except (InputError, StationError) as error:
                    refusal = str(error)
                await asyncio.to_thread(replace_file, taken[0].with_suffix(".answer"), refusal)

    def _take(self) -> tuple[Path, bytes] | None:
        if (request := min(self._folder.glob(f"{self._run_id}.*.request"), default=None)) is None:
            return None
        with request.open("rb") as file:
            text = file.read(_LONGEST_REQUEST)
        request.unlink()
        return request, text
