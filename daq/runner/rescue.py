"""Makes a rig safe from outside any run."""

import asyncio
import contextlib

from daq.errors import StationError
from daq.profile.rig import Rig
from daq.runner.bench import open_bench
from daq.runner.claim import Claim
from daq.runner.clock import Clock
from daq.runner.safe import SafeStep, attempt_safe, make_safe

_LOCK_WAIT_S = 20.0


class InUse(Exception):
    """By the run that it names."""


async def make_rig_safe(rig: Rig, retry_for_s: float, *, unless_running: bool = False) -> list[SafeStep]:
    """At any time. A run that holds the rig is asked to end, or it would switch the outputs on again."""
    claim = None
    with contextlib.suppress(StationError):  # trouble with a lock must not keep a rig live
        claim = Claim(rig)
        deadline = asyncio.get_running_loop().time() + _LOCK_WAIT_S
        if not claim.take("stressrig safe"):
            if unless_running and claim.is_held_by_a_run:
                raise InUse(claim.holder)
            claim.request_stop()
            async with open_bench(rig, Clock()) as bench:
                await attempt_safe(bench)
            while not claim.take("stressrig safe") and asyncio.get_running_loop().time() < deadline:
                await asyncio.sleep(0.1)
    try:
        async with open_bench(rig, Clock()) as bench:
            return await make_safe(bench, retry_for_s)
    finally:
        if claim:
            claim.release()
